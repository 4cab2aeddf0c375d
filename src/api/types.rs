//! The types that keys and values may have.

use std::borrow::Cow;

use rotrie_format::{KeyType, ValueType};

use crate::api::codec::Datum;

/// The argument and result types of [`Key`] and [`Value`]. It is sealed, and so are they: only this
/// crate implements them.
///
/// ```
/// use rotrie::{Index, Key, Multiplicity, Result, Value};
///
/// fn has<K, V, M>(index: &Index<K, V, M>, key: K::Arg<'_>) -> Result<bool>
/// where
///     K: Key + ?Sized,
///     V: Value + ?Sized,
///     M: Multiplicity,
/// {
///     Ok(index.get(key)?.is_some())
/// }
///
/// assert!(!has(&rotrie::BytesIndex::<()>::in_memory()?, b"word")?);
/// assert!(!has(&rotrie::MultiIndex::<i64, u32>::in_memory()?, -1)?);
/// # Ok::<(), rotrie::Error>(())
/// ```
pub trait Stored: sealed::Stored + 'static {
    /// What a call takes: the type itself, `&[u8]` for `[u8]`, and [`Datum`] for [`Any`].
    type Arg<'a>: Clone;
    /// What a call gives: the type itself, `Vec<u8>` for `[u8]`, and [`Datum`] for [`Any`].
    type Owned: Clone;

    #[doc(hidden)]
    fn to_datum(arg: Self::Arg<'_>) -> Datum<'_>;
    /// `datum` is of this type.
    #[doc(hidden)]
    fn from_datum(datum: Datum<'static>) -> Self::Owned;
    /// `datum` is of this type, and borrows any bytes.
    #[doc(hidden)]
    fn view(datum: Datum<'_>) -> Self::Arg<'_>;
}

/// A key type: `u32`, `u64`, `i64`, `u128`, `[u8]` or [`Any`].
///
/// Calls take and give integers by value. They take `&[u8]` and give `Vec<u8>` for `[u8]`, and take
/// and give a [`Datum`] for [`Any`]. See [`Stored`] for code that is generic over them.
#[diagnostic::on_unimplemented(note = "the key types are u32, u64, i64, u128 and [u8]")]
pub trait Key: Stored {
    #[doc(hidden)]
    const KEY_TYPE: Option<KeyType>;
}

/// A key type that has ranges, as all have. Integers go by value, and bytes as `[u8]` sorts. Those
/// calls fail for the hashed byte keys of an index that was made in format 1.
pub trait OrderedKey: Key {
    #[doc(hidden)]
    fn bound(key: &Self::Owned) -> Datum<'_>;
}

/// A value type: `u32`, `u64`, `i64`, `()`, `[u8]` or [`Any`].
#[diagnostic::on_unimplemented(note = "the value types are u32, u64, i64, () and [u8]")]
pub trait Value: Stored {
    #[doc(hidden)]
    const VALUE_TYPE: Option<ValueType>;
}

/// Whether a key may have many values: [`Unique`], [`Multi`] or [`Any`]. It is sealed.
pub trait Multiplicity: sealed::Multiplicity {}

pub(super) mod sealed {
    pub trait Stored {}
    impl Stored for u32 {}
    impl Stored for u64 {}
    impl Stored for i64 {}
    impl Stored for u128 {}
    impl Stored for () {}
    impl Stored for [u8] {}
    impl Stored for super::Any {}

    pub trait Multiplicity: 'static {
        const IS_MULTI: Option<bool>;
    }
}

/// A key has one value: the default of [`Index`](crate::Index).
#[derive(Clone, Copy, Debug)]
pub enum Unique {}

/// A key has any number of values, each once: see [`MultiIndex`](crate::MultiIndex).
#[derive(Clone, Copy, Debug)]
pub enum Multi {}

/// Whatever the file has: see [`AnyIndex`](crate::AnyIndex).
#[derive(Clone, Copy, Debug)]
pub enum Any {}

macro_rules! multiplicity {
    ($($type:ty = $is_multi:expr;)*) => {$(
        impl Multiplicity for $type {}
        impl sealed::Multiplicity for $type {
            const IS_MULTI: Option<bool> = $is_multi;
        }
    )*};
}
multiplicity! { Unique = Some(false); Multi = Some(true); Any = None; }

macro_rules! integers {
    ($($int:ty = $variant:ident;)*) => {$(
        impl Stored for $int {
            type Arg<'a> = Self;
            type Owned = Self;

            #[inline(always)]
            fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
                Datum::$variant(arg)
            }

            #[inline(always)]
            fn from_datum(datum: Datum<'static>) -> Self {
                Self::view(datum)
            }

            #[inline(always)]
            fn view(datum: Datum<'_>) -> Self {
                let Datum::$variant(number) = datum else { unreachable!("the schema was checked") };
                number
            }
        }

        impl Key for $int {
            const KEY_TYPE: Option<KeyType> = Some(KeyType::$variant);
        }

        impl OrderedKey for $int {
            fn bound(key: &Self) -> Datum<'_> {
                Datum::$variant(*key)
            }
        }
    )*};
}
integers! { u32 = U32; u64 = U64; i64 = I64; u128 = U128; }

macro_rules! values {
    ($($type:ty = $value_type:expr;)*) => {$(
        impl Value for $type {
            const VALUE_TYPE: Option<ValueType> = $value_type;
        }
    )*};
}
values! {
    u32 = Some(ValueType::U32);
    u64 = Some(ValueType::U64);
    i64 = Some(ValueType::I64);
    () = Some(ValueType::None);
    [u8] = Some(ValueType::Bytes);
    Any = None;
}

impl Stored for () {
    type Arg<'a> = ();
    type Owned = ();

    fn to_datum((): Self::Arg<'_>) -> Datum<'_> {
        Datum::None
    }

    fn from_datum(_: Datum<'static>) {}

    fn view(_: Datum<'_>) {}
}

impl Stored for [u8] {
    type Arg<'a> = &'a [u8];
    type Owned = Vec<u8>;

    #[inline]
    fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
        Datum::Bytes(Cow::Borrowed(arg))
    }

    #[inline]
    fn from_datum(datum: Datum<'static>) -> Vec<u8> {
        let Datum::Bytes(bytes) = datum else { unreachable!("the schema was checked") };
        bytes.into_owned()
    }

    #[inline]
    fn view(datum: Datum<'_>) -> &[u8] {
        let Datum::Bytes(Cow::Borrowed(bytes)) = datum else {
            unreachable!("the schema was checked")
        };
        bytes
    }
}

impl Key for [u8] {
    const KEY_TYPE: Option<KeyType> = Some(KeyType::Bytes);
}

impl OrderedKey for [u8] {
    fn bound(key: &Vec<u8>) -> Datum<'_> {
        Datum::Bytes(key.into())
    }
}

/// A key type that may be bytes: `[u8]` or [`Any`].
pub trait BytesKey: OrderedKey {}
impl BytesKey for [u8] {}
impl BytesKey for Any {}

impl Stored for Any {
    type Arg<'a> = Datum<'a>;
    type Owned = Datum<'static>;

    #[inline(always)]
    fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
        arg
    }

    #[inline(always)]
    fn from_datum(datum: Datum<'static>) -> Datum<'static> {
        datum
    }

    #[inline(always)]
    fn view(datum: Datum<'_>) -> Datum<'_> {
        datum
    }
}

impl Key for Any {
    const KEY_TYPE: Option<KeyType> = None;
}

impl OrderedKey for Any {
    fn bound<'a>(key: &'a Datum<'static>) -> Datum<'a> {
        key.as_ref()
    }
}
