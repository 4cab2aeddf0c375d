//! Entries as lines of TSV, CSV or JSON.

use std::io::{self, Write};

use rotrie::Datum;
use serde_json::json;

use super::json;
use crate::text;

/// Writes an entry that `load` reads back exactly.
pub fn tsv(out: &mut impl Write, key: &Datum<'_>, value: &Datum<'_>) -> io::Result<()> {
    let is_alone = match value {
        Datum::Bytes(bytes) => bytes.iter().all(|&byte| byte == b' '),
        other => *other == Datum::None,
    };
    // A blank key leaves its value to start the line, and a lone key could start another format.
    let misleads = |key: &str| {
        let key = key.trim_start_matches(' ');
        key.is_empty() || (is_alone && (key.starts_with(['{', '[']) || key == "VERSION=3"))
    };
    cell(out, key, |out, key| tsv_text(out, key, misleads))?;
    if *value != Datum::None {
        out.write_all(b"\t")?;
        cell(out, value, |out, value| tsv_text(out, value, |_| false))?;
    }
    out.write_all(b"\n")
}

fn tsv_text(out: &mut impl Write, bytes: &[u8], misleads: impl Fn(&str) -> bool) -> io::Result<()> {
    let Some(text) = text::printable(bytes) else {
        return out.write_all(text::hex_literal(bytes).as_bytes());
    };
    let looks_encoded =
        text.trim_start_matches(' ').starts_with('"') || text::parse_hex_literal(bytes).is_some();
    if looks_encoded || misleads(text) { quoted(out, text) } else { out.write_all(bytes) }
}

/// Writes an entry for a spreadsheet, which must not take text for a formula.
pub fn csv(out: &mut impl Write, key: &Datum<'_>, value: &Datum<'_>) -> io::Result<()> {
    cell(out, key, csv_text)?;
    if *value != Datum::None {
        out.write_all(b",")?;
        cell(out, value, csv_text)?;
    }
    out.write_all(b"\n")
}

fn csv_text(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let Some(text) = text::printable(bytes) else {
        return quoted(out, &text::hex_literal(bytes));
    };
    if text.trim_start().starts_with(FORMULA_STARTS) {
        quoted(out, &format!("'{text}"))
    } else if text.is_empty() || text.contains([',', ';', '"', ' ']) {
        quoted(out, text)
    } else {
        out.write_all(bytes)
    }
}

/// Writes an entry as a JSON object.
pub fn jsonl(out: &mut impl Write, key: &Datum<'_>, value: &Datum<'_>) -> io::Result<()> {
    let object = match value {
        Datum::None => json!({ "key": json::datum(key) }),
        _ => json!({ "key": json::datum(key), "value": json::datum(value) }),
    };
    json::write_line(out, &object.to_string())
}

fn cell<W: Write>(
    out: &mut W,
    datum: &Datum<'_>,
    write_text: impl FnOnce(&mut W, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut digits = itoa::Buffer::new();
    let digits = match *datum {
        Datum::U32(number) => digits.format(number),
        Datum::U64(number) => digits.format(number),
        Datum::I64(number) => digits.format(number),
        Datum::U128(number) => digits.format(number),
        Datum::Bytes(ref bytes) => return write_text(out, bytes),
        _ => "",
    };
    out.write_all(digits.as_bytes())
}

fn quoted(out: &mut impl Write, text: &str) -> io::Result<()> {
    write!(out, "\"{}\"", text.replace('"', "\"\""))
}
