//! The two ways to commit: through the log, or by a checkpoint of bodies that are already written.

use rotrie_format::Schema;
use rotrie_format::bits::Word;
use rotrie_format::header::Commit;
use rotrie_format::log::{self, Section};
use smallvec::SmallVec;

use super::stall::advise_salvage;
use super::{Turn, Writer};
use crate::base::error::Result;
use crate::base::rows::with_word;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::{
    Arrived, CHUNK, Catalog, Contents, Rewrite, SpareRewrite, Unpublished, Update,
};
use crate::file::SyncPoint;
use crate::journal::Purpose;

const OWN_RECORD: &str = "a transaction's own record is well formed";

impl Turn {
    /// Logs `record` and applies it. The next transaction may begin while it waits for its sync.
    /// The file then has `entries`.
    pub fn commit_record(
        &mut self,
        commit: Commit,
        record: &[u8],
        entries: u64,
        is_durable: bool,
    ) -> Result<()> {
        self.require_ready()?;
        let mut needs = None;
        if let Some(journal) = &self.journal {
            journal.append(commit, record)?;
            // Only the holder of the turn adds to those, so none that is missed here can come.
            let earlier = || self.current.working.lock().last_unpublished().map(|last| last.needs);
            needs = is_durable.then_some(commit.seq).or_else(earlier);
            if needs.is_none() {
                journal.acknowledge(commit.seq)?;
            }
        }
        // If the sweep fails from here on, the tails take the rest all the same.
        let most_tail_bytes = self.shares(entries).tails();
        let mut working = self.current.working.lock();
        working.most_tail_bytes = most_tail_bytes;
        // What a recovery or a lower cap has left above the share goes gradually.
        let limit_bytes = most_tail_bytes.max(working.all_tails().bytes);
        drop(working);
        let (mut credit, mut weight, mut counts) = (0, 0, SmallVec::<[_; 4]>::new());
        for section in log::decode_record(commit.seq, record).expect(OWN_RECORD).1.flatten() {
            let shape = self.current.working.lock().catalog.get(section.index).map(|of| of.shape());
            let schema = shape.expect(OWN_RECORD).schema;
            credit += with_word!(schema, drain(self, section, schema, commit, &mut weight));
            counts.push((section.index, section.entries));
        }
        let mut working = self.current.working.lock();
        working.end_commit(commit, &counts);
        needs.into_iter().for_each(|needs| working.withhold(needs));
        self.current.publish(&working);
        let is_within_cap = working.all_tails().bytes <= limit_bytes;
        drop(working);
        // Even a commit without updates adds to the log, and so must pay towards a checkpoint.
        credit += self.earn(Arrived { calm: ROW_WEIGHT / 4, ..Arrived::default() }, None);
        if let Some(needs) = needs {
            if is_within_cap {
                self.pass_on();
            }
            self.publish_when_durable(Unpublished { seq: commit.seq, needs })?;
        }
        self.pager.counters.commits.add(1);
        self.pay(credit);
        self.keep_to_cap(weight, limit_bytes);
        Ok(())
    }

    /// Ends a transaction that has changed nothing. What it has read must not turn out to be lost.
    pub fn commit_nothing(&mut self, is_durable: bool) -> Result<()> {
        let earlier = self.current.working.lock().last_unpublished();
        self.pass_on();
        earlier.map_or(Ok(()), |earlier| self.publish_when_durable(earlier))?;
        if is_durable { self.sync() } else { Ok(()) }
    }
}

/// Puts the updates of `section` into the tails, adds to `weight`, and returns the credit that they earn.
fn drain<W: Word>(
    writer: &Writer,
    section: Section<'_>,
    schema: Schema,
    commit: Commit,
    weight: &mut usize,
) -> usize {
    let mut updates = section.updates(schema).flatten().map(|(row, is_live)| (row.cast(), is_live));
    let mut credit = 0;
    loop {
        let chunk: SmallVec<[Update<'_, W>; CHUNK]> = updates.by_ref().take(CHUNK).collect();
        if chunk.is_empty() {
            return credit;
        }
        let mut working = writer.current.working.lock();
        working.is_draining = true;
        working.make_room_for(section.index, &chunk);
        let arrived = working.apply(section.index, &chunk, commit.seq);
        let tails = working.all_tails();
        let pending = (tails.bytes > working.most_tail_bytes / 2).then_some(tails.weight);
        drop(working);
        *weight += arrived.calm + arrived.hot + arrived.full;
        credit += writer.earn(arrived, pending);
    }
}

impl Writer {
    /// If the sync fails, neither this commit nor any later one is ever published.
    fn publish_when_durable(&self, Unpublished { seq, needs }: Unpublished) -> Result<()> {
        if let Some(journal) = &self.journal {
            journal.sync_through(needs, SyncPoint::Commit)?;
            journal.acknowledge(seq)?;
        }
        self.current.publish_through(seq);
        Ok(())
    }

    /// Stops the sweep, and returns the catalog that will then stay current. The caller has the
    /// writer's turn, and calls [`resume_sweep`](Self::resume_sweep) before it gives that up.
    pub fn pause_sweep(&self) -> Result<Catalog> {
        self.require_ready()?;
        let mut sweep = self.sweep.lock();
        sweep.abandon();
        sweep.is_paused = true;
        Ok(self.current.catalog())
    }

    /// The caller has dropped what it built and did not commit, whose pages go back at once.
    pub fn resume_sweep(&self) {
        let mut sweep = self.sweep.lock();
        (sweep.is_paused, sweep.rewrite) = (false, SpareRewrite::default());
        drop(sweep);
        if let Some(file) = self.pager.file.as_ref().filter(|_| self.pager.check_poison().is_ok()) {
            self.pager.space.exact_usage();
            // The next checkpoint tries again.
            let _ = self.pager.space.trim(&**file, 0, u64::MAX);
        }
        self.invite_tidying();
    }

    /// Builds new bodies for `contents` with the buffers of the sweep, which is paused.
    pub fn rewrite<W: Word>(
        &self,
        contents: &mut Contents<W>,
        build: impl FnOnce(&mut Contents<W>, &mut Rewrite<W>) -> Result<()>,
    ) -> Result<()> {
        self.pager.check_poison()?;
        let spare = &mut self.sweep.lock().rewrite;
        let rewrite = spare.of(contents);
        let built = build(contents, rewrite);
        built.inspect_err(|_| *spare = SpareRewrite::default()).map_err(advise_salvage)
    }

    /// Makes `catalog`, built while the sweep was paused, the next commit.
    pub fn commit_catalog(&self, catalog: Catalog) -> Result<()> {
        let captured = catalog.clone();
        let install = || {
            self.current.replace(catalog);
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
