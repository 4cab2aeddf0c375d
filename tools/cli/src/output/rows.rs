//! Entries as lines of TSV, CSV or JSON.

use std::io::{self, Write};

use rotrie::Datum;
use serde_json::json;

use super::json;
use crate::text;

/// Writes an entry that `load` reads back exactly.
pub fn tsv(out: &mut impl Write, key: &Datum<'_>, value: &Datum<'_>) -> io::Result<()> {
    let is_blank = |cell: &Datum<'_>| match text::bytes_of(cell) {
        Some(bytes) => bytes.iter().all(|&byte| byte == b' '),
        None => *cell == Datum::None,
    };
    // A blank cell leaves the next to start the line, and a lone one could start another format.
    let misleads = |first: &str| {
        let first = first.trim_start_matches(' ');
        first.is_empty()
            || (is_blank(value) && (first.starts_with(['{', '[']) || first == "VERSION=3"))
    };
    line(out, key, value, b"\t", |out, at, bytes| {
        tsv_text(out, bytes, |text| at == 0 && misleads(text))
    })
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
    line(out, key, value, b",", |out, _, bytes| csv_text(out, bytes))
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

/// A cell for each field of the key, and one for any value. `write_text` is told the column.
fn line<W: Write>(
    out: &mut W,
    key: &Datum<'_>,
    value: &Datum<'_>,
    delimiter: &[u8],
    write_text: impl Fn(&mut W, usize, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut columns = 0;
    let mut write = |datum: &Datum<'_>| {
        let at = columns;
        columns += 1;
        out.write_all(if at == 0 { b"" } else { delimiter })?;
        cell(out, datum, |out, bytes| write_text(out, at, bytes))
    };
    match key {
        Datum::Tuple(tuple) => tuple.fields().try_for_each(|field| write(&field))?,
        _ => write(key)?,
    }
    if *value != Datum::None {
        write(value)?;
    }
    out.write_all(b"\n")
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
        Datum::Str(ref text) => return write_text(out, text.as_bytes()),
        _ => &text::show(datum),
    };
    out.write_all(digits.as_bytes())
}

fn quoted(out: &mut impl Write, text: &str) -> io::Result<()> {
    out.write_all(text::quoted(text).as_bytes())
}
