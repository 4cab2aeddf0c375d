//! The keys that a call covers: those between two ends, or those with a prefix.

use std::borrow::Cow;
use std::ops::Bound;

use crate::datum::Datum;
use crate::status::{Result, invalid};
use crate::types::ROTRIE_TYPE_NONE;

/// A flag of a range: it leaves out its `low` key.
pub const ROTRIE_EXCLUDE_LOW: u32 = 1;
/// A flag of a range: it leaves out its `high` key.
pub const ROTRIE_EXCLUDE_HIGH: u32 = 2;
/// A flag of a range: its ends may be ROTRIE_TYPE_BYTES. Only rotrie_txn_range() needs it.
pub const ROTRIE_BYTEWISE: u32 = 8;

pub(crate) type Bounds = (Bound<rotrie::Datum<'static>>, Bound<rotrie::Datum<'static>>);

/// # Safety
/// As for [`Datum::read`], during the call.
pub(crate) unsafe fn bounds(low: Datum, high: Datum, flags: u32) -> Result<Bounds> {
    if flags & !(ROTRIE_EXCLUDE_LOW | ROTRIE_EXCLUDE_HIGH | ROTRIE_BYTEWISE) != 0 {
        return Err(invalid(format!("a range cannot have the flags {flags:#x}")));
    }
    let bound =
        |key: Datum, exclude: u32| match key.r#type {
            ROTRIE_TYPE_NONE => Ok(Bound::Unbounded),
            // SAFETY: the caller's contract.
            _ => unsafe { key.read() }
                .map(rotrie::Datum::into_owned)
                .map(if flags & exclude == 0 { Bound::Included } else { Bound::Excluded }),
        };
    Ok((bound(low, ROTRIE_EXCLUDE_LOW)?, bound(high, ROTRIE_EXCLUDE_HIGH)?))
}

/// What some keys start with.
pub(crate) enum Prefix<'a> {
    Bytes(&'a [u8]),
    Fields(rotrie::Tuple<'a>),
}

impl Prefix<'_> {
    /// # Safety
    /// As for [`Datum::read`].
    pub(crate) unsafe fn read(prefix: Datum) -> Result<Self> {
        // SAFETY: the caller's contract.
        match unsafe { prefix.read() }? {
            rotrie::Datum::Bytes(Cow::Borrowed(bytes)) => Ok(Self::Bytes(bytes)),
            rotrie::Datum::Str(Cow::Borrowed(text)) => Ok(Self::Bytes(text.as_bytes())),
            rotrie::Datum::Tuple(fields) => Ok(Self::Fields(fields)),
            _ => Err(invalid("a prefix must be bytes, text, or a tuple of leading fields")),
        }
    }
}
