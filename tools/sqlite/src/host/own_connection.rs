//! Connections that the extension opens for itself.

use std::ffi::{CStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

use super::connection::c_string;
use super::{Connection, Database, ffi};
use crate::error::Result;

/// Every statement of its database must be dropped before it is.
pub struct OwnConnection(Connection);

impl OwnConnection {
    /// Opens a file that exists, through the VFS that `like` has if that is a file too.
    pub fn open(path: &Path, is_writable: bool, like: &Database) -> Result<Self> {
        let path = c_string(path.as_os_str().as_bytes())?;
        let vfs = like.path().and_then(|_| like.vfs_name()).map_or(ptr::null(), CStr::as_ptr);
        let access = if is_writable { ffi::OPEN_READWRITE } else { ffi::OPEN_READONLY };
        let mut db = ptr::null_mut();
        // SAFETY: the arguments are valid. The handle is closed on drop, even if opening failed.
        unsafe {
            let status = ffi::open_v2(path.as_ptr(), &mut db, access | ffi::OPEN_PRIVATECACHE, vfs);
            let own = Self(Connection::from_raw(db));
            own.0.check(status).map(|()| own)
        }
    }

    pub fn database(&self) -> Database {
        Database::new(self.0, "main").expect("the name has no NUL")
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        self.0.execute(sql)
    }

    /// Replaces the database with `source`, as the read transaction open on that sees it.
    pub fn copy_from(&self, source: &Database) -> Result<()> {
        const ALL_PAGES: c_int = -1;
        let (to, from) = (self.0.raw(), source.connection.raw());
        // SAFETY: both connections are open, and the backup is finished once.
        unsafe {
            let backup = ffi::backup_init(to, c"main".as_ptr(), from, source.name().as_ptr());
            if backup.is_null() {
                return self.0.check(ffi::ERROR);
            }
            let status = ffi::backup_step(backup, ALL_PAGES);
            ffi::backup_finish(backup);
            self.0.check(if status == ffi::DONE { ffi::OK } else { status })
        }
    }
}

impl Drop for OwnConnection {
    fn drop(&mut self) {
        // SAFETY: the handle is null or ours alone.
        unsafe { ffi::close(self.0.raw()) };
    }
}
