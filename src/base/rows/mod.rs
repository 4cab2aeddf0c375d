//! Rows in memory: one at a time, in batches, and in sorted streams laid over one another.

mod batch;
mod batch_source;
mod overlay;

use rotrie_format::Row;
use rotrie_format::bits::Word;

pub(crate) use batch::Batch;
pub(crate) use batch_source::BatchSource;
pub(crate) use overlay::{Feed, Overlay, Tombstones};

use crate::base::error::Result;

/// Calls a function that is generic over the word, with the word that `schema` needs.
macro_rules! with_word {
    ($schema:expr, $function:ident($($argument:expr),*)) => {
        match $schema.key() {
            rotrie_format::KeyType::U128 => $function::<u128>($($argument),*),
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// Where a stream starts: forward at the first row at or above `from`, backward at the last row
/// below it, and without `from` at the end.
#[derive(Clone, Copy)]
pub(crate) struct Seek<'a, W> {
    pub from: Option<Row<'a, W>>,
    /// The other end, which likewise lies just below this row. Layers with tombstones end there,
    /// so that none beyond it is walked over. Rows beyond it may come, and must not be used.
    pub stop: Option<Row<'a, W>>,
    pub direction: Direction,
}

impl<'a, W: Word> Seek<'a, W> {
    pub const ALL: Self = Self { from: None, stop: None, direction: Direction::Forward };

    pub fn cast<T: Word>(self) -> Seek<'a, T> {
        Seek {
            from: self.from.map(Row::cast),
            stop: self.stop.map(Row::cast),
            direction: self.direction,
        }
    }

    /// The positions to visit among `len` sorted ones, given how many are below each end.
    pub fn positions(
        &self,
        from: Option<usize>,
        stop: Option<usize>,
        len: usize,
    ) -> std::ops::Range<usize> {
        let (start, end) =
            if self.direction == Direction::Forward { (from, stop) } else { (stop, from) };
        let end = end.unwrap_or(len);
        start.unwrap_or(0).min(end)..end
    }

    /// The word of every row between the ends, if there is only one.
    pub fn only_word(&self) -> Option<W> {
        let ends = (self.from?, self.stop?);
        let (lower, upper) =
            if self.direction == Direction::Forward { ends } else { (ends.1, ends.0) };
        let after = Row { word: lower.word.plus(1.into()), ..Row::default() };
        (upper.word == lower.word || upper == after).then_some(lower.word)
    }
}

/// A sorted stream of rows, each entry at most once.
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
