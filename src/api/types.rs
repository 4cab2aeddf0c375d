//! The types that keys and values may have.

use std::borrow::Cow;

use rotrie_format::{KeyType, Spelling, ValueType};

use super::datum::{Datum, Float};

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
    /// What a call takes: the type itself, `&[u8]` for `[u8]`, `&str` for `str`, and [`Datum`] for
    /// [`Any`]. A tuple borrows its bytes and text likewise.
    type Arg<'a>: Clone;
    /// What a call gives: the type itself, `Vec<u8>` for `[u8]`, `String` for `str`, and [`Datum`]
    /// for [`Any`].
    type Owned: Clone;
    /// What a call lends: as [`Arg`](Self::Arg), but a tuple's bytes and text are each a `Cow`.
    type View<'a>;

    #[doc(hidden)]
    fn to_datum(arg: Self::Arg<'_>) -> Datum<'_>;
    /// `datum` is of this type.
    #[doc(hidden)]
    fn from_datum(datum: Datum<'_>) -> Self::Owned;
    /// `datum` is of this type, and borrows any bytes.
    #[doc(hidden)]
    fn view(datum: Datum<'_>) -> Self::View<'_>;
}

/// A key type: `u32`, `u64`, `i64`, `u128`, `f64`, `[u8]`, `str`, a tuple of two to six
/// [`Field`](crate::Field)s, [`Any`], or with the feature `uuid` a `uuid::Uuid`.
///
/// Keys sort as Rust sorts their type, text by its bytes. Among `f64` keys the two zeros are one key,
/// which reads as `0.0`, and so are all NaNs, which come after infinity. See [`Stored`] for what
/// calls take and give.
#[diagnostic::on_unimplemented(
    note = "the key types are u32, u64, i64, u128, f64, [u8], str and tuples such as (u64, String)"
)]
pub trait Key: Stored {
    #[doc(hidden)]
    const KEY_TYPE: Option<KeyType>;
    /// Those of a tuple, or of a key that has a spelling.
    #[doc(hidden)]
    const FIELDS: &[(KeyType, Spelling)] = &[];
}

/// A key type that has ranges, as all have. Those calls fail for the hashed byte keys of an index
/// that was made in format 1.
pub trait OrderedKey: Key {
    #[doc(hidden)]
    fn bound(key: &Self::Owned) -> Datum<'_>;
}

/// A value type: `u32`, `u64`, `i64`, `f64`, `()`, `[u8]`, `str` or [`Any`]. An `f64` keeps every
/// bit, and the many values of a key sort as [`f64::total_cmp`] does.
#[diagnostic::on_unimplemented(note = "the value types are u32, u64, i64, f64, (), [u8] and str")]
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
    impl Stored for f64 {}
    impl Stored for str {}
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

macro_rules! numbers {
    ($($number:ty = $variant:ident $(in $wrapper:ident)?;)*) => {$(
        impl Stored for $number {
            type Arg<'a> = Self;
            type Owned = Self;
            type View<'a> = Self;

            #[inline(always)]
            fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
                $(let arg = $wrapper(arg);)?
                Datum::$variant(arg)
            }

            #[inline(always)]
            fn from_datum(datum: Datum<'_>) -> Self {
                Self::view(datum)
            }

            #[inline(always)]
            fn view(datum: Datum<'_>) -> Self {
                let Datum::$variant(number) = datum else { unreachable!("the schema was checked") };
                $(let $wrapper(number) = number;)?
                number
            }
        }

        impl Key for $number {
            const KEY_TYPE: Option<KeyType> = Some(KeyType::$variant);
        }

        impl OrderedKey for $number {
            #[inline(always)]
            fn bound(key: &Self) -> Datum<'_> {
                Self::to_datum(*key)
            }
        }
    )*};
}
numbers! { u32 = U32; u64 = U64; i64 = I64; u128 = U128; f64 = F64 in Float; }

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
    f64 = Some(ValueType::F64);
    str = Some(ValueType::Str);
    () = Some(ValueType::None);
    [u8] = Some(ValueType::Bytes);
    Any = None;
}

impl Stored for () {
    type Arg<'a> = ();
    type Owned = ();
    type View<'a> = ();

    fn to_datum((): Self::Arg<'_>) -> Datum<'_> {
        Datum::None
    }

    fn from_datum(_: Datum<'_>) {}

    fn view(_: Datum<'_>) {}
}

/// A key type that has prefixes: `[u8]`, `str` or [`Any`].
pub trait BytesKey: OrderedKey {
    /// `str` for `str`, and else `[u8]`.
    type Prefix: AsRef<[u8]> + ?Sized;
}

impl BytesKey for Any {
    type Prefix = [u8];
}

macro_rules! strings {
    ($($string:ty, $owned:ty = $variant:ident;)*) => {$(
        impl Stored for $string {
            type Arg<'a> = &'a Self;
            type Owned = $owned;
            type View<'a> = &'a Self;

            #[inline]
            fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
                Datum::$variant(Cow::Borrowed(arg))
            }

            #[inline]
            fn from_datum(datum: Datum<'_>) -> $owned {
                let Datum::$variant(string) = datum else { unreachable!("the schema was checked") };
                string.into_owned()
            }

            #[inline]
            fn view(datum: Datum<'_>) -> &Self {
                let Datum::$variant(Cow::Borrowed(string)) = datum else {
                    unreachable!("the schema was checked")
                };
                string
            }
        }

        impl Key for $string {
            const KEY_TYPE: Option<KeyType> = Some(KeyType::$variant);
        }

        impl OrderedKey for $string {
            fn bound(key: &$owned) -> Datum<'_> {
                Self::to_datum(key)
            }
        }

        impl BytesKey for $string {
            type Prefix = Self;
        }
    )*};
}
strings! { [u8], Vec<u8> = Bytes; str, String = Str; }

impl Stored for Any {
    type Arg<'a> = Datum<'a>;
    type Owned = Datum<'static>;
    type View<'a> = Datum<'a>;

    #[inline(always)]
    fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
        arg
    }

    #[inline(always)]
    fn from_datum(datum: Datum<'_>) -> Datum<'static> {
        datum.into_owned()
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

#[cfg(feature = "uuid")]
mod of_uuid {
    use uuid::Uuid;

    use super::{Datum, Key, KeyType, OrderedKey, Spelling, Stored, sealed};

    impl sealed::Stored for Uuid {}

    impl Stored for Uuid {
        type Arg<'a> = Self;
        type Owned = Self;
        type View<'a> = Self;

        #[inline(always)]
        fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
            Datum::U128(arg.as_u128())
        }

        #[inline(always)]
        fn from_datum(datum: Datum<'_>) -> Self {
            Self::view(datum)
        }

        #[inline(always)]
        fn view(datum: Datum<'_>) -> Self {
            Self::from_u128(u128::view(datum))
        }
    }

    impl Key for Uuid {
        const KEY_TYPE: Option<KeyType> = Some(KeyType::U128);
        const FIELDS: &[(KeyType, Spelling)] = &[(KeyType::U128, Spelling::Uuid)];
    }

    impl OrderedKey for Uuid {
        fn bound(key: &Self) -> Datum<'_> {
            Self::to_datum(*key)
        }
    }
}
