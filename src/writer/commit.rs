//! The two ways to commit: through the log, or by a checkpoint of bodies that are already written.

use rotrie_format::bits::Word;
use rotrie_format::header::Commit;
use rotrie_format::log;
use smallvec::SmallVec;

use super::Writer;
use super::stall::advise_salvage;
use crate::base::error::Result;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::{CHUNK, Contents, Rewrite, Update};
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
        let mut credit = 0;
        loop {
            let chunk: SmallVec<[Update<'_, W>; CHUNK]> = updates.by_ref().take(CHUNK).collect();
            let mut working = self.current.working.lock();
            working.make_room_for(&chunk);
            let mut arrived = working.apply(&chunk, commit.seq);
            let tails = working.all_tails();
            working.is_short_of_memory = tails.bytes > most_tail_bytes / 4 * 3;
            let pending = working.is_short_of_memory.then_some(tails.weight);
            working.is_draining = chunk.len() == CHUNK;
            if !working.is_draining {
                working.contents.commit = commit;
                self.current.publish(&working);
            }
            drop(working);
            // Even a commit without updates adds to the log, and so must pay towards a checkpoint.
            arrived.calm += usize::from(chunk.len() < CHUNK) * ROW_WEIGHT / 4;
            credit += self.earn(arrived, pending);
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

    /// The caller has dropped what it built and did not commit, whose pages go back at once.
    pub fn resume_sweep(&self) {
        self.sweep.lock().is_paused = false;
        if let Some(file) = self.pager.file.as_ref().filter(|_| self.pager.check_poison().is_ok()) {
            self.pager.space.exact_usage();
            // The next checkpoint tries again.
            let _ = self.pager.space.trim(&**file, 0, u64::MAX);
        }
        self.invite_tidying();
    }

    /// Builds new bodies with the buffers of the sweep, which is paused.
    pub fn rewrite(&self, build: impl FnOnce(&mut Rewrite<W>) -> Result<()>) -> Result<()> {
        self.pager.check_poison()?;
        let rewrite = &mut self.sweep.lock().rewrite;
        build(rewrite).inspect_err(|_| rewrite.reset()).map_err(advise_salvage)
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
