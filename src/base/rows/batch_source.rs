//! A batch that is in order, as a stream.

use std::borrow::Cow;

use rotrie_format::bits::Word;

use super::{Batch, Source};
use crate::base::error::Result;

pub(crate) struct BatchSource<'a, W: Word> {
    batch: Cow<'a, Batch<W>>,
    at: usize,
}

impl<'a, W: Word> BatchSource<'a, W> {
    pub fn new(batch: Cow<'a, Batch<W>>) -> Self {
        Self { batch, at: 0 }
    }
}

impl<W: Word> Source<W> for BatchSource<'_, W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let rows = self.batch.prefix(self.at..self.batch.len(), weight);
        self.at = rows.end;
        out.extend_from(&self.batch, rows);
        Ok(self.at < self.batch.len())
    }
}
