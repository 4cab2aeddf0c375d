//! The writable handle, its transactions and its loads.

use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::header::Commit;
use rotrie_format::{PAGE_BYTES, Row};

use super::{Changing, Handle, Loading, Reader, Writing};
use crate::engine::{Engine, Writer};
use crate::error::Result;
use crate::journal::Journal;
use crate::live::Queue;
use crate::rewrite::entries_paid_for;
use crate::stats::Stats;
use crate::transaction::{Load, Transaction};

impl<W: Word> Handle for Arc<Writer<W>> {
    fn snapshot(&self) -> Arc<dyn Reader> {
        self.current.published.load_full()
    }

    fn get_word(&self, word: u128) -> Result<Option<u64>> {
        super::value_of_word(&**self.current.published.load(), word)
    }

    fn stats(&self) -> Stats {
        let (version, journal) = (self.current.published.load_full(), self.journal.as_ref());
        let file_bytes = journal.and_then(|journal| journal.home.file.size().ok()).unwrap_or(0);
        Stats {
            pinned_bytes: self.pinned_pages() * PAGE_BYTES as u64,
            log_bytes: journal.map_or(0, Journal::log_bytes),
            memory_cap_bytes: self.shares(version.commit.entries).cap as u64,
            sweep_credit: entries_paid_for(self.unspent_credit()),
            sweep_next_set: self
                .current
                .live
                .lock()
                .front(Queue::Oldest)
                .map(|position| position as u64),
            ..Stats::of(&version, self.metadata_pages(), file_bytes)
        }
    }

    fn durable(&self) -> Option<Commit> {
        self.journal.as_ref().map(Journal::durable)
    }

    fn writing(&self) -> Option<&dyn Writing> {
        Some(self)
    }
}

impl<W: Word> Writing for Arc<Writer<W>> {
    fn begin(&self, may_wait: bool) -> Result<Box<dyn Changing>> {
        Ok(Box::new(Transaction::begin(self.take_turn(may_wait)?)?))
    }

    fn begin_load(&self) -> Result<Box<dyn Loading>> {
        Ok(Box::new(Load::begin(self.take_turn(true)?)?))
    }

    fn sync(&self) -> Result<()> {
        Engine::sync(self)
    }

    fn compact_step(&self) -> Result<bool> {
        Engine::compact_step(self)
    }

    fn close(&self) -> Result<()> {
        Writer::close(self)
    }
}

impl<W: Word> Changing for Transaction<W> {
    fn reader(&self) -> &dyn Reader {
        &self.draft
    }

    fn snapshot(&self) -> Arc<dyn Reader> {
        Arc::new(self.draft.clone())
    }

    fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool) -> Result<()> {
        Transaction::write(self, row.cast(), is_live, existed)
    }

    fn clear(&mut self) -> Result<()> {
        Transaction::clear(self)
    }

    fn savepoint(&mut self) -> u64 {
        Transaction::savepoint(self)
    }

    fn roll_back(&mut self, savepoint: u64) -> Result<()> {
        Transaction::roll_back(self, savepoint)
    }

    fn release(&mut self, savepoint: u64) -> Result<()> {
        Transaction::release(self, savepoint)
    }

    fn set_position(&mut self, position: u64) {
        self.draft.commit.host_position = Some(position);
    }

    fn commit(self: Box<Self>, is_durable: bool) -> Result<()> {
        Transaction::commit(*self, is_durable)
    }
}

impl<W: Word> Loading for Load<W> {
    fn push(&mut self, row: Row<'_>) -> Result<()> {
        Load::push(self, row.cast())
    }

    fn set_position(&mut self, position: u64) {
        self.transaction.set_position(position);
    }

    fn commit(self: Box<Self>) -> Result<()> {
        Load::commit(*self)
    }
}
