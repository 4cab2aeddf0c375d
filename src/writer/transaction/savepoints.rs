//! Savepoints, which cover every index and the catalog. Each part has a level for each.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Transaction;
use crate::base::error::{Error, ErrorKind, Result};
use crate::dictionary::Catalog;

pub(super) struct Savepoint {
    /// Unique in the process, so that another transaction's savepoint is never taken for this one.
    id: u64,
    pub catalog: Catalog,
}

impl Transaction {
    pub fn savepoint(&mut self) -> u64 {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = NEXT_ID.fetch_add(1, Relaxed);
        self.parts.iter_mut().for_each(|(_, part)| part.savepoint());
        self.savepoints.push(Savepoint { id, catalog: self.catalog.clone() });
        id
    }

    fn depth_of(&self, id: u64) -> Result<usize> {
        self.savepoints.iter().rposition(|savepoint| savepoint.id == id).ok_or_else(|| {
            Error::new(ErrorKind::InvalidInput, "the savepoint is not open in this transaction")
        })
    }

    pub fn roll_back(&mut self, id: u64) -> Result<()> {
        let depth = self.depth_of(id)?;
        self.reselecting(|this| {
            this.parts.iter_mut().for_each(|(_, part)| part.roll_back(depth));
            this.savepoints.truncate(depth + 1);
            this.catalog = this.savepoints[depth].catalog.clone();
            this.forget_dropped();
        });
        Ok(())
    }

    pub fn release(&mut self, id: u64) -> Result<()> {
        self.depth_of(id).map(|depth| self.release_from(depth))
    }

    pub(super) fn release_from(&mut self, depth: usize) {
        self.reselecting(|this| {
            this.parts.iter_mut().for_each(|(_, part)| part.release(depth));
            this.savepoints.truncate(depth);
            this.forget_dropped();
        });
    }

    /// Drops the parts of indexes that no rollback can bring back.
    pub(super) fn forget_dropped(&mut self) {
        let saved = self.savepoints.iter().map(|savepoint| &savepoint.catalog);
        let catalogs = [&self.catalog].into_iter().chain(saved);
        self.parts
            .retain(|(index, _)| catalogs.clone().any(|catalog| catalog.get(*index).is_some()));
    }
}
