//! Strings, arrays and outputs, as C passes them.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::slice;

use crate::status::{Failure, ROTRIE_ABSENT, ROTRIE_OK, Result, Status, invalid};

pub(crate) fn null(name: &str) -> Failure {
    invalid(format!("{name} is null"))
}

/// An output that may be null. It is cleared first, so that a failure leaves nothing stale in it.
pub(crate) fn optional<T: Default>(output: Option<&mut MaybeUninit<T>>) -> Option<&mut T> {
    output.map(|output| output.write(T::default()))
}

/// An output that must be there, cleared. Call it before anything else can fail.
pub(crate) fn required<T: Default>(output: Option<&mut MaybeUninit<T>>) -> Result<&mut T> {
    optional(output).ok_or_else(|| null("the pointer for the result"))
}

/// Gives a result that may not exist, to an output that may not be wanted.
pub(crate) fn give<T>(output: Option<&mut T>, result: Option<impl Into<T>>) -> Status {
    let Some(result) = result else { return ROTRIE_ABSENT };
    if let Some(output) = output {
        *output = result.into();
    }
    ROTRIE_OK
}

/// # Safety
/// `text` is null, or a C string that lasts for `'a`.
pub(crate) unsafe fn string<'a>(text: *const c_char, name: &str) -> Result<&'a CStr> {
    // SAFETY: the caller's contract.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }).ok_or_else(|| null(name))
}

/// # Safety
/// As for [`string`].
pub(crate) unsafe fn path<'a>(text: *const c_char) -> Result<&'a Path> {
    // SAFETY: the caller's contract.
    Ok(OsStr::from_bytes(unsafe { string(text, "the path") }?.to_bytes()).as_ref())
}

pub(crate) fn utf8<'a>(bytes: &'a [u8], name: &str) -> Result<&'a str> {
    str::from_utf8(bytes).map_err(|_| invalid(format!("{name} is not UTF-8")))
}

/// # Safety
/// As for [`string`].
pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the caller's contract.
    utf8(unsafe { string(text, name) }?.to_bytes(), name)
}

/// For C to read whole, even if it has a zero.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub(crate) fn decode<T: Copy>(table: &[(u32, T)], code: u32, name: &str) -> Result<T> {
    let row = table.iter().find(|row| row.0 == code);
    row.map(|row| row.1).ok_or_else(|| invalid(format!("{code} is not a {name}")))
}

/// Refuses what cannot be an array. An empty one may be null.
pub(crate) fn check_array<T>(items: *const T, len: usize, name: &str) -> Result<()> {
    if items.is_null() && len > 0 {
        return Err(null(name));
    }
    if len > isize::MAX.cast_unsigned() / size_of::<T>() {
        return Err(invalid(format!("{name} cannot have a length of {len}")));
    }
    Ok(())
}

/// # Safety
/// `items` is null, or `len` items that stay unchanged for `'a`.
pub(crate) unsafe fn array<'a, T>(items: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    check_array(items, len, name)?;
    // SAFETY: the caller's contract, and `items` is not null.
    Ok(if len == 0 { &[] } else { unsafe { slice::from_raw_parts(items, len) } })
}
