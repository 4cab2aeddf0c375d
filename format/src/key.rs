//! Typed keys and values as words and bytes that sort as they do.

use std::borrow::Cow;

use crate::bits::Word;
use crate::{FieldTypes, KeyType};

const SIGN: u64 = 1 << 63;
/// The one NaN among keys.
const NAN_BITS: u64 = 0x7ff8 << 48;
/// Ends a field of bytes that is not the last. The field's own bytes up to [`ESCAPE`] are escaped.
const END: u8 = 0;
const ESCAPE: u8 = 1;

/// Unsigned integers that sort as the signed ones do.
#[inline(always)]
#[must_use]
pub fn from_signed(number: i64) -> u64 {
    number as u64 ^ SIGN
}

/// Undoes [`from_signed`].
#[inline(always)]
#[must_use]
pub fn to_signed(stored: u64) -> i64 {
    (stored ^ SIGN) as i64
}

/// Unsigned integers that sort as [`f64::total_cmp`] does.
#[inline(always)]
#[must_use]
pub fn from_float(number: f64) -> u64 {
    let bits = number.to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | SIGN)
}

/// As [`from_float`], with one zero and one NaN, which is above all.
#[inline(always)]
#[must_use]
pub fn from_float_key(number: f64) -> u64 {
    from_float(if number.is_nan() { f64::from_bits(NAN_BITS) } else { number + 0.0 })
}

/// Undoes [`from_float`].
#[inline(always)]
#[must_use]
pub fn to_float(stored: u64) -> f64 {
    f64::from_bits(stored ^ ((!stored as i64 >> 63) as u64 | SIGN))
}

/// A key, or a field of one, as it is stored.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part<'a> {
    /// A number, or numbers that fit one word.
    Word(u128),
    /// Anything else.
    Bytes(Cow<'a, [u8]>),
}

impl<'a> Part<'a> {
    /// The same part, borrowing any bytes from this one.
    #[inline(always)]
    #[must_use]
    pub fn as_ref(&self) -> Part<'_> {
        match self {
            Self::Word(word) => Part::Word(*word),
            Self::Bytes(bytes) => Part::Bytes(Cow::Borrowed(bytes)),
        }
    }

    /// The same part, with its own copy of any bytes.
    #[inline(always)]
    #[must_use]
    pub fn into_owned(self) -> Part<'static> {
        match self {
            Self::Word(word) => Part::Word(word),
            Self::Bytes(bytes) => Part::Bytes(bytes.into_owned().into()),
        }
    }

    /// Empty for a word.
    #[inline(always)]
    #[must_use]
    pub fn into_bytes(self) -> Cow<'a, [u8]> {
        if let Self::Bytes(bytes) = self { bytes } else { Cow::Borrowed(&[]) }
    }

    /// Zero for bytes.
    #[inline(always)]
    #[must_use]
    pub fn word(&self) -> u128 {
        if let Self::Word(word) = *self { word } else { 0 }
    }

    /// Empty for a word.
    #[inline(always)]
    #[must_use]
    pub fn bytes(&self) -> &[u8] {
        if let Self::Bytes(bytes) = self { bytes } else { &[] }
    }
}

/// The key of `types` that has `fields`. If those are only its first ones, this is the least such
/// key, or for bytes what all such keys start with.
#[inline(always)]
pub fn join<'a>(types: FieldTypes, fields: impl IntoIterator<Item = Part<'a>>) -> Part<'static> {
    let Some(mut below) = types.word_bits() else {
        let (mut bytes, last) = (Vec::with_capacity(32), types.iter().count() - 1);
        for (at, (field, key)) in fields.into_iter().zip(types.iter()).enumerate() {
            match key.bits() {
                Some(bits) => bytes.extend(&field.word().to_be_bytes()[16 - bits as usize / 8..]),
                None if at == last => bytes.extend(field.bytes()),
                None => escape(field.bytes(), &mut bytes),
            }
        }
        return Part::Bytes(bytes.into());
    };
    let mut word = 0;
    for (field, key) in fields.into_iter().zip(types.iter()) {
        below -= key.bits().unwrap_or(0);
        word |= field.word() << below;
    }
    Part::Word(word)
}

fn escape(field: &[u8], out: &mut Vec<u8>) {
    for &byte in field {
        if byte <= ESCAPE { out.extend([ESCAPE, byte + 1]) } else { out.push(byte) }
    }
    out.push(END);
}

/// The fields of the key of `types` that is stored as `word` or else as `bytes`. What is missing
/// from those reads as zeros.
#[inline(always)]
pub fn split(
    types: FieldTypes,
    word: u128,
    mut bytes: &[u8],
) -> impl Iterator<Item = (KeyType, Part<'_>)> {
    let (mut below, last) = (types.word_bits(), types.iter().count().saturating_sub(1));
    types.iter().enumerate().map(
        #[inline(always)]
        move |(at, key)| {
            let field = match (key.bits(), &mut below) {
                (Some(bits), Some(below)) => {
                    *below -= bits;
                    Part::Word(word >> *below & u128::MAX >> (128 - bits))
                }
                (Some(bits), None) => Part::Word(take_number(&mut bytes, bits as usize / 8)),
                (None, _) if at == last => Part::Bytes(bytes.into()),
                (None, _) => Part::Bytes(take_escaped(&mut bytes)),
            };
            (key, field)
        },
    )
}

#[inline(always)]
fn take_number(bytes: &mut &[u8], len: usize) -> u128 {
    let (own, rest) = bytes.split_at(len.min(bytes.len()));
    let mut number = [0; 16];
    number[16 - len..][..own.len()].copy_from_slice(own);
    *bytes = rest;
    u128::from_be_bytes(number)
}

fn take_escaped<'a>(bytes: &mut &'a [u8]) -> Cow<'a, [u8]> {
    let mut pieces = bytes.splitn(2, |&byte| byte == END);
    let own = pieces.next().unwrap_or_default();
    *bytes = pieces.next().unwrap_or_default();
    if !own.contains(&ESCAPE) {
        return own.into();
    }
    let mut rest = own.iter();
    let next = || match *rest.next()? {
        ESCAPE => Some(rest.next()?.wrapping_sub(1)),
        byte => Some(byte),
    };
    std::iter::from_fn(next).collect()
}

/// Whether a key of this type, or a tuple of `types`, is ever stored as `word` or else as `bytes`.
#[must_use]
pub fn is_stored(key: KeyType, types: FieldTypes, word: u128, bytes: &[u8]) -> bool {
    match key {
        KeyType::F64 => u128::from(from_float_key(to_float(word.low()))) == word,
        KeyType::Str => str::from_utf8(bytes).is_ok(),
        KeyType::Tuple => {
            let fields = || split(types, word, bytes);
            let is_same = match join(types, fields().map(|(_, field)| field)) {
                Part::Word(joined) => joined == word,
                Part::Bytes(joined) => *joined == *bytes,
            };
            is_same
                && fields().all(|(key, field)| is_stored(key, types, field.word(), field.bytes()))
        }
        _ => true,
    }
}
