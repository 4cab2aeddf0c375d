//! A transaction: private updates to any indexes, which nothing shared sees until the commit.
//!
//! Calls that name no index act on the selected one.

mod buffer;
mod commit;
mod draft;
mod indexes;
mod part;
mod ranges;
mod savepoints;
mod spill;
mod undo;

use std::sync::Arc;

use rotrie_format::{IndexId, Row};
use smallvec::SmallVec;

use part::{UntypedPart, open as open_part};
use savepoints::Savepoint;

use super::Turn;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{Span, with_word};
use crate::dictionary::{Catalog, Reader, Refusal};

pub(crate) struct Transaction {
    /// For each index that has been selected, by id.
    parts: SmallVec<[(IndexId, Box<dyn UntypedPart>); 4]>,
    /// The position of the selected part, or why there is none.
    selected: Result<usize, Refusal>,
    /// The last commit's, with the transaction's own names and host position. An index that has a
    /// part is out of date here.
    catalog: Catalog,
    savepoints: Vec<Savepoint>,
    /// The heap of the parts that are not selected.
    other_bytes: usize,
    /// The heap of all the parts at which they spill.
    limit: usize,
    /// The last commit's.
    host_position: Option<u64>,
    /// Declared last, so that the next transaction starts when all of this one is gone.
    turn: PausingTurn,
}

struct PausingTurn {
    writer: Turn,
    /// Whether the catalog is the transaction's own, and the sweep paused for that.
    is_private: bool,
}

impl Drop for PausingTurn {
    fn drop(&mut self) {
        if self.is_private {
            self.writer.resume_sweep();
        }
    }
}

impl Transaction {
    /// An index must be selected before it is read or written.
    pub fn begin(writer: Turn) -> Result<Self> {
        writer.require_sound()?;
        let working = writer.current.working.lock();
        let (catalog, tail_bytes) = (working.catalog.clone(), working.all_tails().bytes);
        drop(working);
        Ok(Self {
            parts: SmallVec::new(),
            selected: Ok(0),
            limit: writer.shares(catalog.entries()).buffer(tail_bytes),
            host_position: catalog.host_position,
            catalog,
            savepoints: Vec::new(),
            other_bytes: 0,
            turn: PausingTurn { writer, is_private: false },
        })
    }

    /// Its names and types are current, and its entries may not be.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// Makes later calls act on this index, or else fail.
    pub fn select(&mut self, index: Result<IndexId>) {
        let bytes = self.bytes();
        self.selected = index.and_then(|index| self.find_part(index)).map_err(Refusal);
        self.other_bytes = bytes - self.selected_bytes();
    }

    fn find_part(&mut self, index: IndexId) -> Result<usize> {
        let schema = self.catalog.require(index)?.shape().schema;
        Ok(self.parts.binary_search_by_key(&index, |(index, _)| *index).unwrap_or_else(|at| {
            let shared = (!self.turn.is_private).then_some(&*self.turn.writer);
            let (catalog, depth) = (&self.catalog, self.savepoints.len());
            self.parts
                .insert(at, (index, with_word!(schema, open_part(catalog, index, shared, depth))));
            at
        }))
    }

    /// After `change`, which may touch any part, the same index is selected if it is still there.
    fn reselecting<T>(&mut self, change: impl FnOnce(&mut Self) -> T) -> T {
        let index = self.selected.as_ref().ok().and_then(|&at| Some(self.parts.get(at)?.0));
        let outcome = change(self);
        if let Some(index) = index {
            self.selected = self.find_part(index).map_err(Refusal);
        }
        let bytes: usize = self.parts.iter().map(|(_, part)| part.bytes()).sum();
        self.other_bytes = bytes - self.selected_bytes();
        outcome
    }

    #[inline]
    fn position(&self) -> Result<usize> {
        self.selected.as_ref().copied().map_err(|Refusal(error)| Error::clone(error))
    }

    #[inline]
    fn part(&self) -> Result<&dyn UntypedPart> {
        let unselected = || Error::new(ErrorKind::InvalidInput, "no index is selected");
        Ok(&*self.parts.get(self.position()?).ok_or_else(unselected)?.1)
    }

    #[inline]
    fn part_mut(&mut self) -> Result<&mut dyn UntypedPart> {
        let at = self.position()?;
        Ok(&mut *self.parts[at].1)
    }

    #[inline]
    fn selected_bytes(&self) -> usize {
        let selected = self.selected.as_ref().ok().and_then(|&at| self.parts.get(at));
        selected.map_or(0, |(_, part)| part.bytes())
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.other_bytes + self.selected_bytes()
    }

    /// The selected part, once there is room for an update.
    #[inline]
    fn part_with_room(&mut self) -> Result<&mut dyn UntypedPart> {
        if self.other_bytes + self.part()?.bytes() >= self.limit {
            self.make_room()?;
        }
        self.part_mut()
    }

    #[inline]
    pub fn reader(&self) -> &dyn Reader {
        match &self.selected {
            Ok(at) => self.parts[*at].1.reader(),
            Err(refusal) => refusal,
        }
    }

    /// What it sees now, whatever it does later.
    pub fn snapshot(&self) -> Arc<dyn Reader> {
        self.part().map_or_else(|error| Arc::new(Refusal(error)) as _, UntypedPart::snapshot)
    }

    /// The entries, if no put of the last few has replaced one. It reads no page.
    pub fn rough_entries(&self) -> u64 {
        self.part().map_or(0, UntypedPart::rough_entries)
    }

    /// Puts or removes `row`, whose entry it holds if `existed`. A failure changes nothing.
    pub fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool) -> Result<()> {
        self.part_with_room().map(|part| part.write(row, is_live, existed))
    }

    /// Puts a row that its word identifies. A failure changes nothing.
    pub fn put_word(&mut self, word: u128, value: u64) -> Result<()> {
        self.part_with_room()?.put_word(word, value)
    }

    /// Returns how many entries it removed. A failure may leave some removed.
    pub fn remove_span(&mut self, span: Span) -> Result<u64> {
        let Some(few) = self.part()?.few_entries(&span)? else {
            return self.part_with_room()?.clear_span(span);
        };
        (0..few.len()).try_for_each(|at| self.write(few.row(at), false, true))?;
        Ok(few.len() as u64)
    }

    pub fn clear(&mut self) -> Result<()> {
        self.privately(self.position()?, |part, private| {
            part.clear(private);
            Ok(())
        })
    }

    pub fn set_position(&mut self, position: u64) {
        self.catalog.host_position = Some(position);
    }
}
