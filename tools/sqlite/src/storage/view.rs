//! A table as one connection sees it: a base, and the log's later updates laid over it.

use std::mem;
use std::sync::{Arc, Weak};

use super::log::{Log, Mark, Position, Record};
use super::overlay::{Overlay, first_with_key};
use super::start::Start;
use super::store::{Base, Store};
use crate::error::{Error, Result};
use crate::host::ffi;
use crate::row::{Batch, Cell, Row, Shape, Update};

/// A long log of few updates is slow to load too, if they are large.
const BYTES_COUNTED_AS_AN_UPDATE: usize = 512;

pub struct View {
    pub(super) shape: Shape,
    pub(super) base: Weak<Base>,
    base_position: Option<Position>,
    /// The base's position, or an earlier one to which the overlay has taken it back.
    pub(super) start: Option<Position>,
    /// The log's rows after the start.
    pub(super) records: Vec<Record>,
    /// Updates that are in the overlay and not yet in the log.
    buffer: Batch,
    pub(super) overlay: Overlay,
    /// The weight, in updates, of the records that this connection has not folded.
    pub(super) backlog: u64,
}

impl View {
    pub(super) fn new(shape: Shape) -> Self {
        let (base, base_position, start, records, buffer, overlay, backlog) = Default::default();
        Self { shape, base, base_position, start, records, buffer, overlay, backlog }
    }

    pub(super) fn starting_at(shape: Shape, start: &Start) -> Result<Self> {
        let mut view = Self::new(shape);
        (view.base_position, view.start) = (Some(start.base.position), Some(start.position));
        for record in start.to_undo.iter().rev() {
            view.overlay.undo(record.batch.decode(shape)?);
        }
        Ok(view)
    }

    /// The value of a unique key.
    pub fn get(&self, base: &Base, key: &Cell) -> Result<Option<Cell>> {
        if self.overlay.may_affect(key) {
            if let Some(row) = first_with_key(&self.overlay.added, key) {
                return Ok(Some(row.value.clone()));
            }
            if first_with_key(&self.overlay.removed, key).is_some() {
                return Ok(None);
            }
        }
        Ok(base.snapshot.get(key.datum())?.map(Cell::from_datum))
    }

    pub fn contains(&self, base: &Base, row: &Row) -> Result<bool> {
        if self.overlay.may_affect(&row.key) && self.overlay.added.contains(row) {
            return Ok(true);
        }
        Ok(!self.overlay.hides(row)
            && base.snapshot.contains(row.key.datum(), row.value.datum())?)
    }

    /// The row that has this primary key.
    pub fn find(&self, base: &Base, primary_key: &[Cell]) -> Result<Option<Row>> {
        let key = primary_key[0].clone();
        let Some(value) = primary_key.get(1).cloned() else {
            return Ok(self.get(base, &key)?.map(|value| Row { key, value }));
        };
        let row = Row { key, value };
        Ok(self.contains(base, &row)?.then_some(row))
    }

    /// Records an update, which must be one that takes effect.
    pub fn apply(&mut self, update: Update, row: Row) {
        self.buffer.push(update, &row);
        self.overlay.apply(update, row);
    }

    pub(super) fn len(&self, base_len: u64) -> u64 {
        (base_len + self.overlay.added.len() as u64)
            .saturating_sub(self.overlay.removed.len() as u64)
    }

    pub(super) fn buffer(&self) -> &Batch {
        &self.buffer
    }

    pub(super) fn last_mark(&self) -> Option<Mark> {
        self.records.last().map(|record| record.mark)
    }

    pub(super) fn head(&self) -> Position {
        let head = self.last_mark().map(|mark| mark.position).or(self.start);
        head.expect("the view has been loaded")
    }

    pub(super) fn flush(&mut self, log: &Log) -> Result<()> {
        if self.buffer.count > 0 {
            let mark = log.append(self.head(), &self.buffer)?;
            let mut batch = mem::take(&mut self.buffer);
            batch.bytes.shrink_to_fit();
            self.backlog += weight(&batch);
            self.records.push(Record { mark, batch });
        }
        Ok(())
    }

    pub(super) fn discard_buffer(&mut self) {
        let batch = mem::take(&mut self.buffer);
        self.undo(&batch);
    }

    fn undo(&mut self, batch: &Batch) {
        let updates = batch.decode(self.shape).expect("a batch in the overlay is well formed");
        self.overlay.undo(updates);
    }

    /// Follows the log through rollbacks and the commits of others, at the cost of what changed.
    /// Open scans need the base that they began on, and pass it as `pinned`.
    pub(super) fn catch_up(
        &mut self,
        log: &Log,
        store: &Store,
        pinned: Option<Arc<Base>>,
    ) -> Result<Arc<Base>> {
        debug_assert_eq!(self.buffer.count, 0);
        let is_pinned = pinned.is_some();
        let base = pinned.map_or_else(|| self.follow_base(log, store), Ok)?;
        self.base = Arc::downgrade(&base);
        while let Some(mark) = self.last_mark()
            && log.mark_at(mark.position)? != Some(mark)
        {
            let record = self.records.pop().expect("it has a mark");
            self.backlog = self.backlog.saturating_sub(weight(&record.batch));
            self.undo(&record.batch);
        }
        if is_pinned && log.mark_at(self.head())?.is_none() {
            return Err(Error::own(ffi::LOCKED, "the table was replaced under an open scan"));
        }
        log.for_each_after(self.head(), |record| {
            for (update, row) in record.batch.decode(self.shape)? {
                self.overlay.apply(update, row);
            }
            self.backlog += weight(&record.batch);
            self.records.push(record);
            Ok(())
        })?;
        Ok(base)
    }

    fn follow_base(&mut self, log: &Log, store: &Store) -> Result<Arc<Base>> {
        let start = Start::find(log, store)?;
        if (self.base_position, self.start) != (Some(start.base.position), Some(start.position)) {
            *self = Self::starting_at(self.shape, &start)?;
        }
        Ok(start.base)
    }
}

fn weight(batch: &Batch) -> u64 {
    batch.count.max((batch.bytes.len() / BYTES_COUNTED_AS_AN_UPDATE) as u64)
}
