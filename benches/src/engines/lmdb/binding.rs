//! The part of LMDB's C interface that the benchmark uses. Higher bindings hide the cursor, and
//! open a new one for each seek.

use std::ffi::{CStr, CString, c_int, c_uint};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::{mem, ptr, slice};

use anyhow::{Error, Result, anyhow};
use lmdb_master_sys::*;

const MAP_BYTES: usize = 1 << 38;
/// LMDB's fixed number for the table that has no name.
const MAIN_TABLE: MDB_dbi = 1;
const MAX_NAMED_TABLES: MDB_dbi = 3;

/// A named table. LMDB refuses a number that it has not given out.
#[derive(Clone, Copy)]
pub struct Table(MDB_dbi);

/// A key and its value, in the map.
pub type Entry<'a> = (&'a [u8], &'a [u8]);

#[cold]
fn error(code: c_int) -> Error {
    // SAFETY: LMDB has a string for every code.
    anyhow!("LMDB: {}", unsafe { CStr::from_ptr(mdb_strerror(code)) }.to_string_lossy())
}

#[inline]
fn check(code: c_int) -> Result<()> {
    if code == MDB_SUCCESS { Ok(()) } else { Err(error(code)) }
}

#[inline]
fn is_found(code: c_int) -> Result<bool> {
    if code == MDB_NOTFOUND { Ok(false) } else { check(code).map(|()| true) }
}

#[inline]
fn lend(bytes: &[u8]) -> MDB_val {
    MDB_val { mv_size: bytes.len(), mv_data: bytes.as_ptr().cast_mut().cast() }
}

/// # Safety
///
/// What `value` points to must not change or go during `'a`.
#[inline]
unsafe fn borrow<'a>(value: MDB_val) -> &'a [u8] {
    // SAFETY: the caller's contract.
    unsafe { slice::from_raw_parts(value.mv_data.cast(), value.mv_size) }
}

/// An open store.
pub struct Environment(*mut MDB_env);

// SAFETY: LMDB lets threads share an environment.
unsafe impl Send for Environment {}
// SAFETY: the same.
unsafe impl Sync for Environment {}

impl Environment {
    /// Nothing else may have `folder` open.
    pub fn open(folder: &Path, flags: c_uint, table_flags: c_uint) -> Result<Arc<Self>> {
        let folder = CString::new(folder.as_os_str().as_bytes())?;
        let (mut raw, mut tx, mut table) = (ptr::null_mut(), ptr::null_mut(), 0);
        // SAFETY: each handle is used only once the call that makes it has succeeded.
        unsafe {
            check(mdb_env_create(&mut raw))?;
            let this = Self(raw);
            check(mdb_env_set_mapsize(raw, MAP_BYTES))?;
            check(mdb_env_set_maxdbs(raw, MAX_NAMED_TABLES))?;
            check(mdb_env_open(raw, folder.as_ptr(), flags, 0o600))?;
            check(mdb_txn_begin(raw, ptr::null_mut(), 0, &mut tx))?;
            let opened = mdb_dbi_open(tx, ptr::null(), table_flags, &mut table);
            // Where the table has its flags already, this commit writes nothing.
            check(mdb_txn_commit(tx)).and(check(opened))?;
            assert_eq!(table, MAIN_TABLE);
            Ok(Arc::new(this))
        }
    }

    /// Opens or makes tables, whose names the main table then holds.
    pub fn open_tables(self: &Arc<Self>, names: &[String], flags: c_uint) -> Result<Vec<Table>> {
        let (tx, mut tables) = (self.write()?, vec![Table(0); names.len()]);
        for (name, table) in names.iter().zip(&mut tables) {
            let name = CString::new(name.as_str())?;
            // SAFETY: the transaction is live, and as the one writer it alone opens tables.
            check(unsafe {
                mdb_dbi_open(tx.raw, name.as_ptr(), flags | MDB_CREATE, &mut table.0)
            })?;
        }
        tx.commit()?;
        Ok(tables)
    }

    pub fn set_synced(&self, is_synced: bool) -> Result<()> {
        // SAFETY: the environment is open, and LMDB lets this flag change at any time.
        check(unsafe { mdb_env_set_flags(self.0, MDB_NOSYNC, (!is_synced).into()) })
    }

    pub fn read(self: &Arc<Self>) -> Result<Transaction> {
        self.begin(MDB_RDONLY, MAIN_TABLE)
    }

    /// A reading transaction whose cursor is on `table`.
    pub fn read_table(self: &Arc<Self>, table: Table) -> Result<Transaction> {
        self.begin(MDB_RDONLY, table.0)
    }

    pub fn write(self: &Arc<Self>) -> Result<Transaction> {
        self.begin(0, MAIN_TABLE)
    }

    fn begin(self: &Arc<Self>, flags: c_uint, table: MDB_dbi) -> Result<Transaction> {
        let mut tx =
            Transaction { raw: ptr::null_mut(), cursor: ptr::null_mut(), _open: self.clone() };
        // SAFETY: the environment is open, and the cursor is made in a transaction that has begun.
        unsafe {
            check(mdb_txn_begin(self.0, ptr::null_mut(), flags, &mut tx.raw))?;
            check(mdb_cursor_open(tx.raw, table, &mut tx.cursor))?;
        }
        Ok(tx)
    }
}

impl Drop for Environment {
    fn drop(&mut self) {
        // SAFETY: each transaction keeps the environment, so none is left.
        unsafe { mdb_env_close(self.0) }
    }
}

/// A transaction and its one cursor. Bytes that it gives stay in place until it writes or ends,
/// which their borrow of it prevents.
pub struct Transaction {
    raw: *mut MDB_txn,
    cursor: *mut MDB_cursor,
    _open: Arc<Environment>,
}

impl Transaction {
    #[inline]
    pub fn get(&self, key: &[u8]) -> Result<Option<&[u8]>> {
        let mut value = lend(&[]);
        // SAFETY: the transaction is live, and LMDB only reads the key.
        unsafe {
            let code = mdb_get(self.raw, MAIN_TABLE, &mut lend(key), &mut value);
            Ok(is_found(code)?.then(|| borrow(value)))
        }
    }

    /// Moves the cursor by an operation that takes a key.
    #[inline]
    pub fn seek<'a>(&'a mut self, key: &'a [u8], how: MDB_cursor_op) -> Result<Option<Entry<'a>>> {
        let (mut key, mut value) = (lend(key), lend(&[]));
        // SAFETY: the cursor is live, and LMDB leaves each slice or points it into the map.
        unsafe {
            let code = mdb_cursor_get(self.cursor, &mut key, &mut value, how);
            Ok(is_found(code)?.then(|| (borrow(key), borrow(value))))
        }
    }

    /// Moves the cursor by an operation that takes no key.
    #[inline]
    pub fn step(&mut self, how: MDB_cursor_op) -> Result<Option<Entry<'_>>> {
        self.seek(&[], how)
    }

    /// Seeks to a key, and gives its first page of values, end to end.
    #[inline]
    pub fn first_values(&mut self, key: &[u8]) -> Result<Option<&[u8]>> {
        let (mut key, mut values) = (lend(key), lend(&[]));
        // SAFETY: as in `seek`.
        unsafe {
            if !is_found(mdb_cursor_get(self.cursor, &mut key, &mut values, MDB_SET))? {
                return Ok(None);
            }
            // For a key with one value, this leaves what the seek found.
            check(mdb_cursor_get(self.cursor, &mut key, &mut values, MDB_GET_MULTIPLE))?;
            Ok(Some(borrow(values)))
        }
    }

    #[inline]
    pub fn put(&mut self, key: &[u8], value: &[u8], flags: c_uint) -> Result<()> {
        assert!(flags & (MDB_MULTIPLE | MDB_RESERVE) == 0);
        // SAFETY: the cursor is live, and without those flags LMDB only reads the two slices.
        check(unsafe { mdb_cursor_put(self.cursor, &mut lend(key), &mut lend(value), flags) })
    }

    #[inline]
    pub fn put_in(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        // SAFETY: the transaction is live, and LMDB only reads the two slices.
        check(unsafe { mdb_put(self.raw, table.0, &mut lend(key), &mut lend(value), 0) })
    }

    /// Removes the entry under the cursor. `MDB_NEXT` then gives the one that followed it.
    #[inline]
    pub fn remove(&mut self) -> Result<()> {
        // SAFETY: the cursor is live.
        check(unsafe { mdb_cursor_del(self.cursor, 0) })
    }

    pub fn commit(mut self) -> Result<()> {
        // SAFETY: both handles are live, and `drop` will see neither.
        unsafe {
            mdb_cursor_close(mem::take(&mut self.cursor));
            check(mdb_txn_commit(mem::take(&mut self.raw)))
        }
    }

    /// Ends a reading transaction, and keeps its memory for the next.
    pub fn park(self) -> Parked {
        // SAFETY: the transaction is live, and `Parked` only renews or frees it.
        unsafe { mdb_txn_reset(self.raw) };
        Parked(self)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // SAFETY: each handle is ours to free, or null, which LMDB ignores.
        unsafe {
            mdb_cursor_close(self.cursor);
            mdb_txn_abort(self.raw);
        }
    }
}

/// A reading transaction that has ended. Renewing it is cheaper than beginning another.
pub struct Parked(Transaction);

// SAFETY: a shared reference to it allows nothing.
unsafe impl Sync for Parked {}

impl Parked {
    /// A transaction on the newest state.
    pub fn renew(self) -> Result<Transaction> {
        // SAFETY: both handles are allocated, and LMDB refuses a transaction that was not reset.
        unsafe {
            check(mdb_txn_renew(self.0.raw))?;
            check(mdb_cursor_renew(self.0.raw, self.0.cursor))?;
        }
        Ok(self.0)
    }
}
