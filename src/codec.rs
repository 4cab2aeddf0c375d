//! Between the keys and values of every type and the rows that the engine holds.

use std::borrow::Cow;

use rotrie_format::header::Identity;
use rotrie_format::{KeyType, MAX_KEY_BYTES, MAX_VALUE_BYTES, Row, Schema, ValueType};

use crate::error::{Error, ErrorKind, Result};
use crate::trie::reduce::Modulus;

/// Flipping it makes signed integers sort as unsigned ones do.
const SIGN: u64 = 1 << 63;

/// Calls a function that is generic over the word, with the word that `schema` needs.
macro_rules! with_word {
    ($schema:expr, $function:ident($($argument:expr),*)) => {
        match $schema.key() {
            rotrie_format::KeyType::U128 => $function::<u128>($($argument),*),
            _ => $function::<u64>($($argument),*),
        }
    };
}
pub(crate) use with_word;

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

#[derive(Clone, Copy)]
pub(crate) struct Codec {
    pub schema: Schema,
    /// For byte keys.
    modulus: Option<Modulus>,
}

impl Codec {
    pub fn new(identity: &Identity) -> Self {
        Self { schema: identity.schema, modulus: Modulus::from_product(identity.modulus) }
    }

    /// Why no entry is encoded as `row`, which comes from a file, if none is.
    pub fn flaw(&self, row: Row<'_>) -> Option<&'static str> {
        let (schema, (key, data)) = (self.schema, row.split(self.schema));
        let fits_type = row.word <= greatest_word(schema)
            && row.value <= rotrie_format::bits::low_mask(8 * schema.value_bytes() as u32)
            && (schema.value() != ValueType::Bytes || key.len() as u64 == row.value)
            && key.len() <= MAX_KEY_BYTES
            && data.len() <= MAX_VALUE_BYTES;
        if !fits_type {
            return Some("does not fit the index's types");
        }
        let is_misplaced = schema.has_bytes() && u128::from(self.word_of_bytes(key)) != row.word;
        is_misplaced.then_some("has another key's residue")
    }

    /// The Appendix's reduction. Keys that differ in a few bytes have residues in a pattern, so a
    /// bijection then spreads them over the directory and the roots.
    pub fn word_of_bytes(&self, key: &[u8]) -> u64 {
        const MASK: u64 = (1 << 48) - 1;
        let residue = self.modulus.map_or(0, |modulus| modulus.residue(key));
        let mixed = residue.wrapping_mul(0x9e37_79b9_7f4b) & MASK;
        (mixed ^ mixed >> 24).wrapping_mul(0xbf58_476d_1ce5) & MASK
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
            (None, Datum::Bytes(key)) if self.schema.has_bytes() => self.byte_key(key),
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

#[inline(always)]
pub(crate) fn decode_key(key: KeyType, row: Row<'_>, schema: Schema) -> Datum<'static> {
    match key {
        KeyType::U32 => Datum::U32(row.word as u32),
        KeyType::U64 => Datum::U64(row.word as u64),
        KeyType::I64 => Datum::I64((row.word as u64 ^ SIGN) as i64),
        KeyType::U128 => Datum::U128(row.word),
        _ => Datum::Bytes(row.split(schema).0.to_vec().into()),
    }
}

#[inline(always)]
pub(crate) fn decode_value(value: ValueType, row: Row<'_>, schema: Schema) -> Datum<'static> {
    match value {
        ValueType::None => Datum::None,
        ValueType::U32 => Datum::U32(row.value as u32),
        ValueType::U64 => Datum::U64(row.value),
        ValueType::I64 => Datum::I64((row.value ^ SIGN) as i64),
        _ => Datum::Bytes(row.split(schema).1.to_vec().into()),
    }
}

/// The greatest word of any key of the schema.
pub(crate) fn greatest_word(schema: Schema) -> u128 {
    u128::MAX >> (128 - 8 * schema.word_bytes())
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
