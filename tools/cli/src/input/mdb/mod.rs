//! Reads what LMDB's `mdb_dump` writes.

mod header;

use std::borrow::Cow;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rotrie::{Datum, Float, KeyType, Schema};
use rotrie_format::key::is_stored;

pub use self::header::Header;
use super::window::Window;
use super::{Row, Sink};
use crate::console::note;
use crate::formats::ByteOrder;
use crate::text::excerpt;
use crate::types::{Field, KeyTypes, Shape, Type};

const DUMP_IN_HEX: &str =
    "some versions of `mdb_dump -p` do not escape backslashes, so dump without -p";

/// Whether a file that starts with `line` is a dump.
pub fn recognizes(line: &[u8]) -> bool {
    line == b"VERSION=3"
}

/// Gives each entry of the database below `header` to `sink`.
pub fn read(
    window: &mut Window,
    header: &Header,
    shape: Shape,
    order: Option<ByteOrder>,
    sink: Sink<'_>,
) -> Result<()> {
    if let Some(line) = header.repeats_keys {
        ensure!(
            shape.schema.is_multi() || shape.value.is_none(),
            "line {line}: a key of this database may have several values; pass --multi"
        );
    }
    let order_of =
        |native| order.unwrap_or(if native { ByteOrder::NATIVE } else { ByteOrder::Big });
    let key_order = order_of(header.integer_keys);
    let value_order = order_of(header.integer_keys || header.integer_values);
    let has_numbers = shape.fields().any(|it| !it.is_part && it.ty.stored().bits().is_some());
    if order.is_none() && !header.integer_keys && has_numbers {
        note("the dump has no integerkey=1, so integers are read as big-endian; see --byte-order");
    }
    let mut items = Items { window, printable: header.printable, noted_backslash: false };
    let (mut key, mut value) = (Vec::new(), Vec::new());
    while let Some(line) = items.next(&mut key)? {
        ensure!(items.next(&mut value)?.is_some(), "line {line}: the last key has no value");
        let key = match shape.has_tuples() {
            true => tuple(&key, shape.schema),
            false => datum(&key, shape.first(), key_order),
        };
        let key = key.with_context(|| format!("line {line}"))?;
        let value = match shape.value {
            Some(field) => datum(&value, field, value_order),
            None if value.is_empty() => Ok(Datum::None),
            None => Err(anyhow!("there is a value, and only keys are read here")),
        };
        let value = value.with_context(|| format!("line {}", line + 1))?;
        sink(Row { key, value })?;
    }
    Ok(())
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
                decode(item, true, bytes)
                    .with_context(|| format!("line {line}: a stray backslash; {DUMP_IN_HEX}"))?;
                if bytes.contains(&b'\\') && !std::mem::replace(&mut self.noted_backslash, true) {
                    note(format_args!(
                        "line {line}: `\\\\` is read as one backslash; {DUMP_IN_HEX}"
                    ));
                }
            }
            _ => {
                let digits = text.strip_prefix(b" ").unwrap_or(b"?");
                decode(digits, false, bytes).with_context(|| {
                    format!("line {line}: {} is not a space and pairs of hex digits", excerpt(text))
                })?;
            }
        }
        self.window.skip_line(length);
        Ok((!is_end).then_some(line))
    }
}

fn decode(mut text: &[u8], is_printable: bool, bytes: &mut Vec<u8>) -> Option<()> {
    if !is_printable {
        bytes.resize(text.len() / 2, 0);
        return hex::decode_to_slice(text, bytes).ok();
    }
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

fn bits(bytes: &[u8], order: ByteOrder) -> u128 {
    let push = |sum: u128, &byte: &u8| sum << 8 | u128::from(byte);
    match order {
        ByteOrder::Big => bytes.iter().fold(0, push),
        ByteOrder::Little => bytes.iter().rev().fold(0, push),
    }
}

fn datum(bytes: &[u8], field: Field, order: ByteOrder) -> Result<Datum<'_>> {
    let bits = || bits(bytes, order);
    Ok(match (field.ty.stored(), bytes.len()) {
        (KeyType::Bytes | KeyType::Str, _) => return field.text(Cow::Borrowed(bytes)),
        (KeyType::U32, 4) => Datum::U32(bits() as u32),
        (KeyType::U64, 8) => Datum::U64(bits() as u64),
        (KeyType::I64, 8) => Datum::I64(bits() as i64),
        (KeyType::F64, 8) => Datum::F64(Float(f64::from_bits(bits() as u64))),
        (KeyType::U128, 16) => Datum::U128(bits()),
        (_, length) => {
            let (Field { role, ty, .. }, remedy) = (field, field.option(Type::Bytes));
            bail!(
                "the {role} has {length} bytes, which is not the size of {ty}; {remedy} takes any size"
            )
        }
    })
}

/// A tuple lies in LMDB as it does in an index, so that both sort it alike.
fn tuple(bytes: &[u8], schema: Schema) -> Result<Datum<'_>> {
    let row = match schema.has_byte_keys() {
        true => rotrie_format::Row { word: 0, value: bytes.len() as u64, bytes },
        false => rotrie_format::Row { word: bits(bytes, ByteOrder::Big), value: 0, bytes: &[] },
    };
    ensure!(
        (schema.has_byte_keys() || bytes.len() == schema.word_bytes())
            && is_stored(KeyType::Tuple, schema.field_types(), row.word, row.bytes),
        "the key is not {} as `rotrie dump` writes that; --key bytes takes any",
        KeyTypes::of(schema)
    );
    Ok(rotrie::inspect::entry_in(row, schema).0)
}
