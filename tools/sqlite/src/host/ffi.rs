//! The part of SQLite's extension ABI that this crate uses.
//!
//! Every call goes through the `sqlite3_api_routines` table that SQLite hands to an entry point,
//! whether the extension was loaded or registered. libsqlite3-sys would tie the crate to one way of
//! linking for the whole build, and its users to one version of rusqlite. The table and the
//! structures only ever grow at their ends, so the slots below hold for every later SQLite.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

pub const OK: c_int = 0;
pub const ERROR: c_int = 1;
pub const INTERNAL: c_int = 2;
pub const BUSY: c_int = 5;
pub const LOCKED: c_int = 6;
pub const NOMEM: c_int = 7;
pub const READONLY: c_int = 8;
pub const IOERR: c_int = 10;
pub const CORRUPT: c_int = 11;
pub const FULL: c_int = 13;
pub const CANTOPEN: c_int = 14;
pub const TOOBIG: c_int = 18;
pub const CONSTRAINT: c_int = 19;
pub const MISMATCH: c_int = 20;
pub const MISUSE: c_int = 21;
pub const AUTH: c_int = 23;
pub const ROW: c_int = 100;
pub const DONE: c_int = 101;
#[cfg(feature = "loadable")]
pub const OK_LOAD_PERMANENTLY: c_int = OK | 1 << 8;
pub const BUSY_SNAPSHOT: c_int = BUSY | 2 << 8;
pub const CORRUPT_VTAB: c_int = CORRUPT | 1 << 8;
pub const CONSTRAINT_NOTNULL: c_int = CONSTRAINT | 5 << 8;
pub const CONSTRAINT_PRIMARYKEY: c_int = CONSTRAINT | 6 << 8;
pub const CONSTRAINT_DATATYPE: c_int = CONSTRAINT | 12 << 8;

pub const INTEGER: c_int = 1;
pub const FLOAT: c_int = 2;
pub const TEXT: c_int = 3;
pub const BLOB: c_int = 4;

pub const ON_CONFLICT_IGNORE: c_int = 2;
pub const ON_CONFLICT_ABORT: c_int = 4;
pub const ON_CONFLICT_REPLACE: c_int = 5;

pub const INDEX_CONSTRAINT_EQ: u8 = 2;
pub const INDEX_CONSTRAINT_GT: u8 = 4;
pub const INDEX_CONSTRAINT_LE: u8 = 8;
pub const INDEX_CONSTRAINT_LT: u8 = 16;
pub const INDEX_CONSTRAINT_GE: u8 = 32;
pub const INDEX_CONSTRAINT_GLOB: u8 = 66;
pub const INDEX_CONSTRAINT_IS: u8 = 72;
pub const INDEX_SCAN_UNIQUE: c_int = 1;

pub const OPEN_READONLY: c_int = 1;
pub const OPEN_READWRITE: c_int = 2;
pub const OPEN_PRIVATECACHE: c_int = 0x4_0000;
pub const SHM_UNLOCK: c_int = 1;
pub const SHM_LOCK: c_int = 2;
pub const SHM_EXCLUSIVE: c_int = 8;
pub const UTF8: c_int = 1;
pub const DIRECTONLY: c_int = 0x8_0000;
pub const TXN_NONE: c_int = 0;
pub const TXN_WRITE: c_int = 2;
pub const FCNTL_FILE_POINTER: c_int = 7;
pub const FCNTL_VFS_POINTER: c_int = 27;
pub const FCNTL_DATA_VERSION: c_int = 35;
pub const FCNTL_RESERVE_BYTES: c_int = 38;
pub const VTAB_CONSTRAINT_SUPPORT: c_int = 1;
pub const VTAB_INNOCUOUS: c_int = 2;
/// In place of a destructor: SQLite makes its own copy.
pub const TRANSIENT: isize = -1;

macro_rules! opaque {
    ($($name:ident),*) => {$(
        #[repr(C)]
        pub struct $name([u8; 0]);
    )*};
}
opaque!(Db, Stmt, Value, Context, Backup, Blob);

/// The start of `sqlite3_vfs`.
#[repr(C)]
pub struct Vfs {
    pub version: c_int,
    pub file_bytes: c_int,
    pub longest_path: c_int,
    pub next: *mut Vfs,
    pub name: *const c_char,
}

#[repr(C)]
pub struct File {
    pub methods: *const FileMethods,
}

/// Version 2 of `sqlite3_io_methods`, which added those for a WAL's shared memory.
#[repr(C)]
pub struct FileMethods {
    pub version: c_int,
    pub of_version_1: [Routine; 12],
    pub map:
        Option<unsafe extern "C" fn(*mut File, c_int, c_int, c_int, *mut *mut c_void) -> c_int>,
    pub lock: Option<unsafe extern "C" fn(*mut File, c_int, c_int, c_int) -> c_int>,
    pub barrier: Routine,
    pub unmap: Option<unsafe extern "C" fn(*mut File, c_int) -> c_int>,
}

#[repr(C)]
pub struct Vtab {
    pub module: *const Module,
    pub references: c_int,
    pub message: *mut c_char,
}

#[repr(C)]
pub struct VtabCursor {
    pub vtab: *mut Vtab,
}

#[repr(C)]
pub struct IndexConstraint {
    pub column: c_int,
    pub operator: u8,
    pub usable: u8,
    pub term_offset: c_int,
}

#[repr(C)]
pub struct IndexOrderBy {
    pub column: c_int,
    pub descending: u8,
}

#[repr(C)]
pub struct IndexConstraintUsage {
    pub argument: c_int,
    pub omit: u8,
}

#[repr(C)]
pub struct IndexInfo {
    pub constraint_count: c_int,
    pub constraints: *const IndexConstraint,
    pub order_by_count: c_int,
    pub order_by: *const IndexOrderBy,
    pub usage: *mut IndexConstraintUsage,
    pub plan_number: c_int,
    pub plan_name: *const c_char,
    pub free_plan_name: c_int,
    pub order_by_consumed: c_int,
    pub estimated_cost: f64,
    pub estimated_rows: i64,
    pub flags: c_int,
    pub columns_used: u64,
}

pub type Values = *const *mut Value;
pub type Destructor = unsafe extern "C" fn(*mut c_void);
pub type Function = unsafe extern "C" fn(*mut Context, c_int, Values);
type Hook = unsafe extern "C" fn(*mut Vtab) -> c_int;
type SavepointHook = unsafe extern "C" fn(*mut Vtab, c_int) -> c_int;
type CursorHook = unsafe extern "C" fn(*mut VtabCursor) -> c_int;
type Constructor = unsafe extern "C" fn(
    *mut Db,
    *mut c_void,
    c_int,
    *const *const c_char,
    *mut *mut Vtab,
    *mut *mut c_char,
) -> c_int;

/// Version 4 of `sqlite3_module`. SQLite before 3.44 ignores the last field.
#[repr(C)]
pub struct Module {
    pub version: c_int,
    pub create: Constructor,
    pub connect: Constructor,
    pub best_index: unsafe extern "C" fn(*mut Vtab, *mut IndexInfo) -> c_int,
    pub disconnect: Hook,
    pub destroy: Hook,
    pub open: unsafe extern "C" fn(*mut Vtab, *mut *mut VtabCursor) -> c_int,
    pub close: CursorHook,
    pub filter: unsafe extern "C" fn(*mut VtabCursor, c_int, *const c_char, c_int, Values) -> c_int,
    pub next: CursorHook,
    pub eof: CursorHook,
    pub column: unsafe extern "C" fn(*mut VtabCursor, *mut Context, c_int) -> c_int,
    pub rowid: unsafe extern "C" fn(*mut VtabCursor, *mut i64) -> c_int,
    pub update: unsafe extern "C" fn(*mut Vtab, c_int, Values, *mut i64) -> c_int,
    pub begin: Hook,
    pub sync: Hook,
    pub commit: Hook,
    pub rollback: Hook,
    pub find_function: Option<unsafe extern "C" fn()>,
    pub rename: unsafe extern "C" fn(*mut Vtab, *const c_char) -> c_int,
    pub savepoint: SavepointHook,
    pub release: SavepointHook,
    pub rollback_to: SavepointHook,
    pub shadow_name: unsafe extern "C" fn(*const c_char) -> c_int,
    pub integrity: unsafe extern "C" fn(
        *mut Vtab,
        *const c_char,
        *const c_char,
        c_int,
        *mut *mut c_char,
    ) -> c_int,
}

/// One slot of `sqlite3_api_routines`.
pub type Routine = *const c_void;

static ROUTINES: AtomicPtr<Routine> = AtomicPtr::new(ptr::null_mut());

const LEAST_VERSION: c_int = 3_040_001;
const LIBVERSION_NUMBER_SLOT: usize = 67;
const MPRINTF_SLOT: usize = 69;
const VTAB_CONFIG_SLOT: usize = 177;

/// Makes `routines` the SQLite that all calls go to, or says why it cannot be.
///
/// # Safety
/// `routines` is null or SQLite's own table, which is static.
pub unsafe fn adopt(routines: *const Routine) -> Result<(), &'static CStr> {
    if routines.is_null() {
        return Err(c"rotrie: this SQLite was built without extensions");
    }
    // SAFETY: every SQLite has this slot, with this type.
    let version: extern "C" fn() -> c_int =
        unsafe { transmute(*routines.add(LIBVERSION_NUMBER_SLOT)) };
    if version() < LEAST_VERSION {
        return Err(c"rotrie: SQLite 3.40.1 or later is needed");
    }
    let routines = routines.cast_mut();
    match ROUTINES.compare_exchange(ptr::null_mut(), routines, Ordering::AcqRel, Ordering::Acquire)
    {
        Err(other) if other != routines => {
            Err(c"rotrie: already in use by another copy of SQLite in this process")
        }
        _ => Ok(()),
    }
}

/// Hands the reason that [`adopt`] gave to the SQLite that was refused.
///
/// # Safety
/// As for [`adopt`]; `message` is null or writable.
pub unsafe fn explain_refusal(routines: *const Routine, reason: &CStr, message: *mut *mut c_char) {
    if !routines.is_null() && !message.is_null() {
        // SAFETY: every SQLite has this slot, and the format takes one string.
        unsafe {
            let mprintf: unsafe extern "C" fn(*const c_char, ...) -> *mut c_char =
                transmute(*routines.add(MPRINTF_SLOT));
            *message = mprintf(c"%s".as_ptr(), reason.as_ptr());
        }
    }
}

/// # Safety
/// [`adopt`] has succeeded, and SQLite 3.40.1 has the slot.
unsafe fn routine(slot: usize) -> Routine {
    // SAFETY: by the caller's promise.
    unsafe { *ROUTINES.load(Ordering::Acquire).add(slot) }
}

/// # Safety
/// As for `sqlite3_vtab_config`, with an option that takes one integer or none.
pub unsafe fn vtab_config(db: *mut Db, option: c_int, setting: c_int) -> c_int {
    // SAFETY: the slot has this variadic type.
    unsafe {
        let call: unsafe extern "C" fn(*mut Db, c_int, ...) -> c_int =
            transmute(routine(VTAB_CONFIG_SLOT));
        call(db, option, setting)
    }
}

macro_rules! routines {
    ($($slot:literal $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        /// # Safety
        /// As for the SQLite routine of this name, after [`adopt`] has succeeded.
        #[allow(clippy::too_many_arguments)]
        pub unsafe fn $name($($argument: $type),*) $(-> $result)? {
            // SAFETY: sqlite3ext.h gives the slot this type.
            unsafe {
                let call: unsafe extern "C" fn($($type),*) $(-> $result)? = transmute(routine($slot));
                call($($argument),*)
            }
        }
    )*};
}

routines! {
    2 bind_blob(statement: *mut Stmt, at: c_int, bytes: *const u8, n: c_int, free: isize) -> c_int;
    5 bind_int64(statement: *mut Stmt, at: c_int, integer: i64) -> c_int;
    10 bind_text(statement: *mut Stmt, at: c_int, text: *const u8, n: c_int, free: isize) -> c_int;
    16 close(db: *mut Db) -> c_int;
    19 column_blob(statement: *mut Stmt, column: c_int) -> *const u8;
    20 column_bytes(statement: *mut Stmt, column: c_int) -> c_int;
    29 column_int64(statement: *mut Stmt, column: c_int) -> i64;
    36 column_text(statement: *mut Stmt, column: c_int) -> *const u8;
    50 declare_vtab(db: *mut Db, sql: *const c_char) -> c_int;
    53 errmsg(db: *mut Db) -> *const c_char;
    57 finalize(statement: *mut Stmt) -> c_int;
    58 free(memory: *mut c_char);
    60 get_autocommit(db: *mut Db) -> c_int;
    65 last_insert_rowid(db: *mut Db) -> i64;
    68 malloc(n: c_int) -> *mut c_char;
    77 reset(statement: *mut Stmt) -> c_int;
    78 result_blob(context: *mut Context, bytes: *const u8, n: c_int, free: isize);
    79 result_double(context: *mut Context, real: f64);
    80 result_error(context: *mut Context, message: *const u8, n: c_int);
    83 result_int64(context: *mut Context, integer: i64);
    85 result_text(context: *mut Context, text: *const u8, n: c_int, free: isize);
    94 step(statement: *mut Stmt) -> c_int;
    101 user_data(context: *mut Context) -> *mut c_void;
    102 value_blob(value: *mut Value) -> *const u8;
    103 value_bytes(value: *mut Value) -> c_int;
    105 value_double(value: *mut Value) -> f64;
    107 value_int64(value: *mut Value) -> i64;
    108 value_numeric_type(value: *mut Value) -> c_int;
    109 value_text(value: *mut Value) -> *const u8;
    113 value_type(value: *mut Value) -> c_int;
    116 prepare_v2(
        db: *mut Db, sql: *const u8, n: c_int, statement: *mut *mut Stmt, rest: *mut *const u8
    ) -> c_int;
    119 create_module_v2(
        db: *mut Db, name: *const c_char, module: *const Module, data: *mut c_void, free: Destructor
    ) -> c_int;
    121 blob_bytes(blob: *mut Blob) -> c_int;
    122 blob_close(blob: *mut Blob) -> c_int;
    123 blob_open(
        db: *mut Db, schema: *const c_char, table: *const c_char, column: *const c_char, row: i64,
        may_write: c_int, blob: *mut *mut Blob
    ) -> c_int;
    124 blob_read(blob: *mut Blob, bytes: *mut u8, n: c_int, offset: c_int) -> c_int;
    127 file_control(db: *mut Db, schema: *const c_char, op: c_int, data: *mut c_void) -> c_int;
    135 open_v2(path: *const c_char, db: *mut *mut Db, flags: c_int, vfs: *const c_char) -> c_int;
    146 result_error_code(context: *mut Context, code: c_int);
    155 backup_finish(backup: *mut Backup) -> c_int;
    156 backup_init(
        to: *mut Db, to_schema: *const c_char, from: *mut Db, from_schema: *const c_char
    ) -> *mut Backup;
    159 backup_step(backup: *mut Backup, pages: c_int) -> c_int;
    162 create_function_v2(
        db: *mut Db, name: *const c_char, arity: c_int, flags: c_int, data: *mut c_void,
        call: Function, step: Option<Function>, last: Option<Destructor>, free: Destructor
    ) -> c_int;
    166 extended_errcode(db: *mut Db) -> c_int;
    176 blob_reopen(blob: *mut Blob, row: i64) -> c_int;
    178 vtab_on_conflict(db: *mut Db) -> c_int;
    180 db_filename(db: *mut Db, schema: *const c_char) -> *const c_char;
    216 set_last_insert_rowid(db: *mut Db, rowid: i64);
    222 vtab_nochange(context: *mut Context) -> c_int;
    223 value_nochange(value: *mut Value) -> c_int;
    224 vtab_collation(info: *mut IndexInfo, constraint: c_int) -> *const c_char;
    242 value_frombind(value: *mut Value) -> c_int;
    252 txn_state(db: *mut Db, schema: *const c_char) -> c_int;
    257 vtab_rhs_value(info: *mut IndexInfo, constraint: c_int, value: *mut *mut Value) -> c_int;
    259 vtab_in(info: *mut IndexInfo, constraint: c_int, take_whole: c_int) -> c_int;
    260 vtab_in_first(list: *mut Value, item: *mut *mut Value) -> c_int;
    261 vtab_in_next(list: *mut Value, item: *mut *mut Value) -> c_int;
}
