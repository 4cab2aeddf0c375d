//! JSON that survives a reader with only doubles, and a terminal.

use std::io::{self, Write};

use rotrie::Datum;
use serde_json::{Value, json};

use crate::text;

/// A key or value: a number if a double holds its type, an array if a tuple, `{"hex": ..}` if bytes
/// that are no text, and else a string.
pub fn datum(datum: &Datum<'_>) -> Value {
    match datum {
        Datum::None => Value::Null,
        Datum::U32(number) => json!(number),
        Datum::Bytes(bytes) => match str::from_utf8(bytes) {
            Ok(text) => json!(text),
            Err(_) => json!({ "hex": hex::encode(bytes) }),
        },
        Datum::Str(text) => json!(text),
        Datum::F64(number) if number.0.is_finite() => json!(number.0),
        Datum::Tuple(tuple) => tuple.fields().map(|field| self::datum(&field)).collect(),
        wide => json!(text::show(wide)),
    }
}

/// Writes serialized JSON and a line feed, escaping the hazards that JSON itself lets through.
pub fn write_line(out: &mut impl Write, mut json: &str) -> io::Result<()> {
    while let Some((at, hazard)) =
        json.char_indices().find(|&(_, c)| text::is_hazard(c) && c != '\n')
    {
        write!(out, "{}\\u{:04x}", &json[..at], u32::from(hazard))?;
        json = &json[at + hazard.len_utf8()..];
    }
    writeln!(out, "{json}")
}
