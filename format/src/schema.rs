//! The key and value types that a file remembers.

use std::fmt;
use std::str::FromStr;

use crate::fields::{Fields, Malformed};

/// The longest byte key.
pub const MAX_KEY_BYTES: usize = 4096;
/// The longest byte value.
pub const MAX_VALUE_BYTES: usize = 4096;

/// The most fields of a tuple.
pub const MAX_FIELDS: usize = 6;

/// A name that is not that of a key or value type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnknownType(pub(crate) String);

impl UnknownType {
    pub(crate) fn among(found: &str, expected: &[&str]) -> Self {
        Self(format!("unknown type `{found}`; the types are {}", expected.join(" ")))
    }
}

macro_rules! types {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $code:literal, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!("`", $text, "`")] $variant = $code,)*
        }

        impl $name {
            #[inline(always)]
            pub(crate) fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $text,)* })
            }
        }

        impl FromStr for $name {
            type Err = UnknownType;

            fn from_str(text: &str) -> Result<Self, UnknownType> {
                match text {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(UnknownType::among(text, &[$($text),*])),
                }
            }
        }
    };
}

types! {
    /// The type of an index's keys. It parses from its name, and displays as that: see [`Schema`].
    KeyType {
        U32 = 1, "u32"; U64 = 2, "u64"; I64 = 3, "i64"; U128 = 4, "u128"; Bytes = 5, "bytes";
        F64 = 6, "f64"; Str = 7, "str"; Tuple = 8, "tuple";
    }
}
types! {
    /// The type of an index's values. It parses from its name, and displays as that.
    ValueType {
        None = 0, "none"; U32 = 1, "u32"; U64 = 2, "u64"; I64 = 3, "i64"; Bytes = 5, "bytes";
        F64 = 6, "f64"; Str = 7, "str";
    }
}
types! {
    /// How tools read and print a key, or a field of one. It changes nothing else.
    ///
    /// `uuid` goes with `u128`. `ip` goes with `u32` for IPv4 alone, and with `u128` for IPv6 and
    /// IPv4-mapped addresses. `hex` goes with bytes and unsigned integers. `time` goes with `i64`,
    /// and counts microseconds since 1970 in UTC.
    Spelling { Plain = 0, "plain"; Uuid = 1, "uuid"; Ip = 2, "ip"; Hex = 3, "hex"; Time = 4, "time"; }
}

impl KeyType {
    /// The bits of a number of this type, or `None` for any other.
    #[doc(hidden)]
    #[must_use]
    #[inline(always)]
    pub const fn bits(self) -> Option<u32> {
        match self {
            Self::U32 => Some(32),
            Self::U64 | Self::I64 | Self::F64 => Some(64),
            Self::U128 => Some(128),
            Self::Bytes | Self::Str | Self::Tuple => None,
        }
    }
}

impl Spelling {
    fn suits(self, key: KeyType) -> bool {
        match self {
            Self::Plain => true,
            Self::Uuid => key == KeyType::U128,
            Self::Ip => matches!(key, KeyType::U32 | KeyType::U128),
            Self::Hex => {
                matches!(key, KeyType::U32 | KeyType::U64 | KeyType::U128 | KeyType::Bytes)
            }
            Self::Time => key == KeyType::I64,
        }
    }
}

/// An index's key type and value type, and whether a key may have many values.
///
/// ```
/// # use rotrie_format::{KeyType, Schema, Spelling, ValueType};
/// let schema = Schema::new("u128".parse()?, ValueType::None, false).unwrap();
/// assert_eq!((schema.key(), schema.is_multi()), (KeyType::U128, false));
/// assert_eq!(schema.to_string(), "u128 keys and none values");
///
/// let pairs = Schema::tuple(&[KeyType::U128, KeyType::Str], ValueType::F64, false).unwrap();
/// let spelled = pairs.with_spelling(0, Spelling::Uuid).unwrap();
/// assert_eq!(spelled.to_string(), "(uuid, str) keys and f64 values");
/// # Ok::<(), rotrie_format::UnknownType>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Schema {
    key: KeyType,
    value: ValueType,
    multi: bool,
    /// The bytes of a key that is stored as a word, or else zero.
    integer_bytes: u8,
    /// For each field of a tuple its type's code, and above that its spelling's. Another key has
    /// only its spelling, in the first.
    fields: [u8; MAX_FIELDS],
}

impl Schema {
    /// The schema, or `None` for [`KeyType::Tuple`], which needs [`tuple`](Self::tuple).
    #[must_use]
    pub const fn new(key: KeyType, value: ValueType, multi: bool) -> Option<Self> {
        let integer_bytes = match (key, key.bits()) {
            (KeyType::Tuple, _) => return None,
            (_, Some(bits)) => (bits / 8) as u8,
            (_, None) => 0,
        };
        Some(Self { key, value, multi, integer_bytes, fields: [0; MAX_FIELDS] })
    }

    /// The schema whose keys have these fields: from two to six, and none a tuple.
    #[must_use]
    pub fn tuple(fields: &[KeyType], value: ValueType, multi: bool) -> Option<Self> {
        let types = FieldTypes::new(fields).filter(|_| fields.len() > 1)?;
        let integer_bytes = types.word_bits().map_or(0, |bits| if bits > 64 { 16 } else { 8 });
        Some(Self { key: KeyType::Tuple, value, multi, integer_bytes, fields: types.0 })
    }

    /// The type of the keys.
    #[must_use]
    #[inline]
    pub const fn key(self) -> KeyType {
        self.key
    }

    /// The type of the values.
    #[must_use]
    #[inline]
    pub const fn value(self) -> ValueType {
        self.value
    }

    /// Whether a key may have many values.
    #[must_use]
    #[inline]
    pub const fn is_multi(self) -> bool {
        self.multi
    }

    /// The type and the spelling of each field of a key. A key that is no tuple is its one field.
    pub fn fields(self) -> impl Iterator<Item = (KeyType, Spelling)> + use<> {
        let single = (self.key != KeyType::Tuple).then_some(self.key);
        let spelling = |field: u8| Spelling::from_code(field >> 4).unwrap_or(Spelling::Plain);
        single.into_iter().chain(self.field_types().iter()).zip(self.fields.map(spelling))
    }

    /// The same types with another spelling for one of the [`fields`](Self::fields), if it suits.
    #[must_use]
    pub fn with_spelling(mut self, field: usize, spelling: Spelling) -> Option<Self> {
        self.fields().nth(field).filter(|&(key, _)| spelling.suits(key))?;
        self.fields[field] = self.fields[field] & 0xf | (spelling as u8) << 4;
        Some(self)
    }

    /// The same types, all spelled plainly.
    #[must_use]
    pub fn without_spellings(self) -> Self {
        Self { fields: self.field_types().0, ..self }
    }

    /// Those of a tuple.
    #[doc(hidden)]
    #[must_use]
    #[inline(always)]
    pub fn field_types(self) -> FieldTypes {
        FieldTypes(self.fields.map(|field| field & 0xf))
    }

    /// Whether rows carry bytes beside their word and value.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn has_bytes(self) -> bool {
        self.has_byte_keys() || self.has_byte_values()
    }

    /// Whether the keys are stored as bytes.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn has_byte_keys(self) -> bool {
        self.integer_bytes == 0
    }

    /// Whether the values are stored as bytes.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn has_byte_values(self) -> bool {
        matches!(self.value, ValueType::Bytes | ValueType::Str)
    }

    /// Whether the word alone identifies a row.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn is_plain(self) -> bool {
        !self.multi && !self.has_bytes()
    }

    /// The width of a row's word in the log.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn word_bytes(self) -> usize {
        if self.has_byte_keys() { 8 } else { self.integer_bytes.into() }
    }

    /// The width of a row's value in the log.
    #[doc(hidden)]
    #[must_use]
    pub fn value_bytes(self) -> usize {
        match self.value {
            ValueType::None => 0,
            ValueType::U32 | ValueType::Bytes | ValueType::Str => 4,
            ValueType::U64 | ValueType::I64 | ValueType::F64 => 8,
        }
    }

    /// The key type, the value type and the flag; and then the fields.
    pub(crate) fn encode(self) -> ([u8; 3], [u8; MAX_FIELDS]) {
        ([self.key as u8, self.value as u8, self.multi.into()], self.fields)
    }

    pub(crate) fn decode(types: [u8; 3], fields: [u8; MAX_FIELDS]) -> Result<Self, Malformed> {
        let key = KeyType::from_code(types[0]).ok_or(Malformed("unknown key type"))?;
        let value = ValueType::from_code(types[1]).ok_or(Malformed("unknown value type"))?;
        let multi = Fields(&types[2..]).flag()?;
        let of_fields: Vec<_> = FieldTypes(fields.map(|field| field & 0xf)).iter().collect();
        let plain = Self::new(key, value, multi).or_else(|| Self::tuple(&of_fields, value, multi));
        let mut spelled = fields.iter().enumerate().filter(|(_, field)| *field >> 4 != 0);
        let schema = plain.and_then(|plain| {
            spelled.try_fold(plain, |schema, (at, field)| {
                schema.with_spelling(at, Spelling::from_code(field >> 4)?)
            })
        });
        schema.filter(|schema| schema.fields == fields).ok_or(Malformed("unknown fields of a key"))
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let many = if self.multi { ", many a key" } else { "" };
        write!(f, "{} keys and {} values{many}", self.key_name(), self.value)
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schema({self})")
    }
}

/// The types of up to six fields, none of them a tuple.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldTypes([u8; MAX_FIELDS]);

impl FieldTypes {
    /// `None` unless they are from one to six, and none is a tuple.
    #[inline(always)]
    #[must_use]
    pub fn new(fields: &[KeyType]) -> Option<Self> {
        let codes = std::array::from_fn(|at| fields.get(at).map_or(0, |&field| field as u8));
        let are_fit = (1..=MAX_FIELDS).contains(&fields.len()) && !fields.contains(&KeyType::Tuple);
        are_fit.then_some(Self(codes))
    }

    /// From the first.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = KeyType> + Clone + use<> {
        self.0.into_iter().map_while(KeyType::from_code)
    }

    /// Their bits together, if they are numbers that fit one word.
    #[inline(always)]
    #[must_use]
    pub fn word_bits(self) -> Option<u32> {
        self.iter().map(KeyType::bits).sum::<Option<u32>>().filter(|&bits| bits <= 128)
    }
}

/// All that fixes which row an entry of one index is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The types.
    pub schema: Schema,
    /// The product of primes that reduces hashed byte keys; zero for keys that are in order.
    pub modulus: u64,
}

impl Shape {
    /// With keys in order.
    #[must_use]
    pub fn ordered(schema: Schema) -> Self {
        Self { schema, modulus: 0 }
    }

    /// Whether the keys are bytes in no useful order, as all byte keys are in version 1.
    #[must_use]
    pub fn has_hashed_keys(self) -> bool {
        self.modulus != 0
    }
}

pub(crate) fn word_fits(word: u128, schema: Schema) -> bool {
    128 - word.leading_zeros() as usize <= schema.word_bytes() * 8
}
