//! A bulk load: a transaction of blind puts, in any order and any number.

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::Transaction;
use crate::engine::Turn;
use crate::error::Result;
use crate::load::Sorter;

pub(crate) struct Load<W: Word> {
    sorter: Sorter<W>,
    pub transaction: Transaction<W>,
}

impl<W: Word> Load<W> {
    pub fn begin(engine: Turn<W>) -> Result<Self> {
        let transaction = Transaction::begin(engine)?;
        Ok(Self {
            sorter: Sorter::new(&transaction.draft.base.store, transaction.limit),
            transaction,
        })
    }

    /// A failure changes nothing.
    #[inline]
    pub fn push(&mut self, row: Row<'_, W>) -> Result<()> {
        if self.sorter.is_full() {
            self.make_room()?;
        }
        self.sorter.push(row);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if !self.sorter.can_pass_through() {
            return self.sorter.spill();
        }
        self.transaction.load(self.sorter.buffered())?;
        self.sorter.clear_buffer();
        let store = &self.transaction.draft.base.store;
        if store.home.is_none() {
            // Each buffer may rewrite the whole index, so it grows as the default cap does.
            self.sorter = Sorter::new(store, self.transaction.limit);
        }
        Ok(())
    }

    pub fn commit(mut self) -> Result<()> {
        self.transaction.load(self.sorter.finish()?)?;
        drop(self.sorter);
        self.transaction.commit(true)
    }
}
