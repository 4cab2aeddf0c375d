//! Between the keys and values of every type and the rows that the index holds.

use std::borrow::Cow;

use rotrie_format::header::Identity;
use rotrie_format::{KeyType, MAX_KEY_BYTES, MAX_VALUE_BYTES, Row, Schema, ValueType};

use crate::base::error::{Error, ErrorKind, Result};
use crate::dictionary::RowRules;

/// Flipping it makes signed integers sort as unsigned ones do.
const SIGN: u64 = 1 << 63;

/// A key or a value whose type is known only at run time: what an [`AnyIndex`](crate::AnyIndex)
/// takes and gives. Its variant must be the one that the index's [`Schema`] names.
///
/// ```
/// use rotrie::Datum;
///
/// let key = Datum::Bytes(b"colour".to_vec().into());
/// assert_eq!(key.as_ref(), Datum::Bytes(b"colour".into()));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Datum<'a> {
    /// The value of an index without values.
    None,
    /// A `u32`.
    U32(u32),
    /// A `u64`.
    U64(u64),
    /// An `i64`.
    I64(i64),
    /// A `u128`.
    U128(u128),
    /// Up to 4,096 bytes.
    Bytes(Cow<'a, [u8]>),
}

impl Datum<'_> {
    /// The same datum, borrowing any bytes from this one.
    #[must_use]
    pub fn as_ref(&self) -> Datum<'_> {
        match *self {
            Self::None => Datum::None,
            Self::U32(number) => Datum::U32(number),
            Self::U64(number) => Datum::U64(number),
            Self::I64(number) => Datum::I64(number),
            Self::U128(number) => Datum::U128(number),
            Self::Bytes(ref bytes) => Datum::Bytes(Cow::Borrowed(bytes)),
        }
    }

    /// The same datum, with its own copy of any bytes.
    #[inline(always)]
    #[must_use]
    pub fn into_owned(self) -> Datum<'static> {
        match self {
            Self::None => Datum::None,
            Self::U32(number) => Datum::U32(number),
            Self::U64(number) => Datum::U64(number),
            Self::I64(number) => Datum::I64(number),
            Self::U128(number) => Datum::U128(number),
            Self::Bytes(bytes) => Datum::Bytes(bytes.into_owned().into()),
        }
    }

    fn type_name(&self) -> &'static str {
        match self {
            Self::None => "none",
            Self::U32(_) => "u32",
            Self::U64(_) => "u64",
            Self::I64(_) => "i64",
            Self::U128(_) => "u128",
            Self::Bytes(_) => "bytes",
        }
    }
}

/// The word that the index of this identity gives `key`.
pub fn word_of(identity: &Identity, key: &Datum<'_>) -> Result<u128> {
    Codec::new(identity).key(key).map(|row| row.word)
}

/// Encodes keys and values. It is the [`RowRules`] of the index too.
#[derive(Clone, Copy)]
pub(crate) struct Codec(RowRules);

impl std::ops::Deref for Codec {
    type Target = RowRules;

    #[inline(always)]
    fn deref(&self) -> &RowRules {
        &self.0
    }
}

impl Codec {
    pub fn new(identity: &Identity) -> Self {
        Self(RowRules::new(identity))
    }

    /// The word of an integer key of the index's type.
    #[inline(always)]
    pub fn word(&self, key: &Datum<'_>) -> Option<u128> {
        match (key, self.schema.key()) {
            (&Datum::U32(key), KeyType::U32) => Some(key.into()),
            (&Datum::U64(key), KeyType::U64) => Some(key.into()),
            (&Datum::I64(key), KeyType::I64) => Some((key as u64 ^ SIGN).into()),
            (&Datum::U128(key), KeyType::U128) => Some(key),
            _ => None,
        }
    }

    /// The least row that has `key`. Where keys are unique it stands for the key's entry.
    #[inline(always)]
    pub fn key<'a>(&self, key: &'a Datum<'_>) -> Result<Row<'a>> {
        match (self.word(key), key) {
            (Some(word), _) => Ok(Row { word, value: 0, bytes: &[] }),
            (None, Datum::Bytes(key)) if self.schema.has_byte_keys() => self.byte_key(key),
            _ => Err(mismatch("key", key.type_name(), self.schema.key())),
        }
    }

    fn byte_key<'a>(&self, key: &'a [u8]) -> Result<Row<'a>> {
        require_within("key", key, MAX_KEY_BYTES)?;
        let value = if self.schema.value() == ValueType::Bytes { key.len() as u64 } else { 0 };
        Ok(Row { word: self.word_of_bytes(key).into(), value, bytes: key })
    }

    /// The row for an entry. `joined` holds its bytes if the key and the value both have some.
    #[inline(always)]
    pub fn entry<'a>(
        &self,
        key: &'a Datum<'_>,
        value: &Datum<'_>,
        joined: &'a mut Vec<u8>,
    ) -> Result<Row<'a>> {
        let row = self.key(key)?;
        let value = match (value, self.schema.value()) {
            (Datum::None, ValueType::None) => 0,
            (&Datum::U32(value), ValueType::U32) => value.into(),
            (&Datum::U64(value), ValueType::U64) => value,
            (&Datum::I64(value), ValueType::I64) => value as u64 ^ SIGN,
            (Datum::Bytes(value), ValueType::Bytes) => {
                require_within("value", value, MAX_VALUE_BYTES)?;
                joined.clear();
                joined.extend_from_slice(row.bytes);
                joined.extend_from_slice(value);
                return Ok(Row { bytes: joined, ..row });
            }
            (_, expected) => return Err(mismatch("value", value.type_name(), expected)),
        };
        Ok(Row { value, ..row })
    }
}

/// The key of `row`, which borrows any bytes.
#[inline(always)]
pub(crate) fn view_key(key: KeyType, row: Row<'_>, schema: Schema) -> Datum<'_> {
    match key {
        KeyType::U32 => Datum::U32(row.word as u32),
        KeyType::U64 => Datum::U64(row.word as u64),
        KeyType::I64 => Datum::I64((row.word as u64 ^ SIGN) as i64),
        KeyType::U128 => Datum::U128(row.word),
        _ => Datum::Bytes(row.split(schema).0.into()),
    }
}

/// The value that is stored as `number` and `data`.
#[inline(always)]
pub(crate) fn view_value(value: ValueType, number: u64, data: &[u8]) -> Datum<'_> {
    match value {
        ValueType::None => Datum::None,
        ValueType::U32 => Datum::U32(number as u32),
        ValueType::U64 => Datum::U64(number),
        ValueType::I64 => Datum::I64((number ^ SIGN) as i64),
        _ => Datum::Bytes(data.into()),
    }
}

#[cold]
fn mismatch(what: &str, found: &str, expected: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::InvalidInput,
        format_args!("the {what} is {found}, and the index has {expected} {what}s"),
    )
}

fn require_within(what: &str, bytes: &[u8], limit: usize) -> Result<()> {
    match bytes.len() {
        len if len <= limit => Ok(()),
        len => Err(Error::new(
            ErrorKind::TooLarge,
            format_args!("the {what} has {len} bytes, and the limit is {limit}"),
        )),
    }
}
