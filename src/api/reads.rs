//! The reads that snapshots and transactions share.

use std::ops::{Bound, RangeBounds};

use rotrie_format::{Row, Schema};

use super::types::{Key, OrderedKey, Value};
use crate::api::codec::{Codec, Datum, decode_key, decode_value};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{Batch, Direction, OwnedRow, Seek};
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::{Reader, greatest_word, value_of_word};

#[inline(always)]
pub(super) fn key_of<K: Key + ?Sized>(row: Row<'_>, schema: Schema) -> K::Owned {
    K::from_datum(decode_key(K::KEY_TYPE.unwrap_or(schema.key()), row, schema))
}

#[inline(always)]
pub(super) fn value_of<V: Value + ?Sized>(row: Row<'_>, schema: Schema) -> V::Owned {
    V::from_datum(decode_value(V::VALUE_TYPE.unwrap_or(schema.value()), row, schema))
}

#[inline(always)]
pub(super) fn integer_value<V: Value + ?Sized>(value: u64, schema: Schema) -> V::Owned {
    value_of::<V>(Row { value, ..Row::default() }, schema)
}

/// The rows at or above `lower` and below `upper`.
#[derive(Clone, Default)]
pub(super) struct Span {
    pub lower: OwnedRow,
    pub upper: Option<OwnedRow>,
}

impl Span {
    fn of_words(lower: u128, upper: Option<u128>) -> Self {
        let least_row = |word| OwnedRow { word, ..OwnedRow::default() };
        Self { lower: least_row(lower), upper: upper.map(least_row) }
    }

    fn word_after(word: u128, schema: Schema) -> Option<u128> {
        (word < greatest_word(schema)).then(|| word + 1)
    }

    /// The rows that have the key of `least`, which is the least of them.
    pub fn of_key(least: Row<'_>, schema: Schema) -> Self {
        if !schema.has_bytes() {
            return Self::of_words(least.word, Self::word_after(least.word, schema));
        }
        // The next key of this word is this one with a zero after it.
        let value = least.value + u64::from(schema.value() == rotrie_format::ValueType::Bytes);
        let upper =
            OwnedRow { word: least.word, value, bytes: [least.bytes, &[0]].concat().into() };
        Self { lower: least.into(), upper: Some(upper) }
    }

    pub fn of_range<K: OrderedKey + ?Sized>(
        range: impl RangeBounds<K::Owned>,
        codec: &Codec,
    ) -> Result<Self> {
        Self::of_bounds(range.start_bound().map(K::bound), range.end_bound().map(K::bound), codec)
    }

    pub fn of_bounds(
        start: Bound<Datum<'_>>,
        end: Bound<Datum<'_>>,
        codec: &Codec,
    ) -> Result<Self> {
        if codec.schema.has_bytes() {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "byte keys have no order, and so no ranges",
            ));
        }
        let at = |key| codec.key(&key).map(|row| Some(row.word));
        let after = |key| codec.key(&key).map(|row| Self::word_after(row.word, codec.schema));
        let lower = match start {
            Bound::Included(key) => at(key)?,
            Bound::Excluded(key) => after(key)?,
            Bound::Unbounded => Some(0),
        };
        let upper = match end {
            Bound::Included(key) => after(key)?,
            Bound::Excluded(key) => at(key)?,
            Bound::Unbounded => None,
        };
        Ok(lower.map_or(Self::of_words(0, Some(0)), |lower| Self::of_words(lower, upper)))
    }

    pub fn upper(&self) -> Option<Row<'_>> {
        self.upper.as_ref().map(OwnedRow::row)
    }

    pub fn is_empty(&self, schema: Schema) -> bool {
        self.upper().is_some_and(|upper| upper.compare(self.lower.row(), schema).is_le())
    }

    /// Replaces `batch` with the span's first rows, of about `weight`. None means that it is empty.
    pub fn read_first(
        &self,
        reader: &dyn Reader,
        weight: usize,
        batch: &mut Batch<u128>,
    ) -> Result<()> {
        batch.clear();
        let mut has_more = !self.is_empty(batch.schema);
        let mut rows = reader.scan(Seek {
            from: Some(self.lower.row()),
            stop: self.upper(),
            direction: Direction::Forward,
        });
        while has_more && batch.is_empty() {
            has_more = rows.fill(batch, weight)?;
        }
        batch.truncate(batch.end_below(0..batch.len(), self.upper()));
        Ok(())
    }
}

/// The value of the entry that `probe` identifies.
#[inline(always)]
pub(super) fn get_entry<V: Value + ?Sized>(
    reader: &dyn Reader,
    probe: Row<'_>,
    schema: Schema,
) -> Result<Option<V::Owned>> {
    Ok(match schema.is_plain() {
        true => value_of_word(reader, probe.word)?.map(|value| integer_value::<V>(value, schema)),
        false => reader.get(probe)?.map(|found| value_of::<V>(found.row(), schema)),
    })
}

/// The least value of the key whose least row is `least`.
#[inline(always)]
pub(super) fn get_least<V: Value + ?Sized>(
    reader: &dyn Reader,
    least: Row<'_>,
    schema: Schema,
) -> Result<Option<V::Owned>> {
    if !schema.is_multi() {
        return get_entry::<V>(reader, least, schema);
    }
    Ok(least_row(reader, least, schema)?.map(|found| value_of::<V>(found.row(), schema)))
}

fn least_row(reader: &dyn Reader, least: Row<'_>, schema: Schema) -> Result<Option<OwnedRow>> {
    let mut batch = Batch::new(schema);
    Span::of_key(least, schema).read_first(reader, 2 * ROW_WEIGHT, &mut batch)?;
    Ok((!batch.is_empty()).then(|| batch.row(0).into()))
}

/// Whether the index has exactly this row.
pub(super) fn contains(reader: &dyn Reader, row: Row<'_>, schema: Schema) -> Result<bool> {
    if schema.is_plain() {
        return Ok(value_of_word(reader, row.word)? == Some(row.value));
    }
    let same_data = |found: &OwnedRow| found.row().split(schema).1 == row.split(schema).1;
    Ok(reader.get(row)?.is_some_and(|found| found.value == row.value && same_data(&found)))
}
