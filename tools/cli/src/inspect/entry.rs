//! Rows of the file as keys and values.

use rotrie::{Datum, KeyType, Schema, ValueType};
use rotrie_format::Row;
use serde_json::Value;

use crate::output::json;
use crate::text;

fn signed(stored: u64) -> Datum<'static> {
    Datum::I64((stored ^ (1 << 63)).cast_signed())
}

pub fn key(row: Row<'_>, schema: Schema) -> Datum<'_> {
    match schema.key() {
        KeyType::U32 => Datum::U32(row.word as u32),
        KeyType::U64 => Datum::U64(row.word as u64),
        KeyType::I64 => signed(row.word as u64),
        KeyType::Bytes => Datum::Bytes(row.split(schema).0.into()),
        _ => Datum::U128(row.word),
    }
}

pub fn value(row: Row<'_>, schema: Schema) -> Datum<'_> {
    match schema.value() {
        ValueType::None => Datum::None,
        ValueType::U32 => Datum::U32(row.value as u32),
        ValueType::I64 => signed(row.value),
        ValueType::Bytes => Datum::Bytes(row.split(schema).1.into()),
        _ => Datum::U64(row.value),
    }
}

/// What orders a fence: its key, or for byte keys the word that the key reduces to.
pub fn fence(row: Row<'_>, schema: Schema) -> Datum<'_> {
    if schema.has_bytes() { Datum::U128(row.word) } else { key(row, schema) }
}

/// The value of a fence, where that orders it too.
pub fn fence_value(row: Row<'_>, schema: Schema) -> Value {
    let is_ordered = schema.is_multi() && schema.value() != ValueType::Bytes;
    if is_ordered { json::datum(&value(row, schema)) } else { Value::Null }
}

/// `key -> value`, for a line of a report.
pub fn describe(row: Row<'_>, is_live: bool, schema: Schema) -> String {
    let key = text::show(&key(row, schema));
    let entry = match value(row, schema) {
        Datum::None => key,
        _ if !is_live && !schema.is_multi() => key,
        value => format!("{key} -> {}", text::show(&value)),
    };
    if is_live { entry } else { format!("tombstone for {entry}") }
}
