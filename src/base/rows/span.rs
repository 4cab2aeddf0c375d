//! Ranges of rows. Each end lies just below a row, which need not exist, or else above all rows.

use std::cmp::Ordering;

use rotrie_format::{Row, Schema};

use super::OwnedRow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    /// `order` as a reader who goes this way meets it.
    #[inline(always)]
    pub fn of(self, order: Ordering) -> Ordering {
        if self == Self::Forward { order } else { order.reverse() }
    }
}

/// The greatest word of any key of the schema.
#[inline]
pub(crate) fn greatest_word(schema: Schema) -> u128 {
    u128::MAX >> (128 - 8 * schema.word_bytes())
}

impl OwnedRow {
    /// The least row with a key above that of `row`, if there is one.
    #[inline(always)]
    pub(crate) fn after_key(row: Row<'_>, schema: Schema) -> Option<Self> {
        if !schema.has_byte_keys() {
            return (row.word < greatest_word(schema))
                .then(|| Self { word: row.word + 1, ..Self::default() });
        }
        let key = row.split(schema).0;
        let value = if schema.has_byte_values() { key.len() as u64 + 1 } else { 0 };
        Some(Self { word: row.word, value, bytes: with_zero(key) })
    }

    /// The least row above `row`, if there is one.
    #[inline(always)]
    pub(crate) fn after(row: Row<'_>, schema: Schema) -> Option<Self> {
        match row.value.checked_add(1).filter(|_| schema.is_multi()) {
            None => Self::after_key(row, schema),
            Some(_) if schema.has_byte_values() => {
                Some(Self { word: row.word, value: row.value, bytes: with_zero(row.bytes) })
            }
            Some(value) => Some(Row { value, ..row }.into()),
        }
    }
}

/// The bytes that come next after `bytes`.
#[inline(never)]
fn with_zero(bytes: &[u8]) -> Box<[u8]> {
    [bytes, &[0]].concat().into()
}

/// The rows at or above `lower` and below `upper`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Span {
    pub lower: OwnedRow,
    pub upper: Option<OwnedRow>,
}

impl Span {
    #[inline]
    pub fn empty() -> Self {
        Self { lower: OwnedRow::default(), upper: Some(OwnedRow::default()) }
    }

    /// The rows that have the key of `least`, which is the least of them.
    #[inline]
    pub fn of_key(least: Row<'_>, schema: Schema) -> Self {
        Self { lower: least.into(), upper: OwnedRow::after_key(least, schema) }
    }

    /// The rows that a reader passes between two ends.
    pub fn between(start: Option<Row<'_>>, end: Option<Row<'_>>, direction: Direction) -> Self {
        let (lower, upper) =
            if direction == Direction::Forward { (start, end) } else { (end, start) };
        lower.map_or_else(Self::empty, |lower| Self {
            lower: lower.into(),
            upper: upper.map(Into::into),
        })
    }

    #[inline]
    pub fn upper(&self) -> Option<Row<'_>> {
        self.upper.as_ref().map(OwnedRow::row)
    }

    /// The end at which a reader starts.
    #[inline]
    pub fn start(&self, direction: Direction) -> Option<Row<'_>> {
        if direction == Direction::Forward { Some(self.lower.row()) } else { self.upper() }
    }

    /// The end at which a reader stops.
    #[inline]
    pub fn end(&self, direction: Direction) -> Option<Row<'_>> {
        if direction == Direction::Forward { self.upper() } else { Some(self.lower.row()) }
    }

    #[inline]
    pub fn is_empty(&self, schema: Schema) -> bool {
        !is_below(self.lower.row(), self.upper(), schema)
    }

    #[inline]
    pub fn contains(&self, row: Row<'_>, schema: Schema) -> bool {
        row.compare(self.lower.row(), schema).is_ge() && is_below(row, self.upper(), schema)
    }

    /// Leaves what a reader has before it once it has come to `reach`, or without one to the end.
    #[inline]
    pub fn advance(&mut self, reach: Option<OwnedRow>, direction: Direction) {
        match (reach, direction) {
            (None, _) => *self = Self::empty(),
            (Some(reach), Direction::Forward) => self.lower = reach,
            (reach, Direction::Backward) => self.upper = reach,
        }
    }
}

#[inline(always)]
pub(super) fn is_below(row: Row<'_>, end: Option<Row<'_>>, schema: Schema) -> bool {
    end.is_none_or(|end| row.compare(end, schema).is_lt())
}
