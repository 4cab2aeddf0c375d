//! What an index costs in a rotrie file that has a thousand.

use anyhow::Result;

use super::check;
use crate::engines::{Indexes, Put, ROTRIE, Tables, names};
use crate::report::Metric;
use crate::work::probes::Tally;
use crate::work::{Bench, COMMIT_PUTS};
use crate::{heap, serial, system};

const MAX_INDEXES: usize = 1000;
const ENTRIES_AN_INDEX: usize = 100;
/// The commits to one file before the other has its turn.
const TURN: usize = 50;
/// The turns of each file, for each kind of commit.
const TURNS: usize = 40;

/// Every index gets a put in its turn.
fn first_puts(indexes: usize) -> Vec<Put> {
    (0..indexes * ENTRIES_AN_INDEX).map(|at| (at % indexes, serial::pair(at as u64))).collect()
}

impl Bench<'_, u64> {
    pub(super) fn many_indexes(&self) -> Result<()> {
        let count = MAX_INDEXES.min(self.data.len() / ENTRIES_AN_INDEX);
        let (all_names, puts) = (names(count), first_puts(count));
        self.note(&format!("the file of many has {count} indexes of {ENTRIES_AN_INDEX} entries"));
        self.rotrie_trials(|| {
            let (folder, threads_before) = (self.new_folder()?, system::threads()?);
            heap::start_counting();
            let many = Indexes::open(folder.path(), self.settings, &all_names)?;
            puts.chunks(COMMIT_PUTS).try_for_each(|commit| many.put(commit))?;
            let heap_bytes = self.idle_heap_bytes();
            let (threads, open_bytes) = (system::threads()?, system::folder_bytes(folder.path())?);
            drop(many);
            let each = |metric, bytes: f64| self.record(metric, ROTRIE, bytes / count as f64);
            self.record(Metric::ManyThreads, ROTRIE, threads as f64 - threads_before as f64);
            each(Metric::ManyHeap, heap_bytes);
            each(Metric::ManyOpenBytes, open_bytes as f64);
            each(Metric::ManyClosedBytes, system::folder_bytes(folder.path())? as f64);

            let other_folder = self.new_folder()?;
            let alone = Indexes::open(other_folder.path(), self.settings, &names(1))?;
            alone.put(&first_puts(1))?;
            drop(alone);
            self.compare_commits([
                (Indexes::open(folder.path(), self.settings, &all_names)?, puts.clone()),
                (Indexes::open(other_folder.path(), self.settings, &names(1))?, first_puts(1)),
            ])
        })
    }

    /// Commits single puts to the first index of two files, given with all that they hold. The
    /// ratios are of whole times, so that checkpoints count.
    fn compare_commits(&self, mut files: [(Indexes, Vec<Put>); 2]) -> Result<()> {
        let mut fresh = (files[0].1.len() as u64..).map(|number| (0, serial::pair(number)));
        // The first commit makes the log.
        files.iter().try_for_each(|(store, model)| store.put(&model[..1]))?;
        for (metric, is_synced) in [(Metric::ManyCommit, true), (Metric::ManyUnsynced, false)] {
            let mut tallies = [Tally::default(); 2];
            for _ in 0..(TURNS as f64 * self.plan.time_scale).ceil() as usize {
                let puts: Vec<_> = fresh.by_ref().take(TURN).collect();
                for ((store, model), tally) in files.iter_mut().zip(&mut tallies) {
                    for &put in &puts {
                        tally.time(1, || {
                            let tx = store.insert(&[put])?;
                            Ok(if is_synced { tx.commit() } else { tx.commit_deferred() }?)
                        })?;
                    }
                    model.extend(&puts);
                }
            }
            self.record(metric, ROTRIE, tallies[1].rate() / tallies[0].rate());
        }
        files.into_iter().try_for_each(|(store, model)| check(&store, model))
    }
}
