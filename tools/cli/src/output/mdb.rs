//! Writes what LMDB's `mdb_load` reads.

use std::io::{self, Write};

use rotrie::{Datum, KeyType, Schema, Stats, ValueType};

use crate::console::note;
use crate::formats::ByteOrder;
use crate::text;

/// LMDB's usual limit on a key, and on a value where keys repeat.
const LMDB_MAX_KEY_BYTES: usize = 511;

/// A dump between its header and its end.
pub struct MdbWriter {
    order: ByteOrder,
    repeats_keys: bool,
    noted_limit: bool,
}

impl MdbWriter {
    /// Writes the header. Keys that LMDB can compare as integers are declared so.
    pub fn begin(
        out: &mut impl Write,
        schema: Schema,
        stats: &Stats,
        order: Option<ByteOrder>,
    ) -> io::Result<Self> {
        let is_word = matches!(schema.key(), KeyType::U32 | KeyType::U64);
        let order = order.unwrap_or(if is_word { ByteOrder::NATIVE } else { ByteOrder::Big });
        let integer_keys = is_word && order == ByteOrder::NATIVE;
        let repeats_keys = schema.is_multi() && schema.value() != ValueType::None;
        let is_word_value = matches!(schema.value(), ValueType::U32 | ValueType::U64);
        // mdb_load fails when its map is full, and the unused part of a map costs nothing.
        let map_bytes = 8 * (stats.file_bytes + stats.log_bytes) + 256 * stats.entries;
        let map_bytes = (map_bytes + (16 << 20)).next_multiple_of(1 << 20);
        writeln!(out, "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize={map_bytes}")?;
        let flags = [
            (integer_keys, "integerkey=1"),
            (repeats_keys, "dupsort=1"),
            (repeats_keys && integer_keys && is_word_value, "dupfixed=1\nintegerdup=1"),
            (true, "HEADER=END"),
        ];
        for (_, flag) in flags.iter().filter(|(is_set, _)| *is_set) {
            writeln!(out, "{flag}")?;
        }
        Ok(Self { order, repeats_keys, noted_limit: false })
    }

    /// Writes one entry.
    pub fn entry(
        &mut self,
        out: &mut impl Write,
        key: &Datum<'_>,
        value: &Datum<'_>,
    ) -> io::Result<()> {
        let fits = |datum: &Datum<'_>| match datum {
            Datum::Bytes(bytes) => (1..=LMDB_MAX_KEY_BYTES).contains(&bytes.len()),
            _ => true,
        };
        if !self.noted_limit && (!fits(key) || (self.repeats_keys && !fits(value))) {
            self.noted_limit = true;
            note(format_args!(
                "mdb_load will refuse the entry of {}: LMDB's keys, and the values of repeated \
                 keys, have 1 to {LMDB_MAX_KEY_BYTES} bytes",
                text::excerpt(text::show(key).as_bytes())
            ));
        }
        self.item(out, key)?;
        self.item(out, value)
    }

    /// Marks the dump as whole.
    pub fn end(self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "DATA=END")
    }

    fn item(&self, out: &mut impl Write, datum: &Datum<'_>) -> io::Result<()> {
        let (bits, size_bytes) = match *datum {
            Datum::U32(number) => (u128::from(number), 4),
            Datum::U64(number) => (u128::from(number), 8),
            Datum::I64(number) => (u128::from(number.cast_unsigned()), 8),
            Datum::U128(number) => (number, 16),
            Datum::Bytes(ref bytes) => return writeln!(out, " {}", hex::encode(bytes)),
            _ => return writeln!(out, " "),
        };
        let bits = match self.order {
            ByteOrder::Big => bits,
            ByteOrder::Little => bits.swap_bytes() >> (128 - 8 * size_bytes),
        };
        writeln!(out, " {bits:0digits$x}", digits = 2 * size_bytes)
    }
}
