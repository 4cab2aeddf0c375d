//! Keys and values of every type, as one plain struct.

use std::borrow::Cow;
use std::ffi::{CStr, c_char, c_void};
use std::ptr;

use rotrie::{Float, Tuple};

use crate::arguments::{array, utf8};
use crate::status::{Result, invalid};
use crate::types::{
    ROTRIE_TYPE_BYTES, ROTRIE_TYPE_F64, ROTRIE_TYPE_I64, ROTRIE_TYPE_NONE, ROTRIE_TYPE_STR,
    ROTRIE_TYPE_TUPLE, ROTRIE_TYPE_U32, ROTRIE_TYPE_U64, ROTRIE_TYPE_U128, Type,
};

/// A key or a value. Make one with rotrie_u64() and its like, or zero it and fill in its fields.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Datum {
    /// One of ROTRIE_TYPE_*.
    pub r#type: Type,
    /// Nonzero if the library allocated `bytes`. Never set it.
    pub is_owned: u32,
    /// The integer: to be cast for ROTRIE_TYPE_I64, the low half for ROTRIE_TYPE_U128, and the
    /// bits for ROTRIE_TYPE_F64.
    pub integer: u64,
    /// The high half for ROTRIE_TYPE_U128.
    pub high: u64,
    /// For ROTRIE_TYPE_BYTES and ROTRIE_TYPE_STR. They do not end in a zero, and may be NULL if
    /// there are none. For ROTRIE_TYPE_TUPLE it points at the fields, each a rotrie_datum.
    pub bytes: *const u8,
    /// The number of bytes, or of fields.
    pub len: usize,
}

impl Datum {
    fn of_integer(r#type: Type, integer: u64) -> Self {
        Self { r#type, integer, ..Self::default() }
    }

    fn of_bytes(r#type: Type, bytes: Cow<'_, [u8]>) -> Self {
        let (is_owned, bytes) = match bytes {
            // Not null and not dangling, so that it is safe to hand to memcmp.
            _ if bytes.is_empty() => (0, ptr::from_ref(c"".to_bytes())),
            Cow::Borrowed(bytes) => (0, ptr::from_ref(bytes)),
            Cow::Owned(bytes) => (1, Box::<[u8]>::into_raw(bytes.into()).cast_const()),
        };
        Self { r#type, is_owned, bytes: bytes.cast(), len: bytes.len(), ..Self::default() }
    }

    fn of_tuple(tuple: &Tuple<'_>) -> Self {
        let fields = tuple.fields().map(|field| field.into_owned().into());
        let fields = Box::<[Self]>::into_raw(fields.collect());
        Self { is_owned: 1, ..rotrie_tuple(fields.cast(), fields.len()) }
    }

    /// # Safety
    /// If the datum has bytes or fields, they stay unchanged for `'a`.
    #[inline]
    pub(crate) unsafe fn read<'a>(self) -> Result<rotrie::Datum<'a>> {
        use rotrie::Datum::{Bytes, F64, I64, None, Str, U32, U64, U128};
        let Self { integer, high, bytes, len, .. } = self;
        // SAFETY: the caller's contract.
        let bytes = || unsafe { array(bytes, len, "a datum's `bytes`") };
        let too_wide = |_| invalid(format!("{integer} does not fit in a u32"));
        Ok(match self.r#type {
            ROTRIE_TYPE_NONE => None,
            ROTRIE_TYPE_U32 => U32(integer.try_into().map_err(too_wide)?),
            ROTRIE_TYPE_U64 => U64(integer),
            ROTRIE_TYPE_I64 => I64(integer.cast_signed()),
            ROTRIE_TYPE_U128 => U128(u128::from(high) << 64 | u128::from(integer)),
            ROTRIE_TYPE_BYTES => Bytes(bytes()?.into()),
            ROTRIE_TYPE_F64 => F64(Float(f64::from_bits(integer))),
            ROTRIE_TYPE_STR => Str(utf8(bytes()?, "a datum's text")?.into()),
            // SAFETY: the caller's contract.
            ROTRIE_TYPE_TUPLE => rotrie::Datum::Tuple(unsafe { self.read_tuple() }?),
            unknown => return Err(invalid(format!("a datum cannot have the type {unknown}"))),
        })
    }

    /// # Safety
    /// As for [`read`](Self::read).
    #[inline(never)]
    unsafe fn read_tuple(self) -> Result<Tuple<'static>> {
        // SAFETY: the caller's contract.
        let fields = unsafe { array(self.bytes.cast::<Self>(), self.len, "a tuple's `fields`") }?;
        let read = |field: &Self| match field.r#type {
            // Refused unread, since it may be this very tuple.
            ROTRIE_TYPE_TUPLE => Err(invalid("a field of a tuple cannot be a tuple")),
            // SAFETY: the caller's contract.
            _ => unsafe { field.read() },
        };
        Ok(Tuple::new(&fields.iter().map(read).collect::<Result<Vec<_>>>()?)?)
    }
}

/// Bytes that `datum` owns become the caller's, and those that it borrows are lent. A tuple is
/// always the caller's.
impl From<rotrie::Datum<'_>> for Datum {
    #[inline]
    fn from(datum: rotrie::Datum<'_>) -> Self {
        match datum {
            rotrie::Datum::None => rotrie_none(),
            rotrie::Datum::U32(number) => rotrie_u32(number),
            rotrie::Datum::U64(number) => rotrie_u64(number),
            rotrie::Datum::I64(number) => rotrie_i64(number),
            rotrie::Datum::U128(number) => rotrie_u128((number >> 64) as u64, number as u64),
            rotrie::Datum::F64(Float(number)) => rotrie_f64(number),
            rotrie::Datum::Bytes(bytes) => Self::of_bytes(ROTRIE_TYPE_BYTES, bytes),
            rotrie::Datum::Str(Cow::Borrowed(text)) => {
                Self::of_bytes(ROTRIE_TYPE_STR, text.as_bytes().into())
            }
            rotrie::Datum::Str(Cow::Owned(text)) => {
                Self::of_bytes(ROTRIE_TYPE_STR, text.into_bytes().into())
            }
            rotrie::Datum::Tuple(tuple) => Self::of_tuple(&tuple),
            other => unreachable!("the C interface has no type for {other:?}"),
        }
    }
}

/// A datum that C may borrow, and that the library frees.
#[derive(Default)]
pub(crate) struct Kept(Datum);

// SAFETY: it reads through its pointer only to free what it alone owns.
unsafe impl Send for Kept {}

impl Kept {
    pub(crate) fn new(datum: rotrie::Datum<'_>) -> Self {
        Self(datum.into())
    }

    pub(crate) fn lend(&self) -> Datum {
        Datum { is_owned: 0, ..self.0 }
    }
}

impl Drop for Kept {
    fn drop(&mut self) {
        // SAFETY: no copy that it has lent is marked as owned.
        unsafe { rotrie_datum_free(Some(&mut self.0)) }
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

/// A datum of ROTRIE_TYPE_F64.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_f64(number: f64) -> Datum {
    Datum::of_integer(ROTRIE_TYPE_F64, number.to_bits())
}

/// The number in a datum of ROTRIE_TYPE_F64, and for any other NaN.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_to_f64(datum: Datum) -> f64 {
    if datum.r#type == ROTRIE_TYPE_F64 { f64::from_bits(datum.integer) } else { f64::NAN }
}

/// A datum of ROTRIE_TYPE_STR that points at the caller's string, up to its zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_str(text: *const c_char) -> Datum {
    if text.is_null() {
        // With a length it is refused by the call that gets it, and is not taken for "".
        return rotrie_strn(text, 1);
    }
    // SAFETY: the header's contract.
    rotrie_strn(text, unsafe { CStr::from_ptr(text) }.count_bytes())
}

/// A datum of ROTRIE_TYPE_STR that points at `len` of the caller's bytes.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_strn(text: *const c_char, len: usize) -> Datum {
    Datum { r#type: ROTRIE_TYPE_STR, ..rotrie_bytes(text.cast(), len) }
}

/// A datum of ROTRIE_TYPE_TUPLE that points at the caller's fields. As a prefix, the end of a range
/// or the target of a seek, a key's first fields alone stand for all the keys that have them.
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_tuple(fields: *const Datum, count: usize) -> Datum {
    Datum { r#type: ROTRIE_TYPE_TUPLE, ..rotrie_bytes(fields.cast(), count) }
}

/// Lends the field at a place from 0, for as long as the tuple lasts. It is rotrie_none() past the
/// last, and for a datum that is no tuple.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_field(tuple: Datum, place: usize) -> Datum {
    if tuple.r#type != ROTRIE_TYPE_TUPLE || tuple.bytes.is_null() || place >= tuple.len {
        return rotrie_none();
    }
    // SAFETY: the header's contract, and the tuple has this field.
    Datum { is_owned: 0, ..unsafe { tuple.bytes.cast::<Datum>().add(place).read() } }
}

/// Frees any bytes or fields that the library allocated for the datum, and makes it rotrie_none().
/// Of several copies of a datum, free only one. `datum` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_datum_free(datum: Option<&mut Datum>) {
    let Some(Datum { r#type, is_owned: 1.., bytes, len, .. }) = datum.map(std::mem::take) else {
        return;
    };
    // SAFETY: only `of_tuple` and `of_bytes` set `is_owned`, on a box of this length.
    unsafe {
        if r#type == ROTRIE_TYPE_TUPLE {
            let fields = ptr::slice_from_raw_parts_mut(bytes.cast_mut().cast::<Datum>(), len);
            Box::from_raw(fields).iter_mut().for_each(|field| rotrie_datum_free(Some(field)));
        } else {
            drop(Box::from_raw(ptr::slice_from_raw_parts_mut(bytes.cast_mut(), len)));
        }
    }
}
