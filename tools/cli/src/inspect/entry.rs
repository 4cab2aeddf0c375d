//! Rows of the file as keys and values.

use rotrie::inspect::entry_in;
use rotrie::{Datum, Schema};
use rotrie_format::{Row, Shape};
use serde_json::Value;

use crate::output::json;
use crate::text;
use crate::types::spelled;

/// As it is printed.
pub fn key(row: Row<'_>, schema: Schema) -> Datum<'_> {
    spelled(entry_in(row, schema).0, schema)
}

pub fn value(row: Row<'_>, schema: Schema) -> Datum<'_> {
    entry_in(row, schema).1
}

/// What orders a fence: its key, or for hashed keys the word that the key reduces to.
pub fn fence(row: Row<'_>, shape: Shape) -> Datum<'_> {
    if shape.has_hashed_keys() { Datum::U128(row.word) } else { key(row, shape.schema) }
}

/// The value of a fence, where that orders it too.
pub fn fence_value(row: Row<'_>, schema: Schema) -> Value {
    let is_ordered = schema.is_multi() && !schema.has_byte_values();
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
