//! Reads what LMDB's `mdb_dump` writes.

use std::borrow::Cow;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rotrie::Datum;

use super::field::{Field, Shape, Type};
use super::number::Number;
use super::window::Window;
use super::{Row, Sink};
use crate::console::note;
use crate::formats::ByteOrder;
use crate::text::excerpt;

const DUMP_IN_HEX: &str =
    "some versions of `mdb_dump -p` do not escape backslashes, so dump without -p";

/// Whether a file that starts with `line` is a dump.
pub fn recognizes(line: &[u8]) -> bool {
    line == b"VERSION=3"
}

#[derive(Default)]
struct Header {
    printable: bool,
    integer_keys: bool,
    integer_values: bool,
}

/// Gives each entry to `sink`.
pub fn read(
    window: &mut Window,
    shape: Shape,
    order: Option<ByteOrder>,
    sink: Sink<'_>,
) -> Result<()> {
    let header = header(window, shape)?;
    let order_of =
        |native| order.unwrap_or(if native { ByteOrder::NATIVE } else { ByteOrder::Big });
    let key_order = order_of(header.integer_keys);
    let value_order = order_of(header.integer_keys || header.integer_values);
    if order.is_none() && !header.integer_keys && !shape.fields().all(Field::is_text) {
        note("the dump has no integerkey=1, so integers are read as big-endian; see --byte-order");
    }
    let mut items = Items { window, printable: header.printable, noted_backslash: false };
    let (mut key, mut value) = (Vec::new(), Vec::new());
    while let Some(line) = items.next(&mut key)? {
        ensure!(items.next(&mut value)?.is_some(), "line {line}: the last key has no value");
        let key = datum(&key, shape.key, key_order).with_context(|| format!("line {line}"))?;
        let value = match shape.value {
            Some(field) => datum(&value, field, value_order),
            None if value.is_empty() => Ok(Datum::None),
            None => Err(anyhow!("there is a value, and only keys are read here")),
        };
        let value = value.with_context(|| format!("line {}", line + 1))?;
        sink(Row { key, value })?;
    }
    ensure!(
        window.load_filled_line()?.is_none(),
        "line {}: a second database starts here; dump one with `mdb_dump -s NAME`",
        window.line()
    );
    Ok(())
}

fn header(window: &mut Window, shape: Shape) -> Result<Header> {
    let mut header = Header::default();
    loop {
        let (length, line) = (next_line(window, "HEADER=END")?, window.line());
        let text = window.rest()[..length].trim_ascii();
        let is_last = text == b"HEADER=END";
        match str::from_utf8(text).ok().and_then(|text| text.split_once('=')) {
            Some(("format", "print")) => header.printable = true,
            Some(("integerkey", "1")) => header.integer_keys = true,
            Some(("integerdup", "1")) => header.integer_values = true,
            Some(("dupsort" | "duplicates", "1")) if !shape.multi && shape.value.is_some() => {
                bail!("line {line}: a key of this database may have several values; pass --multi")
            }
            Some(("VERSION", "3") | ("format", "bytevalue") | ("type", "btree")) => {}
            Some(("VERSION" | "format" | "type", _)) | None => {
                bail!("line {line}: {} is not in a header that mdb_dump writes", excerpt(text))
            }
            Some(_) => {}
        }
        window.skip_line(length);
        if is_last {
            return Ok(header);
        }
    }
}

fn next_line(window: &mut Window, awaited: &str) -> Result<usize> {
    let length = window.load_line()?;
    length.with_context(|| format!("line {}: the dump is cut off before {awaited}", window.line()))
}

/// The keys and values of a dump, a line each.
struct Items<'a, 'w> {
    window: &'a mut Window<'w>,
    printable: bool,
    noted_backslash: bool,
}

impl Items<'_, '_> {
    /// Decodes the next item into `bytes`, and gives its line.
    fn next(&mut self, bytes: &mut Vec<u8>) -> Result<Option<u64>> {
        let (length, line) = (next_line(self.window, "DATA=END")?, self.window.line());
        let text = &self.window.rest()[..length];
        let is_end = text == b"DATA=END";
        match text {
            _ if is_end => {}
            // An editor may have trimmed the lone space of an empty item.
            [] => bytes.clear(),
            [b' ', item @ ..] if self.printable => {
                unescape(item, bytes)
                    .with_context(|| format!("line {line}: a stray backslash; {DUMP_IN_HEX}"))?;
                if bytes.contains(&b'\\') && !std::mem::replace(&mut self.noted_backslash, true) {
                    note(format_args!(
                        "line {line}: `\\\\` is read as one backslash; {DUMP_IN_HEX}"
                    ));
                }
            }
            _ => {
                let digits = text.strip_prefix(b" ").unwrap_or(b"?");
                bytes.resize(digits.len() / 2, 0);
                hex::decode_to_slice(digits, bytes).map_err(|_| {
                    anyhow!("line {line}: {} is not a space and pairs of hex digits", excerpt(text))
                })?;
            }
        }
        self.window.skip_line(length);
        Ok((!is_end).then_some(line))
    }
}

fn unescape(mut text: &[u8], bytes: &mut Vec<u8>) -> Option<()> {
    bytes.clear();
    while !text.is_empty() {
        let mut byte = [text[0]];
        let length = match text {
            [b'\\', b'\\', ..] => 2,
            [b'\\', ..] => {
                hex::decode_to_slice(text.get(1..3)?, &mut byte).ok()?;
                // mdb_dump escapes no other printable byte, so this backslash was data.
                (byte[0] == b'\\' || !(b' '..=b'~').contains(&byte[0])).then_some(3)?
            }
            _ => 1,
        };
        bytes.extend(byte);
        text = &text[length..];
    }
    Some(())
}

fn datum(bytes: &[u8], field: Field, order: ByteOrder) -> Result<Datum<'_>> {
    let push = |sum: u128, &byte: &u8| sum << 8 | u128::from(byte);
    let bits = || match order {
        ByteOrder::Big => bytes.iter().fold(0, push),
        ByteOrder::Little => bytes.iter().rev().fold(0, push),
    };
    let datum = match (field.ty, bytes.len()) {
        (Type::Bytes, _) => return field.bytes(Cow::Borrowed(bytes)),
        (Type::I64, 8) => Some(Datum::I64(bits() as i64)),
        (Type::U32, 4) | (Type::U64, 8) | (Type::U128, 16) => field.fit(&Number::Positive(bits())),
        _ => None,
    };
    datum.with_context(|| {
        let Field { role, ty, .. } = field;
        let (length, remedy) = (bytes.len(), field.as_text());
        format!(
            "the {role} has {length} bytes, which is not the size of {ty}; {remedy} takes any size"
        )
    })
}
