//! The ranges that ordered calls take.

use std::ops::{Bound, Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use super::datum::Datum;
use super::types::OrderedKey;

/// A range of keys: any `RangeBounds<K::Owned>`, or for bytes and text also a range of `&[u8]` or `&str`. It is
/// sealed. `Form` tells those two apart, and is always inferred.
///
/// ```
/// let names = rotrie::BytesIndex::<()>::in_memory()?;
/// names.bulk_load([&b"ada"[..], b"alan", b"grace"].map(|name| (name, ())))?;
/// let now = names.snapshot();
/// assert_eq!(now.range(b"a".to_vec()..b"b".to_vec()).count(), 2);
/// assert_eq!(now.range(&b"al"[..]..).count(), 2);
/// assert_eq!(now.range(..).count(), 3);
/// # Ok::<(), rotrie::Error>(())
/// ```
pub trait KeyRange<K: OrderedKey + ?Sized, Form>: sealed::Bounds<K, Form> {}

impl<K: OrderedKey + ?Sized, Form, R: sealed::Bounds<K, Form>> KeyRange<K, Form> for R {}

mod sealed {
    use super::{Bound, Datum};

    pub enum Owned {}
    pub enum Borrowed {}

    pub trait Bounds<K: ?Sized, Form> {
        fn with_bounds<T>(self, take: impl FnOnce(Bound<Datum<'_>>, Bound<Datum<'_>>) -> T) -> T;
    }
}

impl<K: OrderedKey + ?Sized, R: RangeBounds<K::Owned>> sealed::Bounds<K, sealed::Owned> for R {
    #[inline(always)]
    fn with_bounds<T>(self, take: impl FnOnce(Bound<Datum<'_>>, Bound<Datum<'_>>) -> T) -> T {
        take(self.start_bound().map(K::bound), self.end_bound().map(K::bound))
    }
}

macro_rules! borrowed {
    ($key:ty => $variant:ident) => {
        borrowed! {
            $key => $variant: Range<&'a $key>, RangeInclusive<&'a $key>, RangeFrom<&'a $key>,
            RangeTo<&'a $key>, RangeToInclusive<&'a $key>, (Bound<&'a $key>, Bound<&'a $key>)
        }
    };
    ($key:ty => $variant:ident: $($range:ty),*) => {$(
        impl<'a> sealed::Bounds<$key, sealed::Borrowed> for $range {
            #[inline(always)]
            fn with_bounds<T>(self, take: impl FnOnce(Bound<Datum<'_>>, Bound<Datum<'_>>) -> T) -> T {
                let datum = |&key: &&'a $key| Datum::$variant(key.into());
                let start = RangeBounds::<&$key>::start_bound(&self).map(datum);
                take(start, RangeBounds::<&$key>::end_bound(&self).map(datum))
            }
        }
    )*};
}
borrowed!([u8] => Bytes);
borrowed!(str => Str);
