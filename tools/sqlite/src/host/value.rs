//! The arguments that SQLite passes to a callback, and the result that it takes back.

use std::ffi::c_int;
use std::ptr;

use super::{array, ffi, length_of};
use crate::error::{Error, Result};

/// An argument of the running callback.
#[repr(transparent)]
pub struct Value(*mut ffi::Value);

/// A value's storage class, with the number if it is one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Content {
    Null,
    Integer(i64),
    Real(f64),
    Text,
    Blob,
}

impl Value {
    /// # Safety
    /// The two are a callback's `argv` and `argc`, and `'a` ends before it returns.
    pub unsafe fn arguments<'a>(values: ffi::Values, count: c_int) -> &'a [Self] {
        // SAFETY: `Value` is transparent. It is only ever borrowed, so none outlives the callback.
        unsafe { array(values.cast(), count) }
    }

    /// The other side of a constraint, if that is a literal.
    ///
    /// # Safety
    /// `info` is the argument of a running `xBestIndex`, which the value does not outlive.
    pub unsafe fn literal(info: *mut ffi::IndexInfo, constraint: c_int) -> Option<Self> {
        let mut value = ptr::null_mut();
        // SAFETY: by the caller's promise.
        let status = unsafe { ffi::vtab_rhs_value(info, constraint, &mut value) };
        (status == ffi::OK).then_some(Self(value))
    }

    pub fn content(&self) -> Content {
        // SAFETY: the value is live.
        self.content_of(unsafe { ffi::value_type(self.0) })
    }

    /// The content under numeric affinity: text that spells a number is that number.
    pub fn numeric_content(&self) -> Content {
        match self.content() {
            // SAFETY: the value is live, and none of its bytes are borrowed.
            Content::Text => self.content_of(unsafe { ffi::value_numeric_type(self.0) }),
            other => other,
        }
    }

    fn content_of(&self, class: c_int) -> Content {
        match class {
            // SAFETY: the value is live.
            ffi::INTEGER => Content::Integer(unsafe { ffi::value_int64(self.0) }),
            // SAFETY: the value is live.
            ffi::FLOAT => Content::Real(unsafe { ffi::value_double(self.0) }),
            ffi::TEXT => Content::Text,
            ffi::BLOB => Content::Blob,
            _ => Content::Null,
        }
    }

    /// A copy of a blob, or of anything else as UTF-8 text.
    pub fn to_bytes(&self) -> Result<Box<[u8]>> {
        let is_blob = self.content() == Content::Blob;
        // SAFETY: the length is asked for after the conversion, and the bytes are copied at once.
        unsafe {
            let start = if is_blob { ffi::value_blob(self.0) } else { ffi::value_text(self.0) };
            let length = ffi::value_bytes(self.0);
            if start.is_null() && (length > 0 || self.content() == Content::Text) {
                return Err(Error::new(ffi::NOMEM, "out of memory"));
            }
            Ok(array(start, length).into())
        }
    }

    /// Maps the items of an `IN` list that a plan asked to have whole.
    pub fn map_list<T>(&self, mut convert: impl FnMut(&Self) -> Result<T>) -> Result<Vec<T>> {
        let (mut item, mut converted) = (Self(ptr::null_mut()), Vec::new());
        // SAFETY: the value is live, and SQLite checks that it is a list.
        let mut status = unsafe { ffi::vtab_in_first(self.0, &mut item.0) };
        while status == ffi::OK {
            converted.push(convert(&item)?);
            // SAFETY: as above, and the last item is no longer borrowed.
            status = unsafe { ffi::vtab_in_next(self.0, &mut item.0) };
        }
        if status != ffi::DONE {
            return Err(Error::own(status, "cannot read an IN list"));
        }
        Ok(converted)
    }

    /// Whether this was bound to a parameter of the statement.
    pub fn is_parameter(&self) -> bool {
        // SAFETY: the value is live.
        unsafe { ffi::value_frombind(self.0) != 0 }
    }

    /// Whether this stands for a column that an `UPDATE` does not set.
    pub fn is_unchanged(&self) -> bool {
        // SAFETY: the value is live.
        unsafe { ffi::value_nochange(self.0) != 0 }
    }
}

/// Where a column or a function puts its result.
pub struct Reply(*mut ffi::Context);

impl Reply {
    /// # Safety
    /// `context` belongs to the running callback, which the reply does not outlive.
    pub unsafe fn new(context: *mut ffi::Context) -> Self {
        Self(context)
    }

    pub fn integer(&self, integer: i64) {
        // SAFETY: the context is live.
        unsafe { ffi::result_int64(self.0, integer) }
    }

    pub fn real(&self, real: f64) {
        // SAFETY: the context is live.
        unsafe { ffi::result_double(self.0, real) }
    }

    pub fn text(&self, text: &[u8]) {
        // SAFETY: the context is live, and SQLite copies the bytes.
        unsafe { ffi::result_text(self.0, text.as_ptr(), length_of(text), ffi::TRANSIENT) }
    }

    pub fn blob(&self, bytes: &[u8]) {
        // SAFETY: the context is live, and SQLite copies the bytes.
        unsafe { ffi::result_blob(self.0, bytes.as_ptr(), length_of(bytes), ffi::TRANSIENT) }
    }

    pub fn error(&self, error: &Error) {
        let message = error.message.as_bytes();
        // SAFETY: the context is live, and SQLite copies the message.
        unsafe {
            ffi::result_error(self.0, message.as_ptr(), length_of(message));
            ffi::result_error_code(self.0, error.code);
        }
    }

    /// Whether the column is wanted only to be passed, unchanged, to an `UPDATE`.
    pub fn is_for_unchanged_column(&self) -> bool {
        // SAFETY: the context is live.
        unsafe { ffi::vtab_nochange(self.0) != 0 }
    }
}
