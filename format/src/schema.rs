//! The key and value types that a file remembers.

use std::fmt;
use std::str::FromStr;

/// The longest byte key.
pub const MAX_KEY_BYTES: usize = 4096;
/// The longest byte value.
pub const MAX_VALUE_BYTES: usize = 4096;

/// A name that is not that of a key or value type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown type `{found}`; the types are{expected}")]
pub struct UnknownType {
    found: String,
    expected: &'static str,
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
                    _ => Err(UnknownType { found: text.into(), expected: concat!($(" ", $text),*) }),
                }
            }
        }
    };
}

types! {
    /// The type of an index's keys. It parses from its name, and displays as that: see [`Schema`].
    KeyType { U32 = 1, "u32"; U64 = 2, "u64"; I64 = 3, "i64"; U128 = 4, "u128"; Bytes = 5, "bytes"; }
}
types! {
    /// The type of an index's values. It parses from its name, and displays as that.
    ValueType { None = 0, "none"; U32 = 1, "u32"; U64 = 2, "u64"; I64 = 3, "i64"; Bytes = 5, "bytes"; }
}

/// An index's key type and value type, and whether a key may have many values.
///
/// ```
/// # use rotrie_format::{KeyType, Schema, ValueType};
/// let schema = Schema::new("u128".parse()?, ValueType::None, false).unwrap();
/// assert_eq!((schema.key(), schema.is_multi()), (KeyType::U128, false));
/// assert_eq!(schema.to_string(), "u128 keys and none values");
/// # Ok::<(), rotrie_format::UnknownType>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Schema {
    key: KeyType,
    value: ValueType,
    multi: bool,
}

impl Schema {
    /// The schema, or `None` if the types do not go together. Today all do.
    #[must_use]
    pub const fn new(key: KeyType, value: ValueType, multi: bool) -> Option<Self> {
        Some(Self { key, value, multi })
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

    /// Whether rows carry bytes beside their word and value.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn has_bytes(self) -> bool {
        self.has_byte_keys() || self.value == ValueType::Bytes
    }

    /// Whether the keys are bytes.
    #[doc(hidden)]
    #[must_use]
    #[inline]
    pub fn has_byte_keys(self) -> bool {
        self.key == KeyType::Bytes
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
    pub fn word_bytes(self) -> usize {
        match self.key {
            KeyType::U32 => 4,
            KeyType::U64 | KeyType::I64 | KeyType::Bytes => 8,
            KeyType::U128 => 16,
        }
    }

    /// The width of a row's value in the log.
    #[doc(hidden)]
    #[must_use]
    pub fn value_bytes(self) -> usize {
        match self.value {
            ValueType::None => 0,
            ValueType::U32 | ValueType::Bytes => 4,
            ValueType::U64 | ValueType::I64 => 8,
        }
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let many = if self.multi { ", many a key" } else { "" };
        write!(f, "{} keys and {} values{many}", self.key, self.value)
    }
}

pub(crate) fn word_fits(word: u128, schema: Schema) -> bool {
    128 - word.leading_zeros() as usize <= schema.word_bytes() * 8
}
