//! Rows, updates, and the bytes that stand for them in the shadow log.

use std::borrow::Cow;
use std::fmt;

use rotrie::{Datum, Float, KeyType, Schema, ValueType};

use crate::error::{Error, Result};
use crate::host::ffi;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ColumnType {
    Integer,
    Real,
    Text,
    Blob,
}

impl ColumnType {
    pub fn has_bytes(self) -> bool {
        matches!(self, Self::Text | Self::Blob)
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Integer => "INTEGER",
            Self::Real => "REAL",
            Self::Text => "TEXT",
            Self::Blob => "BLOB",
        })
    }
}

/// What one column of one row holds. Text is kept as its UTF-8 bytes.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cell {
    /// It sorts before all others.
    Null,
    Integer(i64),
    /// Never a NaN or a negative zero.
    Real(Float),
    Bytes(Box<[u8]>),
    /// No column holds this. It sorts after all others, for the end of a range.
    Beyond,
}

impl Cell {
    pub fn real(real: f64) -> Self {
        Self::Real(Float(real + 0.0))
    }

    pub fn datum(&self) -> Datum<'_> {
        match self {
            Self::Integer(integer) => Datum::I64(*integer),
            Self::Real(real) => Datum::F64(*real),
            Self::Bytes(bytes) => Datum::Bytes(Cow::Borrowed(bytes)),
            Self::Null | Self::Beyond => Datum::None,
        }
    }

    pub fn from_datum(datum: Datum<'_>) -> Self {
        match datum {
            Datum::I64(integer) => Self::Integer(integer),
            Datum::F64(real) => Self::Real(real),
            Datum::None => Self::Null,
            Datum::Bytes(bytes) => Self::Bytes(bytes.into()),
            _ => unreachable!("an index is opened only with the schema of its table"),
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Integer(integer) => out.extend(integer.to_le_bytes()),
            Self::Real(Float(real)) => out.extend(real.to_le_bytes()),
            Self::Bytes(bytes) => {
                let length = u16::try_from(bytes.len()).expect("cells are at most 4,096 bytes");
                out.extend(length.to_le_bytes());
                out.extend_from_slice(bytes);
            }
            Self::Null | Self::Beyond => unreachable!("only keys and logged rows are encoded"),
        }
    }

    pub fn decode(column: ColumnType, input: &mut &[u8]) -> Option<Self> {
        if !column.has_bytes() {
            let bytes = input.split_off(..8)?.try_into().ok()?;
            return Some(match column {
                ColumnType::Real => Self::real(f64::from_le_bytes(bytes)),
                _ => Self::Integer(i64::from_le_bytes(bytes)),
            });
        }
        let length = usize::from(u16::from_le_bytes(input.split_off(..2)?.try_into().ok()?));
        let bytes = input.split_off(..length).filter(|_| length <= MAX_CELL_BYTES)?;
        Some(Self::Bytes(bytes.into()))
    }
}

pub const MAX_CELL_BYTES: usize = rotrie::MAX_KEY_BYTES;
const _: () = assert!(MAX_CELL_BYTES <= rotrie::MAX_VALUE_BYTES);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    pub key: Cell,
    pub value: Cell,
}

impl Row {
    pub fn from_entry((key, value): (Datum<'_>, Datum<'_>)) -> Self {
        Self { key: Cell::from_datum(key), value: Cell::from_datum(value) }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        self.key.encode(out);
        self.value.encode(out);
    }
}

/// An update always takes effect: it adds a row that was absent, or removes one that was present.
/// So its opposite undoes it, and a rollback needs no record of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Update {
    Remove = 0,
    Add = 1,
}

impl Update {
    pub fn opposite(self) -> Self {
        match self {
            Self::Remove => Self::Add,
            Self::Add => Self::Remove,
        }
    }
}

/// Encoded updates in order: for each, its kind in one byte and then its row.
#[derive(Debug, Default)]
pub struct Batch {
    pub bytes: Vec<u8>,
    pub count: u64,
}

impl Batch {
    /// A batch this long is written out, so that no shadow row nears SQLite's limit on blobs.
    const FULL_BYTES: usize = 256 << 10;

    pub fn push(&mut self, update: Update, row: &Row) {
        self.bytes.push(update as u8);
        row.encode(&mut self.bytes);
        self.count += 1;
    }

    pub fn is_full(&self) -> bool {
        self.bytes.len() >= Self::FULL_BYTES
    }

    pub fn decode(&self, shape: Shape) -> Result<Vec<(Update, Row)>> {
        let mut input = &self.bytes[..];
        let updates = std::iter::from_fn(|| {
            let update = match input.split_off_first()? {
                0 => Update::Remove,
                1 => Update::Add,
                _ => return Some(None),
            };
            Some(shape.decode_row(&mut input).map(|row| (update, row)))
        });
        updates
            .collect::<Option<Vec<_>>>()
            .filter(|updates| updates.len() as u64 == self.count)
            .ok_or_else(|| Error::own(ffi::CORRUPT_VTAB, "a row of the shadow log is malformed"))
    }
}

/// The types of a table's columns, and whether a key may have several values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub key: ColumnType,
    pub value: ColumnType,
    pub unique: bool,
}

impl Shape {
    pub fn schema(self) -> Schema {
        let key = if self.key.has_bytes() { KeyType::Bytes } else { KeyType::I64 };
        let value = if self.value.has_bytes() { ValueType::Bytes } else { ValueType::I64 };
        Schema::new(key, value, !self.unique).expect("the key is no tuple")
    }

    fn decode_row(self, input: &mut &[u8]) -> Option<Row> {
        Some(Row { key: Cell::decode(self.key, input)?, value: Cell::decode(self.value, input)? })
    }
}
