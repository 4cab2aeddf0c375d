//! Writes what LMDB's `mdb_load` reads.

use std::io::{self, Write};

use anyhow::{Result, ensure};
use rotrie::inspect::stored_key;
use rotrie::{Datum, KeyType, Schema, Stats, ValueType};
use rotrie_format::Shape;

use crate::console::note;
use crate::formats::ByteOrder;
use crate::text;

/// LMDB's usual limit on a key, and on a value where keys repeat.
const LMDB_MAX_KEY_BYTES: usize = 511;

/// A dump between its header and its end.
pub struct MdbWriter {
    schema: Schema,
    order: ByteOrder,
    repeats_keys: bool,
    noted_limit: bool,
}

impl MdbWriter {
    /// A name stands on a line of the header as it is.
    pub fn check_name(name: &str) -> Result<()> {
        ensure!(
            !name.contains(['\n', '\r', '\0']),
            "mdb_load cannot read the name {name:?}; `rotrie rename` gives the index another"
        );
        Ok(())
    }

    /// Writes the header. Keys that LMDB can compare as integers are declared so.
    ///
    /// `stats` are the whole file's, since `mdb_load` sizes its map by the first header.
    pub fn begin(
        out: &mut impl Write,
        name: &str,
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
        let map_bytes = map_bytes + (16 << 10) * stats.sets;
        let map_bytes = (map_bytes + (16 << 20)).next_multiple_of(1 << 20);
        let database = if name.is_empty() { String::new() } else { format!("database={name}\n") };
        writeln!(out, "VERSION=3\nformat=bytevalue\n{database}type=btree\nmapsize={map_bytes}")?;
        let flags = [
            (integer_keys, "integerkey=1"),
            (repeats_keys, "dupsort=1"),
            (repeats_keys && integer_keys && is_word_value, "dupfixed=1\nintegerdup=1"),
            (true, "HEADER=END"),
        ];
        for (_, flag) in flags.iter().filter(|(is_set, _)| *is_set) {
            writeln!(out, "{flag}")?;
        }
        Ok(Self { schema, order, repeats_keys, noted_limit: false })
    }

    /// Writes one entry.
    pub fn entry(
        &mut self,
        out: &mut impl Write,
        key: &Datum<'_>,
        value: &Datum<'_>,
    ) -> Result<()> {
        let stored = self.as_stored(key)?;
        let fits = |datum: &Datum<'_>| {
            text::bytes_of(datum)
                .is_none_or(|bytes| (1..=LMDB_MAX_KEY_BYTES).contains(&bytes.len()))
        };
        if !self.noted_limit && (!fits(&stored) || (self.repeats_keys && !fits(value))) {
            self.noted_limit = true;
            note(format_args!(
                "mdb_load will refuse the entry of {}: LMDB's keys, and the values of repeated \
                 keys, have 1 to {LMDB_MAX_KEY_BYTES} bytes",
                text::excerpt(text::show(key).as_bytes())
            ));
        }
        self.item(out, &stored)?;
        Ok(self.item(out, value)?)
    }

    /// A tuple goes as the index stores it, so that LMDB sorts it alike.
    fn as_stored<'a>(&self, key: &'a Datum<'_>) -> Result<Datum<'a>> {
        let Datum::Tuple(_) = key else { return Ok(key.as_ref()) };
        let (word, bytes) = stored_key(Shape::ordered(self.schema), key)?;
        Ok(Datum::Bytes(match self.schema.has_byte_keys() {
            true => bytes.into(),
            false => word.to_be_bytes()[16 - self.schema.word_bytes()..].to_vec().into(),
        }))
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
            Datum::F64(number) => (u128::from(number.0.to_bits()), 8),
            _ => {
                return writeln!(
                    out,
                    " {}",
                    hex::encode(text::bytes_of(datum).unwrap_or_default())
                );
            }
        };
        let bits = match self.order {
            ByteOrder::Big => bits,
            ByteOrder::Little => bits.swap_bytes() >> (128 - 8 * size_bytes),
        };
        writeln!(out, " {bits:0digits$x}", digits = 2 * size_bytes)
    }
}
