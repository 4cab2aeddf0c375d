//! Reading one column of many rows without running a statement for each.

use std::ffi::CStr;
use std::ptr;

use super::connection::c_string;
use super::{Database, ffi};

/// It keeps a read transaction open, as a running statement does. It explains no failure, and
/// is of no use after one.
pub struct BlobReader(*mut ffi::Blob);

impl BlobReader {
    /// The table must have this `row`.
    pub fn open(database: &Database, table: &str, column: &CStr, row: i64) -> Option<Self> {
        let (table, mut blob) = (c_string(table).ok()?, ptr::null_mut());
        let (db, schema) = (database.connection.raw(), database.name().as_ptr());
        // SAFETY: the connection is open, and the names are C strings.
        let status = unsafe {
            ffi::blob_open(db, schema, table.as_ptr(), column.as_ptr(), row, 0, &mut blob)
        };
        (status == ffi::OK).then(|| Self(blob))
    }

    /// Makes `bytes` those of `row`, if it can.
    pub fn read(&mut self, row: i64, bytes: &mut Vec<u8>) -> bool {
        // SAFETY: the handle is open, and `bytes` has room for all that is read.
        unsafe {
            ffi::blob_reopen(self.0, row) == ffi::OK && {
                let len = ffi::blob_bytes(self.0);
                bytes.reserve_exact((len as usize).saturating_sub(bytes.len()));
                bytes.resize(len as usize, 0);
                ffi::blob_read(self.0, bytes.as_mut_ptr(), len, 0) == ffi::OK
            }
        }
    }
}

impl Drop for BlobReader {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and ours alone.
        unsafe { ffi::blob_close(self.0) };
    }
}
