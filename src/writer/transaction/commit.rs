//! Which way a transaction commits: through the log if that can take it, else by a checkpoint.

use rotrie_format::header::Commit;
use rotrie_format::{IndexId, log};

use super::Transaction;
use crate::base::error::Result;
use crate::dictionary::Catalog;

/// What most records of one update fit in.
const LEAST_RECORD_BYTES: usize = 96;

impl Transaction {
    pub fn commit(mut self, is_durable: bool) -> Result<()> {
        if !self.savepoints.is_empty() {
            self.release_from(0);
        }
        if self.turn.is_private || !self.fits_the_log()? {
            return self.commit_by_checkpoint();
        }
        let (entries, last) = (self.entries(), self.catalog.commit());
        self.parts.retain(|(_, part)| !part.is_unchanged());
        if self.parts.is_empty() && last.host_position == self.host_position {
            return self.turn.writer.commit_nothing(is_durable);
        }
        let mut commit = Commit { seq: last.seq.next(), ..last };
        if let Some((IndexId::UNNAMED, part)) = self.parts.first() {
            commit.entries = part.rough_entries();
        }
        let mut record = Vec::with_capacity(LEAST_RECORD_BYTES);
        log::begin_record(&commit, &mut record);
        // The unnamed index has the least id, and comes last.
        self.parts.drain(..).rev().for_each(|(_, part)| part.put_section(&mut record));
        // It would keep the sets that the sweep replaces from here on.
        drop(self.catalog);
        self.turn.writer.commit_record(commit, &record, entries, is_durable)
    }

    /// Whether the buffers can go through the log within the memory cap. Until the commit is
    /// published, merging frees none of what they add.
    fn fits_the_log(&mut self) -> Result<bool> {
        let shares = self.turn.writer.shares(self.entries());
        let mut are_spelled_out = true;
        for (_, part) in &mut self.parts {
            are_spelled_out &= part.prepare_for_log(shares)?;
        }
        let bytes: usize = self.parts.iter().map(|(_, part)| part.bytes()).sum();
        self.other_bytes = bytes - self.selected_bytes();
        let fits = |current: Option<&Catalog>| {
            shares.can_log(bytes, self.parts.iter().map(|(_, part)| part.new_tails(current)).sum())
        };
        Ok(are_spelled_out && (fits(None) || fits(Some(&self.turn.writer.current.catalog()))))
    }

    fn commit_by_checkpoint(mut self) -> Result<()> {
        self.go_private()?;
        for at in 0..self.parts.len() {
            if !self.parts[at].1.is_unchanged() {
                self.privately(at, |part, private| part.spill(private))?;
            }
        }
        self.parts.drain(..).for_each(|(_, part)| part.install(&mut self.catalog));
        self.catalog.seq = self.catalog.seq.next();
        self.turn.writer.commit_catalog(self.catalog)
    }
}
