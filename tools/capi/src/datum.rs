//! Keys and values of every type, as one plain struct.

use std::borrow::Cow;
use std::ffi::c_void;
use std::ops::Bound;
use std::ptr;

use crate::arguments::array;
use crate::status::{Result, invalid};

/// The type of a key or a value.
pub type Type = u32;

/// The value of an index without values, or the open end of a range.
pub const ROTRIE_TYPE_NONE: Type = 0;
/// `uint32_t`.
pub const ROTRIE_TYPE_U32: Type = 1;
/// `uint64_t`.
pub const ROTRIE_TYPE_U64: Type = 2;
/// `int64_t`.
pub const ROTRIE_TYPE_I64: Type = 3;
/// An unsigned integer of 128 bits. For keys only.
pub const ROTRIE_TYPE_U128: Type = 4;
/// Up to 4,096 bytes.
pub const ROTRIE_TYPE_BYTES: Type = 5;

/// A flag of a range: it leaves out its `low` key.
pub const ROTRIE_EXCLUDE_LOW: u32 = 1;
/// A flag of a range: it leaves out its `high` key.
pub const ROTRIE_EXCLUDE_HIGH: u32 = 2;
/// A flag of a range: its ends may be ROTRIE_TYPE_BYTES. Only rotrie_txn_range() needs it.
pub const ROTRIE_BYTEWISE: u32 = 8;

/// A key or a value. Make one with rotrie_u64() and its like, or zero it and fill in its fields.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Datum {
    /// One of ROTRIE_TYPE_*.
    pub r#type: Type,
    /// Nonzero if the library allocated `bytes`. Never set it.
    pub is_owned: u32,
    /// The integer: to be cast for ROTRIE_TYPE_I64, and the low half for ROTRIE_TYPE_U128.
    pub integer: u64,
    /// The high half for ROTRIE_TYPE_U128.
    pub high: u64,
    /// For ROTRIE_TYPE_BYTES. They do not end in a zero, and may be NULL if there are none.
    pub bytes: *const u8,
    /// The number of bytes.
    pub len: usize,
}

pub(crate) type Bounds = (Bound<rotrie::Datum<'static>>, Bound<rotrie::Datum<'static>>);

impl Datum {
    fn of_integer(r#type: Type, integer: u64) -> Self {
        Self { r#type, integer, ..Self::default() }
    }

    /// # Safety
    /// If the datum has bytes, they stay unchanged for `'a`.
    #[inline]
    pub(crate) unsafe fn read<'a>(self) -> Result<rotrie::Datum<'a>> {
        use rotrie::Datum::{Bytes, I64, None, U32, U64, U128};
        let Self { integer, high, bytes, len, .. } = self;
        let too_wide = |_| invalid(format!("{integer} does not fit in a u32"));
        Ok(match self.r#type {
            ROTRIE_TYPE_NONE => None,
            ROTRIE_TYPE_U32 => U32(integer.try_into().map_err(too_wide)?),
            ROTRIE_TYPE_U64 => U64(integer),
            ROTRIE_TYPE_I64 => I64(integer.cast_signed()),
            ROTRIE_TYPE_U128 => U128(u128::from(high) << 64 | u128::from(integer)),
            // SAFETY: the caller's contract.
            ROTRIE_TYPE_BYTES => Bytes(unsafe { array(bytes, len, "a datum's `bytes`") }?.into()),
            unknown => return Err(invalid(format!("a datum cannot have the type {unknown}"))),
        })
    }

    /// # Safety
    /// As for [`read`](Self::read).
    pub(crate) unsafe fn prefix<'a>(self) -> Result<&'a [u8]> {
        // SAFETY: the caller's contract.
        match unsafe { self.read() }? {
            rotrie::Datum::Bytes(Cow::Borrowed(bytes)) => Ok(bytes),
            _ => Err(invalid("a prefix must be bytes")),
        }
    }

    /// # Safety
    /// As for [`read`](Self::read), during the call.
    pub(crate) unsafe fn bounds(low: Self, high: Self, flags: u32) -> Result<Bounds> {
        if flags & !(ROTRIE_EXCLUDE_LOW | ROTRIE_EXCLUDE_HIGH | ROTRIE_BYTEWISE) != 0 {
            return Err(invalid(format!("a range cannot have the flags {flags:#x}")));
        }
        let bound = |key: Self, exclude: u32| match key.r#type {
            ROTRIE_TYPE_NONE => Ok(Bound::Unbounded),
            // SAFETY: the caller's contract.
            _ => unsafe { key.read() }
                .map(rotrie::Datum::into_owned)
                .map(if flags & exclude == 0 { Bound::Included } else { Bound::Excluded }),
        };
        Ok((bound(low, ROTRIE_EXCLUDE_LOW)?, bound(high, ROTRIE_EXCLUDE_HIGH)?))
    }
}

/// Bytes that `datum` owns become the caller's, and those that it borrows are lent.
impl From<rotrie::Datum<'_>> for Datum {
    #[inline]
    fn from(datum: rotrie::Datum<'_>) -> Self {
        match datum {
            rotrie::Datum::None => rotrie_none(),
            rotrie::Datum::U32(number) => rotrie_u32(number),
            rotrie::Datum::U64(number) => rotrie_u64(number),
            rotrie::Datum::I64(number) => rotrie_i64(number),
            rotrie::Datum::U128(number) => rotrie_u128((number >> 64) as u64, number as u64),
            // Not null and not dangling, so that it is safe to hand to memcmp.
            rotrie::Datum::Bytes(bytes) if bytes.is_empty() => rotrie_bytes(c"".as_ptr().cast(), 0),
            rotrie::Datum::Bytes(Cow::Borrowed(bytes)) => {
                rotrie_bytes(bytes.as_ptr().cast(), bytes.len())
            }
            rotrie::Datum::Bytes(Cow::Owned(bytes)) => {
                let bytes = Box::<[u8]>::into_raw(bytes.into());
                Self { is_owned: 1, ..rotrie_bytes(bytes.cast(), bytes.len()) }
            }
            other => unreachable!("the C interface has no type for {other:?}"),
        }
    }
}

/// Takes a datum whose bytes are lent until it returns, and the `context` that came with it.
pub type Visitor = Option<unsafe extern "C" fn(context: *mut c_void, value: Datum)>;

/// A datum of ROTRIE_TYPE_NONE.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_none() -> Datum {
    Datum::default()
}

/// A datum of ROTRIE_TYPE_U32.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_u32(number: u32) -> Datum {
    Datum::of_integer(ROTRIE_TYPE_U32, number.into())
}

/// A datum of ROTRIE_TYPE_U64.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_u64(number: u64) -> Datum {
    Datum::of_integer(ROTRIE_TYPE_U64, number)
}

/// A datum of ROTRIE_TYPE_I64.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_i64(number: i64) -> Datum {
    Datum::of_integer(ROTRIE_TYPE_I64, number.cast_unsigned())
}

/// A datum of ROTRIE_TYPE_U128.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_u128(high: u64, low: u64) -> Datum {
    Datum { high, ..Datum::of_integer(ROTRIE_TYPE_U128, low) }
}

/// A datum of ROTRIE_TYPE_BYTES that points at the caller's bytes.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_bytes(bytes: *const c_void, len: usize) -> Datum {
    Datum { r#type: ROTRIE_TYPE_BYTES, bytes: bytes.cast(), len, ..Datum::default() }
}

/// Frees any bytes that the library allocated for the datum, and makes it rotrie_none(). Of several
/// copies of a datum, free only one. `datum` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_datum_free(datum: Option<&mut Datum>) {
    if let Some(Datum { is_owned: 1.., bytes, len, .. }) = datum.map(std::mem::take) {
        // SAFETY: only `from` sets `is_owned`, on a box of this length.
        drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(bytes.cast_mut(), len)) });
    }
}
