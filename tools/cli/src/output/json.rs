//! JSON that survives a reader with only doubles, and a terminal.

use std::io::{self, Write};

use rotrie::Datum;
use serde_json::{Value, json};

use crate::text;

/// A key or value: a number if it has 32 bits, a string if more or if text, else `{"hex": ..}`.
pub fn datum(datum: &Datum<'_>) -> Value {
    match datum {
        Datum::None => Value::Null,
        Datum::U32(number) => json!(number),
        Datum::Bytes(bytes) => match str::from_utf8(bytes) {
            Ok(text) => json!(text),
            Err(_) => json!({ "hex": hex::encode(bytes) }),
        },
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
