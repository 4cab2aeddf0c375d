//! Tuples as keys, and their leading fields.

use std::borrow::Cow;

use rotrie_format::key::{self, Part};
use rotrie_format::{FieldTypes, KeyType, Spelling};

use super::datum::{Datum, Tuple, text_of};
use super::types::{self, Any, Key, OrderedKey, Stored};

/// A type in a tuple key: `u32`, `u64`, `i64`, `u128`, `f64`, `Vec<u8>`, `String`, or with the
/// feature `uuid` a `uuid::Uuid`. It is sealed.
///
/// Tuples sort by their first field, then their second, and so on. Numbers of up to 128 bits in all
/// are stored side by side as one integer. Other tuples are stored as bytes, at most 4,096.
///
/// ```
/// let files = rotrie::Index::<(u32, String), f64>::in_memory()?;
/// files.bulk_load([((7, "notes"), 0.5), ((8, "a"), 1.0), ((7, "diary"), 2.5)])?;
/// let now = files.snapshot();
/// assert_eq!(now.get((7, "notes"))?, Some(0.5));
/// let of_7: Vec<_> = now.leading((7,)).map(|entry| entry.unwrap().0.1).collect();
/// assert_eq!(of_7, ["diary", "notes"]);
/// assert_eq!(now.leading_range((7, "e")..=(8, "a")).count(), 2);
/// # Ok::<(), rotrie::Error>(())
/// ```
pub trait Field: sealed::AsField<Self> + Clone + Sized + 'static {
    /// What a call takes: the type itself, `&[u8]` or `&str`.
    type In<'a>: sealed::AsField<Self> + Clone;
    /// What a call lends: the type itself, or a `Cow`.
    type Lent<'a>;

    #[doc(hidden)]
    const TYPE: (KeyType, Spelling);
    #[doc(hidden)]
    fn lend(part: Part<'_>) -> Self::Lent<'_>;
    #[doc(hidden)]
    fn own(part: Part<'_>) -> Self;
}

/// The first fields of a key of type `K`, as a tuple such as `(7,)` or `(7, "ada")`, or for [`Any`]
/// as a [`Tuple`]. It is sealed. See [`Field`] for an example.
pub trait Leading<K: ?Sized>: sealed::Leading<K> {}

impl<K: ?Sized, L: sealed::Leading<K>> Leading<K> for L {}

mod sealed {
    use super::{Datum, Part};

    pub trait AsField<F> {
        fn part(&self) -> Part<'_>;
    }

    pub trait Leading<K: ?Sized> {
        fn to_datum(&self) -> Datum<'_>;
    }
}
use sealed::AsField;

impl sealed::Leading<Any> for Tuple<'_> {
    fn to_datum(&self) -> Datum<'_> {
        Datum::Tuple(Tuple { types: self.types, stored: self.stored.as_ref() })
    }
}

macro_rules! numbers {
    ($($number:ty = $key:ident, $spelling:ident;)*) => {$(
        impl AsField<Self> for $number {
            #[inline(always)]
            fn part(&self) -> Part<'_> {
                Part::Word(Self::to_datum(*self).as_key().map_or(0, |(_, part)| part.word()))
            }
        }

        impl Field for $number {
            type In<'a> = Self;
            type Lent<'a> = Self;
            const TYPE: (KeyType, Spelling) = (KeyType::$key, Spelling::$spelling);

            #[inline(always)]
            fn lend(part: Part<'_>) -> Self {
                Self::view(Datum::of_key(KeyType::$key, types_of([KeyType::$key]), part))
            }

            #[inline(always)]
            fn own(part: Part<'_>) -> Self {
                Self::lend(part)
            }
        }
    )*};
}
numbers! { u32 = U32, Plain; u64 = U64, Plain; i64 = I64, Plain; u128 = U128, Plain; f64 = F64, Plain; }
#[cfg(feature = "uuid")]
numbers! { uuid::Uuid = U128, Uuid; }

macro_rules! strings {
    ($($owned:ty, $string:ty = $key:ident by $from_bytes:expr;)*) => {$(
        impl AsField<Self> for $owned {
            fn part(&self) -> Part<'_> {
                Part::Bytes(Cow::Borrowed(self.as_ref()))
            }
        }

        impl AsField<$owned> for &$string {
            fn part(&self) -> Part<'_> {
                Part::Bytes(Cow::Borrowed(self.as_ref()))
            }
        }

        impl Field for $owned {
            type In<'a> = &'a $string;
            type Lent<'a> = Cow<'a, $string>;
            const TYPE: (KeyType, Spelling) = (KeyType::$key, Spelling::Plain);

            fn lend(part: Part<'_>) -> Self::Lent<'_> {
                $from_bytes(part.into_bytes())
            }

            fn own(part: Part<'_>) -> Self {
                Self::lend(part).into_owned()
            }
        }
    )*};
}
strings! { Vec<u8>, [u8] = Bytes by std::convert::identity; String, str = Str by text_of; }

#[inline(always)]
fn types_of<const N: usize>(fields: [KeyType; N]) -> FieldTypes {
    FieldTypes::new(&fields).expect("tuples have from one to six fields")
}

#[inline(always)]
fn join<const N: usize>(types: [KeyType; N], fields: [Part<'_>; N]) -> Datum<'static> {
    let types = types_of(types);
    Datum::Tuple(Tuple { types, stored: key::join(types, fields) })
}

/// The fields of a tuple that borrows any bytes.
#[inline(always)]
fn split<const N: usize>(types: [KeyType; N], datum: Datum<'_>) -> [Part<'_>; N] {
    let Datum::Tuple(Tuple { stored, .. }) = datum else { unreachable!("the schema was checked") };
    let word = stored.word();
    let Cow::Borrowed(bytes) = stored.into_bytes() else { unreachable!("a row lends its key") };
    let mut fields = key::split(types_of(types), word, bytes);
    std::array::from_fn(
        #[inline(always)]
        |_| fields.next().map_or(Part::Word(0), |(_, field)| field),
    )
}

/// Makes the first of the fields before the semicolon leading ones, and then each longer run.
macro_rules! leading {
    ([$($all:ident)*] $($field:ident $given:ident $at:tt)*;) => {};
    ([$($all:ident)*] $($field:ident $given:ident $at:tt)*; $next:ident $with:ident $own:tt $($rest:tt)*) => {
        impl<$($all: Field,)* $($given: AsField<$field>,)* $with: AsField<$next>>
            sealed::Leading<($($all,)*)> for ($($given,)* $with,)
        {
            #[inline(always)]
            fn to_datum(&self) -> Datum<'_> {
                join([$($field::TYPE.0,)* $next::TYPE.0], [$(self.$at.part(),)* self.$own.part()])
            }
        }
        leading!([$($all)*] $($field $given $at)* $next $with $own; $($rest)*);
    };
}

macro_rules! tuple {
    ($($field:ident $given:ident $at:tt)*) => {
        impl<$($field: Field),*> types::sealed::Stored for ($($field,)*) {}

        impl<$($field: Field),*> Stored for ($($field,)*) {
            type Arg<'a> = ($($field::In<'a>,)*);
            type Owned = Self;
            type View<'a> = ($($field::Lent<'a>,)*);

            #[inline(always)]
            fn to_datum(arg: Self::Arg<'_>) -> Datum<'_> {
                join([$($field::TYPE.0),*], [$(arg.$at.part()),*])
            }

            #[inline(always)]
            #[expect(non_snake_case)]
            fn from_datum(datum: Datum<'_>) -> Self {
                let [$($given),*] = split([$($field::TYPE.0),*], datum);
                ($($field::own($given),)*)
            }

            #[inline(always)]
            #[expect(non_snake_case)]
            fn view(datum: Datum<'_>) -> Self::View<'_> {
                let [$($given),*] = split([$($field::TYPE.0),*], datum);
                ($($field::lend($given),)*)
            }
        }

        impl<$($field: Field),*> Key for ($($field,)*) {
            const KEY_TYPE: Option<KeyType> = Some(KeyType::Tuple);
            const FIELDS: &[(KeyType, Spelling)] = &[$($field::TYPE),*];
        }

        impl<$($field: Field),*> OrderedKey for ($($field,)*) {
            #[inline(always)]
            fn bound(key: &Self) -> Datum<'_> {
                join([$($field::TYPE.0),*], [$(key.$at.part()),*])
            }
        }

        leading!([$($field)*]; $($field $given $at)*);
    };
}
tuple!(A U 0 B V 1);
tuple!(A U 0 B V 1 C W 2);
tuple!(A U 0 B V 1 C W 2 D X 3);
tuple!(A U 0 B V 1 C W 2 D X 3 E Y 4);
tuple!(A U 0 B V 1 C W 2 D X 3 E Y 4 F Z 5);
