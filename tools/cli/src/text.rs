//! Bytes as text that is safe to show: nothing here can move a cursor or reorder a line.

use std::fmt::Write;

use rotrie::Datum;

/// Whether a terminal or an editor would act on `c` rather than show it.
pub fn is_hazard(c: char) -> bool {
    let reorders = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    c.is_control() || reorders || matches!(c, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// `bytes` as a string, if one line of text can carry them.
pub fn printable(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|text| !text.contains(is_hazard))
}

/// Spells any bytes as `hex"00ff"`.
///
/// CSV allows no quote inside a bare field, so this spelling takes nothing from ordinary files, as
/// backslashes or a `0x` prefix would.
pub fn hex_literal(bytes: &[u8]) -> String {
    format!("hex\"{}\"", hex::encode(bytes))
}

/// The bytes that `text` spells, if it is a [`hex_literal`].
pub fn parse_hex_literal(text: &[u8]) -> Option<Vec<u8>> {
    hex::decode(text.strip_prefix(b"hex\"")?.strip_suffix(b"\"")?).ok()
}

/// `bytes` as text, or in hex if text cannot carry them.
pub fn show_bytes(bytes: &[u8]) -> String {
    printable(bytes).map_or_else(|| hex_literal(bytes), str::to_owned)
}

/// A key or value as a report shows it.
pub fn show(datum: &Datum<'_>) -> String {
    match datum {
        Datum::U32(n) => n.to_string(),
        Datum::U64(n) => n.to_string(),
        Datum::I64(n) => n.to_string(),
        Datum::U128(n) => n.to_string(),
        // Unlike `Display`, this has an exponent where there would be hundreds of zeros.
        Datum::F64(number) => format!("{:?}", number.0),
        Datum::Tuple(tuple) => tuple.fields().map(show_field).collect::<Vec<_>>().join(","),
        other => bytes_of(other).map(show_bytes).unwrap_or_default(),
    }
}

/// A field of a tuple, as an argument must have it.
fn show_field(field: Datum<'_>) -> String {
    match bytes_of(&field).and_then(printable) {
        Some(text) if text.contains([',', '"']) => quoted(text),
        _ => show(&field),
    }
}

/// Those of bytes or of text.
pub fn bytes_of<'a>(datum: &'a Datum<'_>) -> Option<&'a [u8]> {
    match datum {
        Datum::Bytes(bytes) => Some(bytes),
        Datum::Str(text) => Some(text.as_bytes()),
        _ => None,
    }
}

/// In CSV's quotes.
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// A message with each hazard but the line feed spelled out.
pub fn defuse(message: &str) -> String {
    let mut safe = String::with_capacity(message.len());
    for c in message.chars() {
        if is_hazard(c) && c != '\n' { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe
}

/// The start of some input, in backticks, for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    const LIMIT_BYTES: usize = 60;
    let mut shown = String::from("`");
    for chunk in bytes[..bytes.len().min(LIMIT_BYTES)].utf8_chunks() {
        shown += &defuse(chunk.valid()).replace('\n', "\\n");
        let _ = write!(shown, "{}", chunk.invalid().escape_ascii());
    }
    shown + if bytes.len() > LIMIT_BYTES { "...`" } else { "`" }
}
