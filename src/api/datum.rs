//! Keys and values whose types are known only at run time.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use rotrie_format::key::{self, Part};
use rotrie_format::{FieldTypes, KeyType, MAX_FIELDS};

use crate::base::error::{Error, ErrorKind, Result};

/// A key or a value whose type is known only at run time: what an [`AnyIndex`](crate::AnyIndex)
/// takes and gives. Its variant must be the one that the index's [`Schema`](crate::Schema) names.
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
    /// An `f64`.
    F64(Float),
    /// Up to 4,096 bytes of text.
    Str(Cow<'a, str>),
    /// A key of several fields. As a bound of a range, its first fields alone stand for all the
    /// keys that have them.
    Tuple(Tuple<'a>),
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
            Self::F64(number) => Datum::F64(number),
            Self::Str(ref text) => Datum::Str(Cow::Borrowed(text)),
            Self::Tuple(Tuple { types, ref stored }) => {
                Datum::Tuple(Tuple { types, stored: stored.as_ref() })
            }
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
            Self::F64(number) => Datum::F64(number),
            Self::Str(text) => Datum::Str(text.into_owned().into()),
            Self::Tuple(Tuple { types, stored }) => {
                Datum::Tuple(Tuple { types, stored: stored.into_owned() })
            }
        }
    }

    /// Its type and how it is stored, as a key or a field of one.
    #[inline(always)]
    pub(super) fn as_key(&self) -> Option<(KeyType, Part<'_>)> {
        Some(match *self {
            Self::None => return None,
            Self::U32(number) => (KeyType::U32, Part::Word(number.into())),
            Self::U64(number) => (KeyType::U64, Part::Word(number.into())),
            Self::I64(number) => (KeyType::I64, Part::Word(key::from_signed(number).into())),
            Self::U128(number) => (KeyType::U128, Part::Word(number)),
            Self::F64(Float(number)) => {
                (KeyType::F64, Part::Word(key::from_float_key(number).into()))
            }
            Self::Bytes(ref bytes) => (KeyType::Bytes, Part::Bytes(Cow::Borrowed(bytes))),
            Self::Str(ref text) => (KeyType::Str, Part::Bytes(text.as_bytes().into())),
            Self::Tuple(ref tuple) => (KeyType::Tuple, tuple.stored.as_ref()),
        })
    }

    pub(super) fn type_name(&self) -> String {
        match (self, self.as_key()) {
            (Self::Tuple(tuple), _) => names(tuple.types),
            (_, key) => key.map_or("none".into(), |(key, _)| key.to_string()),
        }
    }
}

impl<'a> Datum<'a> {
    /// The key, or the field of one, of this type that is `stored` so. A tuple has `types`.
    #[inline(always)]
    pub(super) fn of_key(key: KeyType, types: FieldTypes, stored: Part<'a>) -> Self {
        let word = stored.word();
        match key {
            KeyType::U32 => Self::U32(word as u32),
            KeyType::U64 => Self::U64(word as u64),
            KeyType::I64 => Self::I64(key::to_signed(word as u64)),
            KeyType::U128 => Self::U128(word),
            KeyType::F64 => Self::F64(Float(key::to_float(word as u64))),
            KeyType::Str => Self::Str(text_of(stored.into_bytes())),
            KeyType::Tuple => Self::Tuple(Tuple { types, stored }),
            _ => Self::Bytes(stored.into_bytes()),
        }
    }
}

/// Only a forged file has text that is not UTF-8, and the check reports it.
#[inline]
pub(super) fn text_of(bytes: Cow<'_, [u8]>) -> Cow<'_, str> {
    match bytes {
        Cow::Borrowed(bytes) => str::from_utf8(bytes).unwrap_or("\u{fffd}").into(),
        Cow::Owned(bytes) => String::from_utf8(bytes).map_or("\u{fffd}".into(), Cow::Owned),
    }
}

pub(super) fn names(types: FieldTypes) -> String {
    format!("({})", types.iter().map(|field| field.to_string()).collect::<Vec<_>>().join(", "))
}

/// An `f64` in a [`Datum`], which compares as [`f64::total_cmp`] does.
#[derive(Clone, Copy, Debug)]
pub struct Float(pub f64);

impl Ord for Float {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Float {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Float {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Float {}

impl Hash for Float {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

/// The fields of a key in a [`Datum`]. Tuples of the same types compare as those keys do.
///
/// ```
/// use rotrie::{Datum, Tuple};
///
/// let fields = [Datum::U32(7), Datum::Str("ada".into())];
/// assert!(Tuple::new(&fields)?.fields().eq(fields));
/// # Ok::<(), rotrie::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tuple<'a> {
    pub(super) types: FieldTypes,
    pub(super) stored: Part<'a>,
}

impl Tuple<'_> {
    /// The tuple of these fields.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) unless they are from one to six, and none
    /// is [`Datum::None`] or a tuple.
    pub fn new(fields: &[Datum<'_>]) -> Result<Tuple<'static>> {
        let keys = || fields.iter().filter_map(Datum::as_key);
        let types: smallvec::SmallVec<[_; MAX_FIELDS]> = keys().map(|(key, _)| key).collect();
        let types = FieldTypes::new(&types).filter(|_| types.len() == fields.len());
        let problem = "a tuple has from one to six fields, each a number, bytes or text";
        let types = types.ok_or_else(|| Error::new(ErrorKind::InvalidInput, problem))?;
        Ok(Tuple { types, stored: key::join(types, keys().map(|(_, part)| part)) })
    }

    /// From the first.
    pub fn fields(&self) -> impl Iterator<Item = Datum<'_>> {
        self.parts().map(|(key, part)| Datum::of_key(key, self.types, part))
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = (KeyType, Part<'_>)> {
        key::split(self.types, self.stored.word(), self.stored.bytes())
    }
}

impl fmt::Debug for Tuple<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.fields()).finish()
    }
}
