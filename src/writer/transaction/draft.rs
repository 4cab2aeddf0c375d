//! What a transaction sees: its buffer over the contents that it began with.

use rotrie_format::Row;
use rotrie_format::bits::Word;
use rotrie_format::header::Commit;

use super::buffer::Buffer;
use crate::base::error::Result;
use crate::base::rows::{BoxedSource, Overlay, OwnedRow, Seek, Tombstones};
use crate::dictionary::{Committed, Contents, Reader, found_row, widened};

#[derive(Clone)]
pub(super) struct Draft<W> {
    pub base: Contents<W>,
    pub buffer: Buffer<W>,
    /// What committing it now would make.
    pub commit: Commit,
}

impl<W: Word> Draft<W> {
    /// The same commit, of just what `base` holds.
    pub fn on(&self, base: Contents<W>) -> Self {
        let commit = Commit { entries: base.commit.entries, ..self.commit };
        Self { buffer: Buffer::new(base.schema()), base, commit }
    }

    fn buffered(&self, word: u128) -> Option<Option<u64>> {
        let change = self.buffer.get(Row { word: W::truncate(word), ..Row::default() })?;
        Some(change.is_live.then_some(change.row.value))
    }
}

impl<W: Word> Reader for Draft<W> {
    fn commit(&self) -> Commit {
        self.commit
    }

    fn get_at_once(&self, word: u128) -> Option<Option<u64>> {
        // The base is asked first, so that its misses go on while the buffer is searched.
        let older = self.base.get_at_once(word);
        self.buffered(word).or(older)
    }

    fn get_word(&self, word: u128) -> Result<Option<u64>> {
        self.buffered(word).map_or_else(|| self.base.get_word(word), Ok)
    }

    fn get(&self, probe: Row<'_>) -> Result<Option<OwnedRow>> {
        let Some(change) = self.buffer.get(probe.cast()) else { return self.base.get(probe) };
        Ok(change.is_live.then(|| found_row(change.row.row(), self.base.schema())))
    }

    fn scan(&self, seek: Seek<'_, u128>) -> BoxedSource<'static, u128> {
        let (seek, schema) = (seek.cast(), self.base.schema());
        let (base, top) = (self.base.entries(seek), self.buffer.source(seek));
        widened(Overlay::new(schema, base, top, seek.direction, Tombstones::Drop), schema)
    }

    fn base(&self) -> &dyn Committed {
        &self.base
    }
}
