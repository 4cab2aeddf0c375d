//! Rows in memory: one at a time, in batches, and in sorted streams laid over one another.

mod batch;
mod batch_source;
mod excerpt;
mod gaps;
mod overlay;
mod span;
mod tree;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

pub(crate) use batch::Batch;
pub(crate) use batch_source::BatchSource;
pub(crate) use excerpt::{Excerpt, Reading};
pub(crate) use gaps::Gaps;
pub(crate) use overlay::{Feed, Overlay, Tombstones};
pub(crate) use span::{Direction, Span, greatest_word};
pub(crate) use tree::RowTree;

use crate::base::error::Result;

/// Calls a function that is generic over the word, with the word that `schema` needs.
macro_rules! with_word {
    ($schema:expr, $function:ident($($argument:expr),*)) => {
        match $schema.word_bytes() {
            16 => $function::<u128>($($argument),*),
            _ => $function::<u64>($($argument),*),
        }
    };
}
pub(crate) use with_word;

/// A row that owns its bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OwnedRow<W = u128> {
    pub(crate) word: W,
    pub(crate) value: u64,
    pub(crate) bytes: Box<[u8]>,
}

impl<W: Word> OwnedRow<W> {
    /// The least row that has the key of `row`.
    pub(crate) fn of_key(row: Row<'_, W>, schema: Schema) -> Self {
        let value = if schema.has_byte_values() { row.value } else { 0 };
        Row { word: row.word, value, bytes: row.split(schema).0 }.into()
    }

    #[inline]
    pub(crate) fn row(&self) -> Row<'_, W> {
        Row { word: self.word, value: self.value, bytes: &self.bytes }
    }
}

impl<W> From<Row<'_, W>> for OwnedRow<W> {
    #[inline]
    fn from(row: Row<'_, W>) -> Self {
        let bytes = if row.bytes.is_empty() { Box::default() } else { row.bytes.into() };
        Self { word: row.word, value: row.value, bytes }
    }
}

/// An ascending stream of rows, each entry at most once.
pub(crate) trait Source<W>: Send {
    /// Appends the next rows, of about `weight` and perhaps none, and returns false at the end.
    /// It appends nothing when it fails, so every row before an error is delivered.
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool>;
}

pub(crate) type BoxedSource<'a, W> = Box<dyn Source<W> + 'a>;

impl<W, S: Source<W> + ?Sized> Source<W> for Box<S> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        (**self).fill(out, weight)
    }
}

impl<W, S: Source<W>> Source<W> for &mut S {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        (**self).fill(out, weight)
    }
}

/// `None` has no rows.
impl<W, S: Source<W>> Source<W> for Option<S> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        self.as_mut().map_or(Ok(false), |source| source.fill(out, weight))
    }
}

/// The first of `range` for which `is_below` fails, given that it holds for a prefix.
#[inline]
pub(crate) fn partition_point(
    mut range: std::ops::Range<usize>,
    mut is_below: impl FnMut(usize) -> bool,
) -> usize {
    while !range.is_empty() {
        crate::base::steps::count(1);
        let middle = range.start.midpoint(range.end);
        if is_below(middle) { range.start = middle + 1 } else { range.end = middle }
    }
    range.start
}
