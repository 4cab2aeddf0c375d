//! A bulk load: a transaction of blind puts, in any order and any number.

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::{Transaction, UntypedTransaction};
use crate::base::error::Result;
use crate::writer::Turn;
use crate::writer::load::Sorter;

/// A [`Load`] without the type of its words.
pub(crate) trait UntypedLoader: Send + Sync {
    /// A failure changes nothing.
    fn push(&mut self, row: Row<'_>) -> Result<()>;
    fn set_position(&mut self, position: u64);
    fn commit(self: Box<Self>) -> Result<()>;
}

pub(crate) struct Load<W: Word> {
    sorter: Sorter<W>,
    transaction: Transaction<W>,
}

impl<W: Word> Load<W> {
    pub fn begin(writer: Turn<W>) -> Result<Self> {
        let transaction = Transaction::begin(writer)?;
        Ok(Self {
            sorter: Sorter::new(&transaction.draft.base.pager, transaction.limit),
            transaction,
        })
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if !self.sorter.can_pass_through() {
            return self.sorter.spill();
        }
        self.transaction.load(self.sorter.buffered())?;
        self.sorter.clear_buffer();
        let pager = &self.transaction.draft.base.pager;
        if pager.file.is_none() {
            // Each buffer may rewrite the whole index, so it grows as the default cap does.
            self.sorter = Sorter::new(pager, self.transaction.limit);
        }
        Ok(())
    }
}

impl<W: Word> UntypedLoader for Load<W> {
    fn push(&mut self, row: Row<'_>) -> Result<()> {
        if self.sorter.is_full() {
            self.make_room()?;
        }
        self.sorter.push(row.cast());
        Ok(())
    }

    fn set_position(&mut self, position: u64) {
        self.transaction.set_position(position);
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        self.transaction.load(self.sorter.finish()?)?;
        drop(self.sorter);
        Box::new(self.transaction).commit(true)
    }
}
