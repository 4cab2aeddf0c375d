//! Between the keys and values of every type and the rows that the index holds.

use std::borrow::Cow;

use rotrie_format::key::{self, Part};
use rotrie_format::{KeyType, MAX_KEY_BYTES, MAX_VALUE_BYTES, Row, Schema, Shape, ValueType};

use super::datum::{Datum, Float, Tuple, names, text_of};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{OwnedRow, Span, greatest_word};
use crate::dictionary::RowRules;

/// The word that an index of this shape gives `key`, and its bytes.
pub fn stored_key(shape: Shape, key: &Datum<'_>) -> Result<(u128, Vec<u8>)> {
    Codec::new(shape).key(key).map(|row| (row.word, row.bytes.into()))
}

/// The key and the value of a row of an index with these types.
#[must_use]
pub fn entry_in(row: Row<'_>, schema: Schema) -> (Datum<'_>, Datum<'_>) {
    (
        view_key(schema.key(), row, schema),
        view_value(schema.value(), row.value, row.split(schema).1),
    )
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
    pub fn new(shape: Shape) -> Self {
        Self(RowRules::new(shape))
    }

    /// How a key of the index's type is stored.
    #[inline(always)]
    fn stored<'a>(&self, key: &'a Datum<'_>) -> Option<Part<'a>> {
        let (own, stored) = key.as_key()?;
        let has_fields =
            !matches!(key, Datum::Tuple(tuple) if tuple.types != self.schema.field_types());
        (own == self.schema.key() && has_fields).then_some(stored)
    }

    /// The word of a key of the index's type, if that is all of it.
    #[inline(always)]
    pub fn word(&self, key: &Datum<'_>) -> Option<u128> {
        if let Part::Word(word) = self.stored(key)? { Some(word) } else { None }
    }

    /// The least row that has `key`. Where keys are unique it stands for the key's entry.
    #[inline(always)]
    pub fn key<'a>(&self, key: &'a Datum<'_>) -> Result<Row<'a>> {
        match self.stored(key) {
            Some(Part::Word(word)) => Ok(Row { word, value: 0, bytes: &[] }),
            Some(Part::Bytes(Cow::Borrowed(bytes))) => self.byte_key(bytes),
            _ => Err(self.wrong_key(key.type_name())),
        }
    }

    #[cold]
    fn wrong_key(&self, found: String) -> Error {
        match self.schema.key() {
            KeyType::Tuple => mismatch("key", found, names(self.schema.field_types())),
            expected => mismatch("key", found, expected),
        }
    }

    fn byte_key<'a>(&self, key: &'a [u8]) -> Result<Row<'a>> {
        require_within("key", key, MAX_KEY_BYTES)?;
        let value = if self.schema.has_byte_values() { key.len() as u64 } else { 0 };
        Ok(Row { word: self.word_of_bytes(key).into(), value, bytes: key })
    }

    #[inline(always)]
    pub fn require_order(&self) -> Result<()> {
        let problem =
            "this index's byte keys are hashed, and have no order: `rotrie upgrade` converts it";
        if self.is_ordered() { Ok(()) } else { Err(Error::new(ErrorKind::InvalidInput, problem)) }
    }

    /// The least row of the keys that `bound` stands for.
    #[inline(always)]
    pub fn start_of(&self, bound: &Datum<'_>) -> Result<OwnedRow> {
        match bound {
            Datum::Tuple(tuple) if self.is_leading(tuple) => Ok(self.leading(tuple)?.lower),
            _ => Ok(self.key(bound)?.into()),
        }
    }

    /// The least row above those keys, if there is one.
    #[inline(always)]
    pub fn end_of(&self, bound: &Datum<'_>) -> Result<Option<OwnedRow>> {
        match bound {
            Datum::Tuple(tuple) if self.is_leading(tuple) => Ok(self.leading(tuple)?.upper),
            _ => Ok(OwnedRow::after_key(self.key(bound)?, self.schema)),
        }
    }

    /// Whether a key has these fields, and more.
    fn is_leading(&self, tuple: &Tuple<'_>) -> bool {
        let mut own = self.schema.field_types().iter();
        tuple.types.iter().all(|field| own.next() == Some(field)) && own.next().is_some()
    }

    fn leading(&self, tuple: &Tuple<'_>) -> Result<Span> {
        let types = self.schema.field_types();
        let word = match key::join(types, tuple.parts().map(|(_, part)| part)) {
            Part::Bytes(prefix) => return self.starting_with(&prefix),
            Part::Word(word) => word,
        };
        let rest = types.word_bits().zip(tuple.types.word_bits()).map_or(0, |(all, own)| all - own);
        let end = word.checked_add(1 << rest).filter(|&end| end <= greatest_word(self.schema));
        let least = |word| Row { word, ..Row::default() }.into();
        Ok(Span { lower: least(word), upper: end.map(least) })
    }

    /// The rows whose keys, which are bytes or text, start with `prefix`.
    pub fn prefix(&self, prefix: &[u8]) -> Result<Span> {
        self.require_order()?;
        match self.schema.key() {
            KeyType::Bytes | KeyType::Str => self.starting_with(prefix),
            _ => Err(self.wrong_key(KeyType::Bytes.to_string())),
        }
    }

    fn starting_with(&self, prefix: &[u8]) -> Result<Span> {
        let raised = prefix.iter().rposition(|&byte| byte < u8::MAX);
        let above = raised.map(|at| [&prefix[..at], &[prefix[at] + 1]].concat());
        let least = |key: &[u8]| self.byte_key(key).map(OwnedRow::from);
        Ok(Span { lower: least(prefix)?, upper: above.as_deref().map(least).transpose()? })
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
            (&Datum::I64(value), ValueType::I64) => key::from_signed(value),
            (&Datum::F64(Float(value)), ValueType::F64) => key::from_float(value),
            (Datum::Bytes(value), ValueType::Bytes) => return with_data(row, value, joined),
            (Datum::Str(value), ValueType::Str) => return with_data(row, value.as_bytes(), joined),
            (_, expected) => return Err(mismatch("value", value.type_name(), expected)),
        };
        Ok(Row { value, ..row })
    }
}

fn with_data<'a>(key: Row<'_>, data: &[u8], joined: &'a mut Vec<u8>) -> Result<Row<'a>> {
    require_within("value", data, MAX_VALUE_BYTES)?;
    joined.clear();
    joined.extend_from_slice(key.bytes);
    joined.extend_from_slice(data);
    Ok(Row { word: key.word, value: key.value, bytes: joined })
}

/// The key of `row`, which borrows any bytes.
#[inline(always)]
pub(crate) fn view_key(key: KeyType, row: Row<'_>, schema: Schema) -> Datum<'_> {
    let stored = match key.bits().is_some() || key == KeyType::Tuple && !schema.has_byte_keys() {
        true => Part::Word(row.word),
        false => Part::Bytes(row.split(schema).0.into()),
    };
    Datum::of_key(key, schema.field_types(), stored)
}

/// The value that is stored as `number` and `data`.
#[inline(always)]
pub(crate) fn view_value(value: ValueType, number: u64, data: &[u8]) -> Datum<'_> {
    match value {
        ValueType::None => Datum::None,
        ValueType::U32 => Datum::U32(number as u32),
        ValueType::U64 => Datum::U64(number),
        ValueType::I64 => Datum::I64(key::to_signed(number)),
        ValueType::F64 => Datum::F64(Float(key::to_float(number))),
        ValueType::Str => Datum::Str(text_of(data.into())),
        _ => Datum::Bytes(data.into()),
    }
}

#[cold]
fn mismatch(what: &str, found: String, expected: impl std::fmt::Display) -> Error {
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
