//! Threads that each commit one put at a time, durably.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::check;
use crate::engines::{Put, Tables, open_tables};
use crate::report::Metric;
use crate::work::Bench;
use crate::{serial, syncs};

const THREADS: u64 = 8;
const SECONDS: f64 = 2.0;

fn put(number: u64) -> Put {
    (0, serial::pair(number))
}

/// One thread's commits, of every eighth put from `first` on.
fn commit_for(store: &dyn Tables, first: u64, limit: Duration) -> Result<Vec<Put>> {
    let (start, mut puts) = (Instant::now(), Vec::new());
    while puts.is_empty() || start.elapsed() < limit {
        let put = put(first + THREADS * puts.len() as u64);
        store.put(&[put])?;
        puts.push(put);
    }
    Ok(puts)
}

impl Bench<'_, u64> {
    pub(super) fn committers(&self) -> Result<()> {
        let limit = self.limit(SECONDS);
        self.trials(|engine| {
            let folder = self.new_folder()?;
            let store = open_tables(engine, folder.path(), self.settings, 1)?;
            // The first commit makes the log.
            let mut puts = vec![put(0)];
            store.put(&puts)?;

            let (ready, syncs_before, start) =
                (Barrier::new(THREADS as usize), syncs::count(), Instant::now());
            let commit = |first| {
                ready.wait();
                commit_for(&*store, first, limit)
            };
            let by_thread = thread::scope(|scope| -> Result<Vec<_>> {
                let threads: Vec<_> =
                    (1..=THREADS).map(|first| scope.spawn(move || commit(first))).collect();
                threads.into_iter().map(|one| one.join().expect("a committer panicked")).collect()
            })?;
            let (time, syncs) = (start.elapsed(), syncs::count() - syncs_before);

            // No sync can serve two commits of one thread.
            let is_durable = by_thread.iter().all(|puts| puts.len() as u64 <= syncs);
            ensure!(is_durable, "{syncs} syncs are too few for every commit to be durable");
            let commits = by_thread.iter().map(Vec::len).sum::<usize>() as f64;
            puts.extend(by_thread.concat());
            check(&*store, puts)?;
            self.record(Metric::Committers, engine, commits / time.as_secs_f64());
            self.record(Metric::CommitterSyncs, engine, syncs as f64 / commits);
            Ok(())
        })
    }
}
