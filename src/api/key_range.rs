//! The ranges that ordered calls take.

use std::ops::{Bound, Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use super::codec::Datum;
use super::types::OrderedKey;

/// A range of keys: any `RangeBounds<K::Owned>`, or for byte keys also a range of `&[u8]`. It is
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
    ($($range:ty),*) => {$(
        impl<'a> sealed::Bounds<[u8], sealed::Borrowed> for $range {
            #[inline(always)]
            fn with_bounds<T>(self, take: impl FnOnce(Bound<Datum<'_>>, Bound<Datum<'_>>) -> T) -> T {
                let datum = |&key: &&'a [u8]| Datum::Bytes(key.into());
                take(RangeBounds::<&[u8]>::start_bound(&self).map(datum), RangeBounds::<&[u8]>::end_bound(&self).map(datum))
            }
        }
    )*};
}
borrowed! {
    Range<&'a [u8]>, RangeInclusive<&'a [u8]>, RangeFrom<&'a [u8]>, RangeTo<&'a [u8]>,
    RangeToInclusive<&'a [u8]>, (Bound<&'a [u8]>, Bound<&'a [u8]>)
}
