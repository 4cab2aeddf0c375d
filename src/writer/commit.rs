//! The two ways to commit: through the log, or by a checkpoint of bodies that are already written.

use rotrie_format::bits::Word;
use rotrie_format::header::Commit;
use rotrie_format::log;
use smallvec::SmallVec;

use super::Writer;
use super::stall::advise_salvage;
use crate::base::error::Result;
use crate::base::rows::Source;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::{Arrived, CHUNK, Contents, Update};
use crate::file::SyncPoint;
use crate::journal::Purpose;

impl<W: Word> Writer<W> {
    /// Logs `record` and applies it. The caller has the writer's turn.
    pub fn commit_record(&self, commit: Commit, record: &[u8], is_durable: bool) -> Result<()> {
        let (_, updates) = log::decode_record(self.pager.schema(), commit.seq, record)
            .expect("a transaction's own record is well formed");
        self.require_ready()?;
        if let Some(journal) = &self.journal {
            journal.append(commit, record, is_durable)?;
        }
        // The commit is made. If the sweep fails from here on, the tails take the rest all the same.
        let most_tail_bytes = self.shares(commit.entries).tails();
        let mut updates = updates.flatten().map(|(row, is_live)| (row.cast(), is_live));
        // Even a commit without updates adds to the log, and so must pay towards a checkpoint.
        let mut credit =
            self.earn(Arrived { calm: ROW_WEIGHT / 4, ..Arrived::default() }, most_tail_bytes);
        loop {
            let chunk: SmallVec<[Update<'_, W>; CHUNK]> = updates.by_ref().take(CHUNK).collect();
            let mut working = self.current.working.lock();
            let arrived = working.apply(&chunk, commit.seq);
            working.is_draining = chunk.len() == CHUNK;
            if !working.is_draining {
                working.contents.commit = commit;
                self.current.publish(&working);
            }
            drop(working);
            credit += self.earn(arrived, most_tail_bytes);
            if chunk.len() < CHUNK {
                break;
            }
        }
        self.pager.counters.commits.add(1);
        self.pay(credit);
        self.keep_to_cap(most_tail_bytes);
        Ok(())
    }

    /// Stops the sweep, and returns the contents that will then stay current. The caller has the
    /// writer's turn, and calls [`resume_sweep`](Self::resume_sweep) before it gives that up.
    pub fn pause_sweep(&self) -> Result<Contents<W>> {
        self.require_ready()?;
        let mut sweep = self.sweep.lock();
        sweep.abandon();
        sweep.is_paused = true;
        Ok(self.current.contents())
    }

    pub fn resume_sweep(&self) {
        self.sweep.lock().is_paused = false;
    }

    /// `contents` with sorted `updates` in new bodies. The sweep is paused, and lends its buffers.
    pub fn apply_sorted(
        &self,
        contents: &Contents<W>,
        updates: impl Source<W>,
    ) -> Result<Contents<W>> {
        self.pager.check_poison()?;
        crate::writer::load::apply(contents, updates, &mut self.sweep.lock().rewrite)
            .map_err(advise_salvage)
    }

    /// Makes `contents`, built while the sweep was paused, the next commit.
    pub fn commit_contents(&self, contents: Contents<W>) -> Result<()> {
        let captured = contents.clone();
        let install = || {
            self.current.replace(contents);
            self.pager.counters.commits.add(1);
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
        self.pager.check_poison()?;
        self.journal.as_ref().map_or(Ok(()), |journal| {
            journal.settle()?;
            journal.sync_log(SyncPoint::Commit)
        })
    }
}
