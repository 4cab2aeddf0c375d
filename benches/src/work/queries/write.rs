//! Writes at the two ends of a store. Each trial starts from a new copy, and ends with a full scan.

use anyhow::{Result, ensure};

use super::Store;
use crate::engines::Ordered;
use crate::key::Pair;
use crate::report::Metric;
use crate::work::probes::{Probes, Tally, check_scan, digest_of};
use crate::work::write::SHORT_SECONDS;
use crate::work::{Bench, COMMIT_PUTS};

/// The commits of a queue between two looks at the clock.
const QUEUE_RUN: usize = 100;
/// The store has this many entries for each that a range holds: 100,000 of five million.
const ENTRIES_A_REMOVED: usize = 50;
const RANGES: usize = 5;

impl Bench<'_, u64> {
    /// A warm copy that has made its first commit, and so its log.
    fn ready_store(&self, engine: &str) -> Result<Store> {
        let mut store = self.new_store(engine)?;
        Probes::every_page(&self.data.sorted).ask_all(&*store.engine)?;
        store.engine.put(&[self.data.sorted[self.data.len() / 2]])?;
        Ok(store)
    }

    /// Checks that the store holds the data but for its first `removed` pairs, and then `added`.
    fn check_ends(&self, store: &dyn Ordered, removed: usize, added: &[Pair<u64>]) -> Result<()> {
        let mut digest = digest_of(&self.data.sorted[removed..]);
        added.iter().for_each(|&(key, value)| digest.add(key, value));
        check_scan(store, digest)
    }

    pub(super) fn append(&self) -> Result<()> {
        let pairs = self.data.beyond(self.data.len() / 2)?;
        self.trials(|engine| {
            let (mut store, mut tally) = (self.ready_store(engine)?, Tally::default());
            for commit in pairs.chunks(COMMIT_PUTS) {
                tally.time(commit.len(), || store.engine.append(commit))?;
                if tally.time >= self.limit(SHORT_SECONDS) {
                    break;
                }
            }
            self.check_ends(&*store.engine, 0, &pairs[..tally.operations])?;
            self.record(Metric::Append, engine, tally.rate());
            Ok(())
        })
    }

    pub(super) fn queue(&self) -> Result<()> {
        let pairs = self.data.beyond(self.data.len() / 2)?;
        self.trials(|engine| {
            let (mut store, mut tally) = (self.ready_store(engine)?, Tally::default());
            let mut popped = Vec::with_capacity(QUEUE_RUN);
            store.engine.set_synced(false)?;
            for (pushes, oldest) in pairs.chunks(QUEUE_RUN).zip(self.data.sorted.chunks(QUEUE_RUN))
            {
                popped.clear();
                tally.time(pushes.len(), || {
                    for &pair in pushes {
                        popped.push(store.engine.pop_and_push(pair)?);
                    }
                    Ok(())
                })?;
                ensure!(popped == oldest[..pushes.len()], "the queue gave the wrong pairs");
                if tally.time >= self.limit(SHORT_SECONDS) {
                    break;
                }
            }
            self.check_ends(&*store.engine, tally.operations, &pairs[..tally.operations])?;
            self.record(Metric::Queue, engine, tally.rate());
            Ok(())
        })
    }

    /// An operation is a whole range.
    pub(super) fn remove_range(&self) -> Result<()> {
        let entries = self.data.len() / ENTRIES_A_REMOVED;
        self.trials(|engine| {
            let (mut store, mut tally) = (self.ready_store(engine)?, Tally::default());
            for range in 1..=RANGES {
                let end = self.data.sorted[range * entries].0;
                tally.time(1, || store.engine.remove_below(end))?;
            }
            self.check_ends(&*store.engine, RANGES * entries, &[])?;
            self.record(Metric::RemoveRange, engine, tally.rate());
            Ok(())
        })
    }
}
