//! The reads that snapshots and transactions share.

use std::ops::{Bound, RangeBounds};

use rotrie_format::{KeyType, Row, Schema};

use super::codec::{Codec, Datum, decode_key, decode_value};
use super::types::{Key, OrderedKey, Value};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{Direction, Excerpt, OwnedRow, Span};
use crate::dictionary::{Reader, value_of_word};

/// An entry as a call gives it.
pub(super) type Entry<K, V> = (<K as super::Stored>::Owned, <V as super::Stored>::Owned);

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

#[inline(always)]
pub(super) fn entry_of<K: Key + ?Sized, V: Value + ?Sized>(
    row: Row<'_>,
    schema: Schema,
) -> Entry<K, V> {
    (key_of::<K>(row, schema), value_of::<V>(row, schema))
}

#[inline(always)]
pub(super) fn span_of_range<K: OrderedKey + ?Sized>(
    range: impl RangeBounds<K::Owned>,
    codec: &Codec,
) -> Result<Span> {
    span_of_bounds(range.start_bound().map(K::bound), range.end_bound().map(K::bound), codec)
}

/// What a reader who starts at `key` has before it.
#[inline(always)]
pub(super) fn span_from(key: Datum<'_>, direction: Direction, codec: &Codec) -> Result<Span> {
    match direction {
        Direction::Forward => span_of_bounds(Bound::Included(key), Bound::Unbounded, codec),
        Direction::Backward => span_of_bounds(Bound::Unbounded, Bound::Included(key), codec),
    }
}

#[inline(always)]
pub(super) fn span_of_bounds(
    start: Bound<Datum<'_>>,
    end: Bound<Datum<'_>>,
    codec: &Codec,
) -> Result<Span> {
    if codec.schema.key() == KeyType::Bytes {
        return Err(Error::new(
            ErrorKind::InvalidInput,
            "byte keys have no order, and so no ranges",
        ));
    }
    let at = |key| codec.key(&key).map(|row| Some(OwnedRow::least_of(row.word)));
    let after = |key| codec.key(&key).map(|row| OwnedRow::after_word(row.word, codec.schema));
    let lower = match start {
        Bound::Included(key) => at(key)?,
        Bound::Excluded(key) => after(key)?,
        Bound::Unbounded => Some(OwnedRow::default()),
    };
    let upper = match end {
        Bound::Included(key) => after(key)?,
        Bound::Excluded(key) => at(key)?,
        Bound::Unbounded => None,
    };
    Ok(lower.map_or_else(Span::empty, |lower| Span { lower, upper }))
}

/// What `decode` makes of the first entry of `span` going in `direction`.
#[inline]
pub(super) fn first_of<T>(
    reader: &dyn Reader,
    mut span: Span,
    direction: Direction,
    decode: impl FnOnce(Row<'_>) -> T,
) -> Result<Option<T>> {
    let mut excerpt = Excerpt::default();
    reader.read(&mut span, direction, &mut excerpt)?;
    Ok(excerpt.take_first().map(decode))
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
    first_of(reader, Span::of_key(least, schema), Direction::Forward, |row| {
        value_of::<V>(row, schema)
    })
}

/// Whether the index has exactly this row.
pub(super) fn contains(reader: &dyn Reader, row: Row<'_>, schema: Schema) -> Result<bool> {
    if schema.is_plain() {
        return Ok(value_of_word(reader, row.word)? == Some(row.value));
    }
    let same_data = |found: &OwnedRow| found.row().split(schema).1 == row.split(schema).1;
    Ok(reader.get(row)?.is_some_and(|found| found.value == row.value && same_data(&found)))
}
