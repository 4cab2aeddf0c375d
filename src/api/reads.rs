//! The reads that snapshots and transactions share.

use std::ops::{Bound, RangeBounds};

use rotrie_format::{Row, Schema};

use super::codec::{Codec, view_key, view_value};
use super::datum::Datum;
use super::key_range::KeyRange;
use super::tuples::Leading;
use super::types::{Key, OrderedKey, Value};
use crate::base::error::Result;
use crate::base::rows::{Direction, Excerpt, OwnedRow, Span};
use crate::dictionary::{Reader, value_of_word};
use crate::trie::frozen::Found;

/// An entry as a call gives it.
pub(super) type Entry<K, V> = (<K as super::Stored>::Owned, <V as super::Stored>::Owned);

#[inline(always)]
pub(super) fn key_in<K: Key + ?Sized>(row: Row<'_>, schema: Schema) -> Datum<'_> {
    view_key(K::KEY_TYPE.unwrap_or(schema.key()), row, schema)
}

#[inline(always)]
pub(super) fn value_in<V: Value + ?Sized>(found: Found<'_>, schema: Schema) -> Datum<'_> {
    view_value(V::VALUE_TYPE.unwrap_or(schema.value()), found.value, found.data)
}

#[inline(always)]
pub(super) fn value_of<V: Value + ?Sized>(found: Found<'_>, schema: Schema) -> V::Owned {
    V::from_datum(value_in::<V>(found, schema))
}

#[inline(always)]
pub(super) fn integer_value<V: Value + ?Sized>(value: u64, schema: Schema) -> V::Owned {
    value_of::<V>(Found { value, data: &[], is_live: true }, schema)
}

#[inline(always)]
pub(super) fn entry_of<K: Key + ?Sized, V: Value + ?Sized>(
    row: Row<'_>,
    schema: Schema,
) -> Entry<K, V> {
    (K::from_datum(key_in::<K>(row, schema)), value_of::<V>(Found::of(row, true, schema), schema))
}

#[inline(always)]
pub(super) fn span_of_range<K: OrderedKey + ?Sized, Form>(
    range: impl KeyRange<K, Form>,
    codec: &Codec,
) -> Result<Span> {
    range.with_bounds(
        #[inline(always)]
        |start, end| span_of_bounds(start, end, codec),
    )
}

/// The keys that start with `fields`.
pub(super) fn span_of_fields<K: ?Sized>(fields: impl Leading<K>, codec: &Codec) -> Result<Span> {
    let fields = fields.to_datum();
    span_of_bounds(Bound::Included(fields.as_ref()), Bound::Included(fields.as_ref()), codec)
}

/// The keys whose first fields are in `range`.
pub(super) fn span_of_leading<K: ?Sized, L: Leading<K>>(
    range: impl RangeBounds<L>,
    codec: &Codec,
) -> Result<Span> {
    span_of_bounds(range.start_bound().map(L::to_datum), range.end_bound().map(L::to_datum), codec)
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
    codec.require_order()?;
    let lower = match &start {
        Bound::Included(key) => Some(codec.start_of(key)?),
        Bound::Excluded(key) => codec.end_of(key)?,
        Bound::Unbounded => Some(OwnedRow::default()),
    };
    let upper = match &end {
        Bound::Included(key) => codec.end_of(key)?,
        Bound::Excluded(key) => Some(codec.start_of(key)?),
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

/// What `decode` makes of the entry that `probe` identifies.
#[inline(always)]
fn with_entry<T>(
    reader: &dyn Reader,
    probe: Row<'_>,
    schema: Schema,
    decode: impl FnOnce(Found<'_>) -> T,
) -> Result<Option<T>> {
    if schema.is_plain() {
        let value = value_of_word(reader, probe.word)?;
        return Ok(value.map(|value| decode(Found { value, data: &[], is_live: true })));
    }
    let (mut decode, mut decoded) = (Some(decode), None);
    reader.get(probe, &mut |found| decoded = decode.take().map(|decode| decode(found)))?;
    Ok(decoded)
}

/// What `decode` makes of the least value of the key whose least row is `least`.
#[inline(always)]
pub(super) fn with_least<T>(
    reader: &dyn Reader,
    least: Row<'_>,
    schema: Schema,
    decode: impl FnOnce(Found<'_>) -> T,
) -> Result<Option<T>> {
    if !schema.is_multi() {
        return with_entry(reader, least, schema, decode);
    }
    first_of(reader, Span::of_key(least, schema), Direction::Forward, |row| {
        decode(Found::of(row, true, schema))
    })
}

/// The value of the entry that `probe` identifies.
#[inline(always)]
pub(super) fn get_entry<V: Value + ?Sized>(
    reader: &dyn Reader,
    probe: Row<'_>,
    schema: Schema,
) -> Result<Option<V::Owned>> {
    with_entry(reader, probe, schema, |found| value_of::<V>(found, schema))
}

/// The least value of the key whose least row is `least`.
#[inline(always)]
pub(super) fn get_least<V: Value + ?Sized>(
    reader: &dyn Reader,
    least: Row<'_>,
    schema: Schema,
) -> Result<Option<V::Owned>> {
    with_least(reader, least, schema, |found| value_of::<V>(found, schema))
}

/// Whether the index has exactly this row.
pub(super) fn contains(reader: &dyn Reader, row: Row<'_>, schema: Schema) -> Result<bool> {
    Ok(with_entry(reader, row, schema, |found| found == Found::of(row, true, schema))?
        == Some(true))
}
