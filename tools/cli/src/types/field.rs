//! One field of input, turned into a key or a value of the index's type.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fmt;

use anyhow::{Result, anyhow, bail};
use rotrie::{Datum, KeyType, MAX_KEY_BYTES, MAX_VALUE_BYTES, Schema, ValueType};

use super::number::{self, Notation, Number, NumberFault};
use crate::text;

/// The type of a key or of a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    U32,
    U64,
    I64,
    U128,
    Bytes,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::U32 => "u32",
            Self::U64 => "u64",
            Self::I64 => "i64",
            Self::U128 => "u128",
            Self::Bytes => "bytes",
        })
    }
}

/// The key or the value of a row.
#[derive(Clone, Copy)]
pub struct Field {
    /// "key" or "value", which is also the option that sets the type.
    pub role: &'static str,
    pub ty: Type,
    limit_bytes: usize,
}

/// What each row must hold.
#[derive(Clone, Copy)]
pub struct Shape {
    pub key: Field,
    pub value: Option<Field>,
    pub multi: bool,
}

impl Shape {
    /// The entries of an index.
    pub fn of(schema: Schema) -> Result<Self> {
        let key = match schema.key() {
            KeyType::U32 => Type::U32,
            KeyType::U64 => Type::U64,
            KeyType::I64 => Type::I64,
            KeyType::U128 => Type::U128,
            KeyType::Bytes => Type::Bytes,
            other => bail!("this tool is too old for {other} keys"),
        };
        let value = match schema.value() {
            ValueType::None => None,
            ValueType::U32 => Some(Type::U32),
            ValueType::U64 => Some(Type::U64),
            ValueType::I64 => Some(Type::I64),
            ValueType::Bytes => Some(Type::Bytes),
            other => bail!("this tool is too old for {other} values"),
        };
        Ok(Self {
            key: Field { role: "key", ty: key, limit_bytes: MAX_KEY_BYTES },
            value: value.map(|ty| Field { role: "value", ty, limit_bytes: MAX_VALUE_BYTES }),
            multi: schema.is_multi(),
        })
    }

    /// The same keys, without values.
    pub fn keys_only(self) -> Self {
        Self { value: None, ..self }
    }

    /// The key, then the value if there is one.
    pub fn fields(self) -> impl Iterator<Item = Field> {
        std::iter::once(self.key).chain(self.value)
    }
}

impl Field {
    /// Whether any text is a valid field.
    pub fn is_text(self) -> bool {
        self.ty == Type::Bytes
    }

    /// Reads a command-line argument.
    pub fn argument(self, argument: &OsStr) -> Result<Datum<'_>> {
        let bytes = argument.as_encoded_bytes();
        if self.is_text() {
            self.bytes(text::parse_hex_literal(bytes).map_or(Cow::Borrowed(bytes), Cow::Owned))
        } else {
            self.integer(bytes, Notation { mark: None, grouped: true })
        }
    }

    /// Takes the bytes of a text field.
    pub fn bytes(self, bytes: Cow<'_, [u8]>) -> Result<Datum<'_>> {
        if bytes.len() > self.limit_bytes {
            let Self { role, limit_bytes, .. } = self;
            bail!("the {role} has {} bytes, and the limit is {limit_bytes}", bytes.len());
        }
        Ok(Datum::Bytes(bytes))
    }

    /// Reads an integer field.
    #[inline]
    pub fn integer(self, text: &[u8], notation: Notation) -> Result<Datum<'static>> {
        let number = match number::plain(text) {
            Some(plain) => Number::Positive(plain.into()),
            None => number::parse(text, notation).map_err(|fault| self.refuse(text, fault))?,
        };
        self.fit(&number).ok_or_else(|| self.out_of_range(text, &number))
    }

    /// `number` in this field's type, if that can hold it.
    #[inline(always)]
    pub fn fit(self, number: &Number) -> Option<Datum<'static>> {
        match (self.ty, number) {
            (Type::U32, &Number::Positive(n)) => n.try_into().ok().map(Datum::U32),
            (Type::U64, &Number::Positive(n)) => n.try_into().ok().map(Datum::U64),
            (Type::I64, &Number::Positive(n)) => n.try_into().ok().map(Datum::I64),
            (Type::I64, &Number::Negative(n)) => {
                0_i64.checked_sub_unsigned(n.try_into().ok()?).map(Datum::I64)
            }
            (Type::U128, &(Number::Positive(n) | Number::Wide(n))) => Some(Datum::U128(n)),
            _ => None,
        }
    }

    #[cold]
    fn out_of_range(self, text: &[u8], number: &Number) -> anyhow::Error {
        let Self { role, ty, .. } = self;
        let wider = [Type::U64, Type::I64, Type::U128]
            .into_iter()
            .filter(|&ty| ty != Type::U128 || role == "key")
            .find(|&ty| Self { ty, ..self }.fit(number).is_some());
        let remedy = wider.map_or_else(|| self.as_text(), |wider| format!("--{role} {wider}"));
        let text = text::excerpt(text);
        anyhow!("the {role} {text} is out of range for {ty}; an index made with {remedy} takes it")
    }

    #[cold]
    fn refuse(self, text: &[u8], fault: NumberFault) -> anyhow::Error {
        let Self { role, ty, .. } = self;
        let as_text = format!("an index made with {} takes it as text", self.as_text());
        let cause = match fault {
            NumberFault::Empty => return anyhow!("the {role} is empty"),
            NumberFault::Malformed => format!("is not an integer; {as_text}"),
            NumberFault::Overflow => format!("is out of range for {ty}; {as_text}"),
            NumberFault::Fraction => format!("is not a whole number; {as_text}"),
            NumberFault::Exponent => format!(
                "is in scientific notation and may have lost digits; \
                 export the column with every digit (or {as_text})"
            ),
            NumberFault::AmbiguousMark => "is ambiguous; say how numbers are written with \
                 --decimal-mark point (1,234.0) or --decimal-mark comma (1.234,0)"
                .to_owned(),
        };
        anyhow!("the {role} {} {cause}", text::excerpt(text))
    }

    /// The option that makes this field text.
    pub fn as_text(self) -> String {
        format!("--{} bytes", self.role)
    }
}
