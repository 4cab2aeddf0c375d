//! The two ways to commit: through the log, or by a checkpoint of bodies that are already written.

use rotrie_format::bits::Word;
use rotrie_format::header::Commit;
use rotrie_format::log;
use smallvec::SmallVec;

use super::Engine;
use super::stall::advise_salvage;
use crate::disk::SyncPoint;
use crate::error::Result;
use crate::journal::Purpose;
use crate::live::{Arrived, CHUNK, Update};
use crate::rows::Source;
use crate::tuning::ROW_WEIGHT;
use crate::version::Version;

impl<W: Word> Engine<W> {
    /// Logs `record` and applies it. The caller has the writer's turn.
    pub fn commit_record(&self, commit: Commit, record: &[u8], is_durable: bool) -> Result<()> {
        let (_, updates) = log::decode_record(self.store.schema(), commit.seq, record)
            .expect("a transaction's own record is well formed");
        self.require_ready()?;
        if let Some(journal) = &self.journal {
            journal.append(commit, record, is_durable)?;
        }
        // The commit is made. If the sweep fails from here on, the tails take the rest all the same.
        let most_tail_bytes = self.shares(commit.entries).tails();
        let mut updates = updates.flatten().map(|(row, live)| (row.cast(), live));
        // Even a commit without updates adds to the log, and so must pay towards a checkpoint.
        let mut credit =
            self.earn(Arrived { calm: ROW_WEIGHT / 4, ..Arrived::default() }, most_tail_bytes);
        loop {
            let chunk: SmallVec<[Update<'_, W>; CHUNK]> = updates.by_ref().take(CHUNK).collect();
            let mut live = self.current.live.lock();
            let arrived = live.apply(&chunk, commit.seq);
            live.is_draining = chunk.len() == CHUNK;
            if !live.is_draining {
                live.version.commit = commit;
                self.current.publish(&live);
            }
            drop(live);
            credit += self.earn(arrived, most_tail_bytes);
            if chunk.len() < CHUNK {
                break;
            }
        }
        self.store.counters.commits.add(1);
        self.pay(credit);
        self.keep_to_cap(most_tail_bytes);
        Ok(())
    }

    /// Stops the sweep, and returns the version that will then stay current. The caller has the
    /// writer's turn, and calls [`resume_sweep`](Self::resume_sweep) before it gives that up.
    pub fn pause_sweep(&self) -> Result<Version<W>> {
        self.require_ready()?;
        let mut sweep = self.sweep.lock();
        sweep.abandon();
        sweep.is_paused = true;
        Ok(self.current.version())
    }

    pub fn resume_sweep(&self) {
        self.sweep.lock().is_paused = false;
    }

    /// `version` with sorted `updates` in new bodies. The sweep is paused, and lends its buffers.
    pub fn apply_sorted(
        &self,
        version: &Version<W>,
        updates: impl Source<W>,
    ) -> Result<Version<W>> {
        self.store.check_poison()?;
        crate::load::apply(version, updates, &mut self.sweep.lock().rewrite).map_err(advise_salvage)
    }

    /// Makes `version`, built while the sweep was paused, the next commit.
    pub fn commit_version(&self, version: Version<W>) -> Result<()> {
        let captured = version.clone();
        let install = || {
            self.current.replace(version);
            self.store.counters.commits.add(1);
        };
        match &self.journal {
            Some(journal) => journal.checkpoint_then(
                || captured,
                Purpose::Routine,
                self.unspent_credit(),
                install,
            ),
            None => {
                install();
                Ok(())
            }
        }
    }

    /// Makes every commit durable.
    pub fn sync(&self) -> Result<()> {
        self.store.check_poison()?;
        self.journal.as_ref().map_or(Ok(()), |journal| {
            journal.settle()?;
            journal.sync_log(SyncPoint::Commit)
        })
    }
}
