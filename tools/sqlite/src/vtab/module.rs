//! The callbacks of `sqlite3_module`: they only convert arguments and errors.
//!
//! SQLite calls them one at a time for each connection, with the pointers that `connect` and `open`
//! gave it and with arguments that live through the call. The `unsafe` blocks rest on that.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr;
use std::rc::Rc;

use super::definition::{Definition, KEY_COLUMN, VALUE_COLUMN};
use super::plan::{self, Constraint};
use super::registry::Registry;
use super::write::Write;
use crate::error::{Error, Result};
use crate::host::{self, Connection, Database, Reply, Value, ffi};
use crate::row::{Cell, ColumnType};
use crate::storage::{Identity, Log, SHADOW_SUFFIXES, Scan, Table};

static MODULE: ffi::Module = ffi::Module {
    version: 4,
    create: connect::<true>,
    connect: connect::<false>,
    best_index,
    disconnect,
    destroy,
    open,
    close,
    filter,
    next,
    eof,
    column,
    rowid,
    update,
    begin,
    sync,
    commit,
    rollback,
    find_function: None,
    rename,
    savepoint,
    release,
    rollback_to,
    shadow_name,
    integrity,
};

pub fn register(registry: &Rc<Registry>) -> Result<()> {
    let db = registry.connection;
    // SAFETY: the module is static, and SQLite releases the registry once, even on failure.
    db.check(unsafe {
        ffi::create_module_v2(
            db.raw(),
            c"rotrie".as_ptr(),
            &MODULE,
            registry.lend(),
            Registry::release,
        )
    })
}

#[repr(C)]
struct RawInstance {
    header: ffi::Vtab,
    instance: Instance,
}

struct Instance {
    connection: Connection,
    name: String,
    definition: Definition,
    table: Rc<Table>,
}

#[repr(C)]
struct Cursor {
    header: ffi::VtabCursor,
    scan: Scan,
}

/// # Safety
/// `vtab` came from `connect`, and is still connected.
unsafe fn with(vtab: *mut ffi::Vtab, body: impl FnOnce(&Instance) -> Result<()>) -> c_int {
    // SAFETY: by the caller's promise. SQLite frees the message.
    unsafe {
        let instance = &(*vtab.cast::<RawInstance>()).instance;
        host::report(&raw mut (*vtab).message, || body(instance))
    }
}

/// # Safety
/// `cursor` came from `open`, and is still open.
unsafe fn with_scan(
    cursor: *mut ffi::VtabCursor,
    body: impl FnOnce(&Instance, &mut Scan) -> Result<()>,
) -> c_int {
    // SAFETY: by the caller's promise; an open cursor keeps its table connected.
    unsafe { with((*cursor).vtab, |it| body(it, &mut (*cursor.cast::<Cursor>()).scan)) }
}

/// # Safety
/// `text` is a C string that lives for `'a`.
unsafe fn utf8<'a>(text: *const c_char) -> Result<&'a str> {
    // SAFETY: by the caller's promise.
    let text = unsafe { CStr::from_ptr(text) };
    text.to_str().map_err(|_| Error::own(ffi::ERROR, "names must be valid UTF-8"))
}

unsafe extern "C" fn connect<const CREATE: bool>(
    db: *mut ffi::Db,
    registry: *mut c_void,
    count: c_int,
    arguments: *const *const c_char,
    vtab: *mut *mut ffi::Vtab,
    message: *mut *mut c_char,
) -> c_int {
    // SAFETY: see the module's comment. `registry` is what `register` lent, and SQLite always
    // passes the module's, the database's and the table's names first.
    unsafe {
        host::report(message, || {
            let registry = &*registry.cast::<Registry>();
            let connection = registry.connection;
            let arguments = host::array(arguments, count).iter().map(|&text| utf8(text));
            let arguments = arguments.collect::<Result<Vec<_>>>()?;
            let definition = Definition::parse(&arguments[3..])?;

            let declaration = CString::new(definition.declaration()).expect("made of C strings");
            connection.check(ffi::declare_vtab(db, declaration.as_ptr()))?;
            connection.check(ffi::vtab_config(db, ffi::VTAB_CONSTRAINT_SUPPORT, 1))?;
            // Triggers and views may use it: it reaches nothing but its own database's files.
            connection.check(ffi::vtab_config(db, ffi::VTAB_INNOCUOUS, 0))?;

            let log = Log::new(Database::new(connection, arguments[1])?, arguments[2]);
            let identity = if CREATE { Identity::new(&log.database)? } else { log.identity()? };
            let table = registry.open(log, identity, &definition)?;
            if CREATE {
                table.create()?;
            }
            let name = arguments[2].to_owned();
            let instance = Instance { connection, name, definition, table };
            let header = ffi::Vtab { module: &MODULE, references: 0, message: ptr::null_mut() };
            *vtab = Box::into_raw(Box::new(RawInstance { header, instance })).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn disconnect(vtab: *mut ffi::Vtab) -> c_int {
    // SAFETY: this is SQLite's last use of the box that `connect` made.
    unsafe {
        ffi::free((*vtab).message);
        let instance = Box::from_raw(vtab.cast::<RawInstance>());
        host::report(ptr::null_mut(), || {
            drop(instance);
            Ok(())
        })
    }
}

unsafe extern "C" fn destroy(vtab: *mut ffi::Vtab) -> c_int {
    // SAFETY: see the module's comment. SQLite keeps the instance only if this fails.
    unsafe {
        match with(vtab, |it| it.table.destroy()) {
            ffi::OK => disconnect(vtab),
            failure => failure,
        }
    }
}

unsafe extern "C" fn rename(vtab: *mut ffi::Vtab, name: *const c_char) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { with(vtab, |it| it.table.rename(utf8(name)?)) }
}

unsafe extern "C" fn shadow_name(suffix: *const c_char) -> c_int {
    // SAFETY: see the module's comment.
    let suffix = unsafe { CStr::from_ptr(suffix) }.to_bytes();
    SHADOW_SUFFIXES.iter().any(|ours| ours.as_bytes().eq_ignore_ascii_case(suffix)).into()
}

unsafe extern "C" fn integrity(
    vtab: *mut ffi::Vtab,
    _database: *const c_char,
    _table: *const c_char,
    flags: c_int,
    message: *mut *mut c_char,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        host::report(message, || {
            let is_quick = flags & 1 != 0;
            let problems = (*vtab.cast::<RawInstance>()).instance.table.check(is_quick)?;
            // Findings are a message beside a status of success. An empty one is not passed on.
            Err(Error::new(ffi::OK, problems.join("\n")))
        })
    }
}

unsafe extern "C" fn best_index(vtab: *mut ffi::Vtab, info: *mut ffi::IndexInfo) -> c_int {
    // SAFETY: see the module's comment. `usage` has an item for each constraint.
    unsafe {
        with(vtab, |it| {
            let constraints = (0..).zip(host::array((*info).constraints, (*info).constraint_count));
            let constraints: Vec<_> = constraints
                .map(|(at, constraint)| Constraint {
                    column: constraint.column,
                    operator: constraint.operator,
                    is_usable: constraint.usable != 0,
                    is_list: ffi::vtab_in(info, at, -1) != 0,
                    compares_bytes: CStr::from_ptr(ffi::vtab_collation(info, at))
                        .to_bytes()
                        .eq_ignore_ascii_case(b"BINARY"),
                })
                .collect();
            let order = host::array((*info).order_by, (*info).order_by_count);
            let plan =
                plan::choose(it.definition.shape, it.table.estimated_len(), &constraints, order);

            if plan.takes_list() {
                ffi::vtab_in(info, plan.arguments[0].0 as c_int, 1);
            }
            let info = &mut *info;
            for (argument, (at, is_decided)) in (1..).zip(plan.arguments) {
                *info.usage.add(at) =
                    ffi::IndexConstraintUsage { argument, omit: is_decided.into() };
            }
            info.plan_number = plan.number;
            info.plan_name = plan.name.as_ptr();
            info.order_by_consumed = plan.is_sorted.into();
            info.estimated_cost = plan.cost;
            info.estimated_rows = plan.rows.cast_signed();
            info.flags = if plan.is_one_row { ffi::INDEX_SCAN_UNIQUE } else { 0 };
            Ok(())
        })
    }
}

unsafe extern "C" fn open(vtab: *mut ffi::Vtab, cursor: *mut *mut ffi::VtabCursor) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with(vtab, |it| {
            it.table.open_cursor()?;
            let header = ffi::VtabCursor { vtab };
            *cursor = Box::into_raw(Box::new(Cursor { header, scan: Scan::default() })).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn close(cursor: *mut ffi::VtabCursor) -> c_int {
    // SAFETY: this is SQLite's last use of the box that `open` made.
    unsafe {
        with((*cursor).vtab, |it| {
            drop(Box::from_raw(cursor.cast::<Cursor>()));
            it.table.close_cursor()
        })
    }
}

unsafe extern "C" fn filter(
    cursor: *mut ffi::VtabCursor,
    plan_number: c_int,
    _plan_name: *const c_char,
    count: c_int,
    values: ffi::Values,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with_scan(cursor, |it, scan| {
            let arguments = Value::arguments(values, count);
            let selection = plan::selection(it.definition.shape, plan_number, arguments)?;
            it.table.read(|view, base| scan.start(view, base, selection))
        })
    }
}

unsafe extern "C" fn next(cursor: *mut ffi::VtabCursor) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { with_scan(cursor, |it, scan| it.table.read(|view, base| scan.advance(view, base))) }
}

unsafe extern "C" fn eof(cursor: *mut ffi::VtabCursor) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { (*cursor.cast::<Cursor>()).scan.row().is_none().into() }
}

unsafe extern "C" fn column(
    cursor: *mut ffi::VtabCursor,
    context: *mut ffi::Context,
    column: c_int,
) -> c_int {
    // SAFETY: see the module's comment.
    let reply = unsafe { Reply::new(context) };
    let answer = |it: &Instance, scan: &mut Scan| {
        let (Some(row), shape) = (scan.row(), it.definition.shape) else { return Ok(()) };
        match column {
            KEY_COLUMN => reply_with(&reply, &row.key, shape.key),
            // The update then takes the value that the row has by its turn, as a native one does.
            VALUE_COLUMN if reply.is_for_unchanged_column() => {}
            VALUE_COLUMN => reply_with(&reply, &row.value, shape.value),
            _ => {
                let mut whole = Vec::new();
                row.encode(&mut whole);
                reply.blob(&whole);
            }
        }
        Ok(())
    };
    // SAFETY: see the module's comment.
    unsafe { with_scan(cursor, answer) }
}

fn reply_with(reply: &Reply, cell: &Cell, column: ColumnType) {
    match cell {
        Cell::Integer(integer) => reply.integer(*integer),
        Cell::Bytes(text) if column == ColumnType::Text => reply.text(text),
        Cell::Bytes(bytes) => reply.blob(bytes),
    }
}

unsafe extern "C" fn rowid(cursor: *mut ffi::VtabCursor, _rowid: *mut i64) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { with_scan(cursor, |_, _| Err(Error::own(ffi::ERROR, "the table has no rowid"))) }
}

unsafe extern "C" fn update(
    vtab: *mut ffi::Vtab,
    count: c_int,
    values: ffi::Values,
    rowid: *mut i64,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with(vtab, |it| {
            // SQLite stores this after an insert, where a table without rowids changes nothing.
            *rowid = it.connection.last_insert_rowid();
            let on_conflict = ffi::vtab_on_conflict(it.connection.raw());
            let write = Write { table_name: &it.name, definition: &it.definition, on_conflict };
            it.table.write(|view, base| write.apply(view, base, Value::arguments(values, count)))
        })
    }
}

/// Defines hooks that pass their argument, if any, to a method of the table.
macro_rules! hooks {
    ($($hook:ident($($level:ident)?) => |$table:ident| $body:expr;)*) => {$(
        unsafe extern "C" fn $hook(vtab: *mut ffi::Vtab $(, $level: c_int)?) -> c_int {
            let body = |Instance { table: $table, .. }: &Instance| $body;
            // SAFETY: see the module's comment.
            unsafe { with(vtab, body) }
        }
    )*};
}

hooks! {
    begin() => |table| table.begin();
    sync() => |table| table.prepare_commit();
    commit() => |table| table.commit();
    rollback() => |table| table.rollback();
    savepoint(level) => |table| table.savepoint(level);
    release(level) => |table| table.release(level);
    rollback_to(level) => |table| table.rollback_to(level);
}
