//! Running SQL on the connection that called the extension.

use std::cell::Cell;
use std::ffi::{CStr, CString, OsStr, c_int};
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr;

use super::{array, ffi, length_of};
use crate::error::{Error, Result};

/// An identifier that is safe to place in SQL, whatever it holds.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub(super) fn c_string(text: impl Into<Vec<u8>>) -> Result<CString> {
    CString::new(text).map_err(|_| Error::own(ffi::ERROR, "a name holds a NUL byte"))
}

/// A connection that someone else owns.
#[derive(Clone, Copy)]
pub struct Connection(*mut ffi::Db);

impl Connection {
    /// # Safety
    /// The connection stays open while any copy of the result is used, and only its callbacks,
    /// which SQLite serializes, use them.
    pub unsafe fn from_raw(db: *mut ffi::Db) -> Self {
        Self(db)
    }

    pub fn raw(self) -> *mut ffi::Db {
        self.0
    }

    pub fn check(self, status: c_int) -> Result<()> {
        if status == ffi::OK { Ok(()) } else { Err(self.last_error()) }
    }

    fn last_error(self) -> Error {
        // SAFETY: the connection is open, and the message is copied at once.
        unsafe {
            let message = CStr::from_ptr(ffi::errmsg(self.0)).to_string_lossy();
            Error::new(ffi::extended_errcode(self.0), message)
        }
    }

    pub fn statement(self, sql: impl Into<String>) -> Statement {
        Statement { connection: self, sql: sql.into(), prepared: Cell::new(ptr::null_mut()) }
    }

    pub fn execute(self, sql: impl Into<String>) -> Result<()> {
        self.statement(sql).execute(&[])
    }

    /// Whether no `BEGIN` or `SAVEPOINT` is open and no statement is writing.
    pub fn is_between_transactions(self) -> bool {
        // SAFETY: the connection is open. A null schema asks about all of them.
        unsafe {
            ffi::get_autocommit(self.0) != 0
                && ffi::txn_state(self.0, ptr::null()) != ffi::TXN_WRITE
        }
    }

    /// Whether its databases hold text as UTF-8, as opposed to UTF-16.
    pub fn is_utf8(self) -> Result<bool> {
        Ok(self.statement("SELECT length(CAST('a' AS BLOB))").integer(&[])? == Some(1))
    }

    /// False too if an authorizer forbids the question.
    pub fn reads_uncommitted(self) -> bool {
        matches!(self.statement("PRAGMA read_uncommitted").integer(&[]), Ok(Some(1..)))
    }

    pub fn last_insert_rowid(self) -> i64 {
        // SAFETY: the connection is open.
        unsafe { ffi::last_insert_rowid(self.0) }
    }
}

/// One of a connection's databases: `main`, `temp` or an attached one.
#[derive(Clone)]
pub struct Database {
    pub connection: Connection,
    name: CString,
}

impl Database {
    pub fn new(connection: Connection, name: &str) -> Result<Self> {
        Ok(Self { connection, name: c_string(name.to_ascii_lowercase())? })
    }

    pub fn name(&self) -> &CStr {
        &self.name
    }

    /// The table's name, quoted and qualified.
    pub fn qualify(&self, table: &str) -> String {
        format!("{}.{}", quoted(&self.name.to_string_lossy()), quoted(table))
    }

    /// The database's file, unless it is temporary or in memory.
    pub fn path(&self) -> Option<PathBuf> {
        // SAFETY: the connection is open, and the name is copied at once.
        let path = unsafe {
            let name = ffi::db_filename(self.connection.0, self.name.as_ptr());
            let name = (!name.is_null()).then(|| CStr::from_ptr(name))?;
            PathBuf::from(OsStr::from_bytes(name.to_bytes()))
        };
        // Some in-memory databases have names too.
        (path.is_absolute() && path.is_file()).then_some(path)
    }

    /// The database's file, if other connections may be reading it through a WAL.
    pub fn shared_wal_path(&self) -> Option<PathBuf> {
        self.path().filter(|path| {
            let mut shared_memory = path.clone().into_os_string();
            shared_memory.push("-shm");
            PathBuf::from(shared_memory).exists()
        })
    }

    pub(super) fn file(&self) -> Option<*mut ffi::File> {
        // SAFETY: this operation writes that pointer.
        let file = unsafe { self.ask(ffi::FCNTL_FILE_POINTER, ptr::null_mut::<ffi::File>()) }?;
        (!file.is_null()).then_some(file)
    }

    pub(super) fn vfs_name(&self) -> Option<&CStr> {
        // SAFETY: this operation writes that pointer, and a VFS outlives its connections.
        unsafe {
            let vfs = self.ask(ffi::FCNTL_VFS_POINTER, ptr::null::<ffi::Vfs>())?;
            Some(CStr::from_ptr(vfs.as_ref()?.name))
        }
    }

    pub fn is_being_written(&self) -> bool {
        // SAFETY: the connection is open.
        unsafe { ffi::txn_state(self.connection.0, self.name.as_ptr()) == ffi::TXN_WRITE }
    }

    /// Whether a read would leave no lock or snapshot behind that there is not already.
    pub fn can_read_in_passing(&self) -> bool {
        let db = self.connection.0;
        // SAFETY: the connection is open.
        unsafe {
            ffi::get_autocommit(db) != 0 || ffi::txn_state(db, self.name.as_ptr()) != ffi::TXN_NONE
        }
    }

    /// Runs `body` inside one read transaction.
    pub fn while_reading<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        let sql = format!("SELECT 1 FROM {} LIMIT 1", self.qualify("sqlite_schema"));
        let (mut body, mut result) = (Some(body), None);
        self.connection.statement(sql).for_each(&[], |_| {
            result = body.take().map(|body| body());
            Ok(())
        })?;
        result.unwrap_or_else(|| Err(Error::own(ffi::ERROR, "the database has no tables")))
    }

    /// A page without the bytes that are reserved, as for encryption.
    pub fn usable_page_bytes(&self) -> Result<usize> {
        const USUAL_BYTES: i64 = 4096;
        let sql = format!("PRAGMA {}.page_size", quoted(&self.name.to_string_lossy()));
        let page = match self.connection.statement(sql).integer(&[]) {
            Err(error) if error.code == ffi::AUTH => None,
            page => page?,
        };
        // SAFETY: this operation reads and writes one int. A negative one changes nothing.
        let reserved: Option<c_int> = unsafe { self.ask(ffi::FCNTL_RESERVE_BYTES, -1) };
        Ok((page.unwrap_or(USUAL_BYTES) - i64::from(reserved.unwrap_or(0))) as usize)
    }

    /// A number that changes with every commit by anyone. It is current while a statement is
    /// reading the database.
    pub fn data_version(&self) -> Option<u32> {
        // SAFETY: this operation writes one unsigned int.
        unsafe { self.ask(ffi::FCNTL_DATA_VERSION, 0) }
    }

    /// Whether `sqlite3_deserialize` may have made it. That starts the data version again, and
    /// leaves prepared statements with the virtual tables of the database that it replaced.
    pub fn may_be_deserialized(&self) -> bool {
        self.vfs_name() == Some(c"memdb")
    }

    /// Whether it may be in a shared cache, where only a lock on a table keeps out the commits of
    /// others. SQLite tells this only by taking such locks.
    pub fn may_share_cache(&self) -> bool {
        let sql = format!("EXPLAIN SELECT 1 FROM {}", self.qualify("sqlite_schema"));
        let locks = self.connection.statement(sql).collect(|it| it.bytes(1) == b"TableLock");
        !locks.is_ok_and(|locks| !locks.contains(&true))
    }

    /// # Safety
    /// The file control `operation` writes one `T`.
    unsafe fn ask<T>(&self, operation: c_int, mut answer: T) -> Option<T> {
        let (db, place) = (self.connection.0, (&raw mut answer).cast());
        // SAFETY: by the caller's promise.
        let status = unsafe { ffi::file_control(db, self.name.as_ptr(), operation, place) };
        (status == ffi::OK).then_some(answer)
    }
}

#[derive(Clone, Copy)]
pub enum Parameter<'a> {
    Integer(i64),
    Blob(&'a [u8]),
    Text(&'a str),
}

/// A statement that is prepared when first run, and kept.
pub struct Statement {
    connection: Connection,
    sql: String,
    /// Null while the statement runs, so a nested run prepares a copy of its own.
    prepared: Cell<*mut ffi::Stmt>,
}

impl Statement {
    /// Runs the statement, and leaves `last_insert_rowid()` as the user last saw it.
    pub fn execute(&self, parameters: &[Parameter<'_>]) -> Result<()> {
        let rowid = self.connection.last_insert_rowid();
        let result = self.for_each(parameters, |_| Ok(()));
        // SAFETY: the connection is open.
        unsafe { ffi::set_last_insert_rowid(self.connection.0, rowid) };
        result
    }

    pub fn collect<T>(&self, read: impl Fn(&Fields) -> T) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.for_each(&[], |fields| {
            rows.push(read(fields));
            Ok(())
        })?;
        Ok(rows)
    }

    /// The first column of the last row, if there is a row.
    pub fn integer(&self, parameters: &[Parameter<'_>]) -> Result<Option<i64>> {
        let mut found = None;
        self.for_each(parameters, |fields| {
            found = Some(fields.integer(0));
            Ok(())
        })?;
        Ok(found)
    }

    pub fn for_each(
        &self,
        parameters: &[Parameter<'_>],
        mut visit: impl FnMut(&Fields) -> Result<()>,
    ) -> Result<()> {
        self.visit(parameters, |fields| visit(fields).map(ControlFlow::Continue)).map(drop)
    }

    /// As [`for_each`](Self::for_each), until `visit` breaks. Returns whether the rows ran out.
    pub fn visit(
        &self,
        parameters: &[Parameter<'_>],
        mut visit: impl FnMut(&Fields) -> Result<ControlFlow<()>>,
    ) -> Result<bool> {
        let run = self.start()?;
        for (at, parameter) in (1..).zip(parameters) {
            // SAFETY: the statement is prepared and reset, and SQLite copies the bytes.
            self.connection.check(unsafe {
                match *parameter {
                    Parameter::Integer(integer) => ffi::bind_int64(run.fields.0, at, integer),
                    Parameter::Blob(blob) => {
                        let (start, length) = (blob.as_ptr(), length_of(blob));
                        ffi::bind_blob(run.fields.0, at, start, length, ffi::TRANSIENT)
                    }
                    Parameter::Text(text) => {
                        let (start, length) = (text.as_ptr(), length_of(text.as_bytes()));
                        ffi::bind_text(run.fields.0, at, start, length, ffi::TRANSIENT)
                    }
                }
            })?;
        }
        loop {
            // SAFETY: the statement is prepared, and this run alone holds it.
            match unsafe { ffi::step(run.fields.0) } {
                ffi::ROW if visit(&run.fields)?.is_break() => return Ok(false),
                ffi::ROW => {}
                ffi::DONE => return Ok(true),
                _ => return Err(self.connection.last_error()),
            }
        }
    }

    fn start(&self) -> Result<Run<'_>> {
        let mut prepared = self.prepared.replace(ptr::null_mut());
        if prepared.is_null() {
            let (db, sql) = (self.connection.0, self.sql.as_bytes());
            // SAFETY: the connection is open, and the text has this length.
            self.connection.check(unsafe {
                ffi::prepare_v2(db, sql.as_ptr(), length_of(sql), &mut prepared, ptr::null_mut())
            })?;
        }
        Ok(Run { statement: self, fields: Fields(prepared) })
    }
}

impl Drop for Statement {
    fn drop(&mut self) {
        // SAFETY: the handle is null or ours alone.
        unsafe { ffi::finalize(self.prepared.get()) };
    }
}

/// Resets a statement however its run ends, or it would keep the database locked.
struct Run<'a> {
    statement: &'a Statement,
    fields: Fields,
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        // SAFETY: the run owns its handle, and the statement owns any that a nested run left.
        unsafe {
            ffi::reset(self.fields.0);
            ffi::finalize(self.statement.prepared.replace(self.fields.0));
        }
    }
}

/// The row that a statement is on.
pub struct Fields(*mut ffi::Stmt);

impl Fields {
    pub fn integer(&self, column: c_int) -> i64 {
        // SAFETY: the statement is on a row.
        unsafe { ffi::column_int64(self.0, column) }
    }

    pub fn blob(&self, column: c_int) -> Vec<u8> {
        self.bytes(column).into()
    }

    /// The column must not be read in another way while these are borrowed.
    pub(crate) fn bytes(&self, column: c_int) -> &[u8] {
        // SAFETY: the statement stays on its row while this is borrowed.
        unsafe { array(ffi::column_blob(self.0, column), ffi::column_bytes(self.0, column)) }
    }

    pub fn text(&self, column: c_int) -> String {
        // SAFETY: the statement is on a row, and the bytes are copied at once.
        let text =
            unsafe { array(ffi::column_text(self.0, column), ffi::column_bytes(self.0, column)) };
        String::from_utf8_lossy(text).into_owned()
    }
}
