//! The callbacks of `sqlite3_module`: they only convert arguments and errors.
//!
//! SQLite calls them one at a time for each connection, with the pointers that `connect` and `open`
//! gave it and with arguments that live through the call. The `unsafe` blocks rest on that.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr;
use std::rc::Rc;

use rotrie::Datum;

use super::definition::Definition;
use super::plan::{Constraint, Planner};
use super::query::Query;
use super::registry::Registry;
use super::write::Write;
use crate::engine::{Buffered, Engine, Place};
use crate::error::{Error, Result};
use crate::host::{self, Connection, Database, Reply, Value, ffi};
use crate::row::{Cell, ColumnType};

/// What sets one module apart from the other.
pub trait Module: Engine + Buffered + Sized + 'static {
    const NAME: &CStr;
    const SHADOW_SUFFIXES: &[&str];
    type Settings;

    /// Reads the arguments of `CREATE VIRTUAL TABLE`.
    fn parse(arguments: &[&str]) -> Result<(Definition, Self::Settings)>;

    /// Opens the table of this name, after making it if it `is_new`.
    fn connect(
        registry: &Registry,
        name: (Database, &str),
        settings: Self::Settings,
        is_new: bool,
    ) -> Result<Rc<Self>>;
}

fn callbacks<M: Module>() -> &'static ffi::Module {
    &const {
        ffi::Module {
            version: 4,
            create: connect::<M, true>,
            connect: connect::<M, false>,
            best_index: best_index::<M>,
            disconnect: disconnect::<M>,
            destroy: destroy::<M>,
            open: open::<M>,
            close: close::<M>,
            filter: filter::<M>,
            next: next::<M>,
            eof: eof::<M>,
            column: column::<M>,
            rowid: rowid::<M>,
            update: update::<M>,
            begin: begin::<M>,
            sync: sync::<M>,
            commit: commit::<M>,
            rollback: rollback::<M>,
            find_function: None,
            rename: rename::<M>,
            savepoint: savepoint::<M>,
            release: release::<M>,
            rollback_to: rollback_to::<M>,
            shadow_name: shadow_name::<M>,
            integrity: integrity::<M>,
        }
    }
}

pub fn register<M: Module>(registry: &Rc<Registry>) -> Result<()> {
    let db = registry.connection;
    // SAFETY: the module is static, and SQLite releases the registry once, even on failure.
    db.check(unsafe {
        ffi::create_module_v2(
            db.raw(),
            M::NAME.as_ptr(),
            callbacks::<M>(),
            registry.lend(),
            Registry::release,
        )
    })
}

#[repr(C)]
struct RawInstance<M> {
    header: ffi::Vtab,
    instance: Instance<M>,
}

struct Instance<M> {
    connection: Connection,
    name: String,
    definition: Definition,
    is_utf8: bool,
    table: Rc<M>,
}

#[repr(C)]
struct Cursor<M: Module> {
    header: ffi::VtabCursor,
    query: Query,
    scan: M::Scan,
    is_done: bool,
}

impl<M: Module> Cursor<M> {
    #[inline(never)]
    fn advance(&mut self, table: &M) -> Result<()> {
        self.is_done = true;
        table.advance(&mut self.scan)?;
        self.settle(table)
    }

    /// Goes through the query's other selections until one has a row.
    #[inline]
    fn settle(&mut self, table: &M) -> Result<()> {
        while !self.scan.has_row() && self.query.advance() {
            table.start(&mut self.scan, &self.query.selection)?;
        }
        self.is_done = !self.scan.has_row();
        Ok(())
    }
}

/// # Safety
/// `vtab` came from `connect`, and is still connected.
#[inline(always)]
unsafe fn with<M>(vtab: *mut ffi::Vtab, body: impl FnOnce(&Instance<M>) -> Result<()>) -> c_int {
    // SAFETY: by the caller's promise. SQLite frees the message.
    unsafe {
        let instance = &(*vtab.cast::<RawInstance<M>>()).instance;
        host::report(&raw mut (*vtab).message, || body(instance))
    }
}

/// # Safety
/// `cursor` came from `open`, and is still open.
#[inline(always)]
unsafe fn with_cursor<M: Module>(
    cursor: *mut ffi::VtabCursor,
    body: impl FnOnce(&Instance<M>, &mut Cursor<M>) -> Result<()>,
) -> c_int {
    // SAFETY: by the caller's promise; an open cursor keeps its table connected.
    unsafe { with::<M>((*cursor).vtab, |it| body(it, &mut *cursor.cast())) }
}

/// # Safety
/// `text` is a C string that lives for `'a`.
unsafe fn utf8<'a>(text: *const c_char) -> Result<&'a str> {
    // SAFETY: by the caller's promise.
    let text = unsafe { CStr::from_ptr(text) };
    text.to_str().map_err(|_| Error::own(ffi::ERROR, "names must be valid UTF-8"))
}

unsafe extern "C" fn connect<M: Module, const CREATE: bool>(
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
            let (definition, settings) = M::parse(&arguments[3..])?;

            let declaration = CString::new(definition.declaration()).expect("made of C strings");
            connection.check(ffi::declare_vtab(db, declaration.as_ptr()))?;
            connection.check(ffi::vtab_config(db, ffi::VTAB_CONSTRAINT_SUPPORT, 1))?;
            // Triggers and views may use it: it reaches nothing but its own database's files.
            connection.check(ffi::vtab_config(db, ffi::VTAB_INNOCUOUS, 0))?;

            let (database, name) = (Database::new(connection, arguments[1])?, arguments[2]);
            let is_utf8 = connection.is_utf8()?;
            let table = M::connect(registry, (database, name), settings, CREATE)?;
            let instance = Instance { connection, name: name.into(), definition, is_utf8, table };
            let header =
                ffi::Vtab { module: callbacks::<M>(), references: 0, message: ptr::null_mut() };
            *vtab = Box::into_raw(Box::new(RawInstance { header, instance })).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn disconnect<M: Module>(vtab: *mut ffi::Vtab) -> c_int {
    // SAFETY: this is SQLite's last use of the box that `connect` made.
    unsafe {
        ffi::free((*vtab).message);
        let instance = Box::from_raw(vtab.cast::<RawInstance<M>>());
        host::report(ptr::null_mut(), || {
            drop(instance);
            Ok(())
        })
    }
}

unsafe extern "C" fn destroy<M: Module>(vtab: *mut ffi::Vtab) -> c_int {
    // SAFETY: see the module's comment. SQLite keeps the instance only if this fails.
    unsafe {
        match with::<M>(vtab, |it| it.table.destroy()) {
            ffi::OK => disconnect::<M>(vtab),
            failure => failure,
        }
    }
}

unsafe extern "C" fn rename<M: Module>(vtab: *mut ffi::Vtab, name: *const c_char) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { with::<M>(vtab, |it| it.table.rename(utf8(name)?)) }
}

unsafe extern "C" fn shadow_name<M: Module>(suffix: *const c_char) -> c_int {
    // SAFETY: see the module's comment.
    let suffix = unsafe { CStr::from_ptr(suffix) }.to_bytes();
    M::SHADOW_SUFFIXES.iter().any(|ours| ours.as_bytes().eq_ignore_ascii_case(suffix)).into()
}

unsafe extern "C" fn integrity<M: Module>(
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
            let problems = (*vtab.cast::<RawInstance<M>>()).instance.table.check(is_quick)?;
            // Findings are a message beside a status of success. An empty one is not passed on.
            Err(Error::new(ffi::OK, problems.join("\n")))
        })
    }
}

unsafe extern "C" fn best_index<M: Module>(
    vtab: *mut ffi::Vtab,
    info: *mut ffi::IndexInfo,
) -> c_int {
    // SAFETY: see the module's comment. `usage` has an item for each constraint.
    unsafe {
        with::<M>(vtab, |it| {
            let constraints = (0..).zip(host::array((*info).constraints, (*info).constraint_count));
            let constraints: Vec<_> = constraints
                .map(|(at, constraint)| Constraint {
                    field: it.definition.field_of(constraint.column),
                    literal: Value::literal(info, at),
                    operator: constraint.operator,
                    is_usable: constraint.usable != 0,
                    is_list: ffi::vtab_in(info, at, -1) != 0,
                    compares_bytes: CStr::from_ptr(ffi::vtab_collation(info, at))
                        .to_bytes()
                        .eq_ignore_ascii_case(b"BINARY"),
                })
                .collect();
            let order = host::array((*info).order_by, (*info).order_by_count);
            let planner = Planner {
                definition: &it.definition,
                table: &*it.table,
                is_utf8: it.is_utf8,
                constraints: &constraints,
            };
            let plan = planner.choose(order);

            for (argument, taken) in (1..).zip(plan.arguments) {
                if taken.is_whole {
                    ffi::vtab_in(info, taken.at as c_int, 1);
                }
                *(*info).usage.add(taken.at) =
                    ffi::IndexConstraintUsage { argument, omit: taken.is_decided.into() };
            }
            let info = &mut *info;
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

unsafe extern "C" fn open<M: Module>(
    vtab: *mut ffi::Vtab,
    cursor: *mut *mut ffi::VtabCursor,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with::<M>(vtab, |it| {
            let (query, scan) = (Query::default(), it.table.open_cursor()?);
            let header = ffi::VtabCursor { vtab };
            *cursor =
                Box::into_raw(Box::new(Cursor::<M> { header, query, scan, is_done: true })).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn close<M: Module>(cursor: *mut ffi::VtabCursor) -> c_int {
    // SAFETY: this is SQLite's last use of the box that `open` made.
    unsafe {
        with::<M>((*cursor).vtab, |it| {
            drop(Box::from_raw(cursor.cast::<Cursor<M>>()));
            it.table.close_cursor()
        })
    }
}

unsafe extern "C" fn filter<M: Module>(
    cursor: *mut ffi::VtabCursor,
    plan_number: c_int,
    _plan_name: *const c_char,
    count: c_int,
    values: ffi::Values,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with_cursor::<M>(cursor, |it, cursor| {
            cursor.is_done = true;
            if !cursor.query.start(&it.definition, plan_number, Value::arguments(values, count))? {
                return Ok(());
            }
            it.table.start(&mut cursor.scan, &cursor.query.selection)?;
            cursor.settle(&it.table)
        })
    }
}

unsafe extern "C" fn next<M: Module>(cursor: *mut ffi::VtabCursor) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with_cursor::<M>(cursor, |it, cursor| {
            if it.table.step(&mut cursor.scan) { Ok(()) } else { cursor.advance(&it.table) }
        })
    }
}

unsafe extern "C" fn eof<M: Module>(cursor: *mut ffi::VtabCursor) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { (*cursor.cast::<Cursor<M>>()).is_done.into() }
}

unsafe extern "C" fn column<M: Module>(
    cursor: *mut ffi::VtabCursor,
    context: *mut ffi::Context,
    column: c_int,
) -> c_int {
    // SAFETY: see the module's comment.
    let reply = unsafe { Reply::new(context) };
    let answer = |Instance { definition, .. }: &Instance<M>, cursor: &mut Cursor<M>| {
        match definition.field_of(column) {
            _ if cursor.is_done => {}
            // The update then takes the value that the row has by its turn, as a native one does.
            Some(field) if field > 0 && reply.is_for_unchanged_column() => {}
            Some(field) if let Some(integer) = cursor.scan.integer(field) => reply.integer(integer),
            field => reply_with(&reply, &cursor.scan, definition, field),
        }
        Ok(())
    };
    // SAFETY: see the module's comment.
    unsafe { with_cursor(cursor, answer) }
}

/// With no field, it gives the hidden column.
#[inline(never)]
fn reply_with(reply: &Reply, scan: &impl Place, definition: &Definition, field: Option<usize>) {
    let Some(field) = field else {
        let mut key = Vec::new();
        (0..definition.key_len).for_each(|at| Cell::from_datum(scan.field(at)).encode(&mut key));
        return reply.blob(&key);
    };
    match scan.field(field) {
        Datum::I64(integer) => reply.integer(integer),
        Datum::F64(real) => reply.real(real.0),
        Datum::Bytes(text) if definition.fields[field].kind == ColumnType::Text => {
            reply.text(&text)
        }
        Datum::Bytes(bytes) => reply.blob(&bytes),
        _ => {}
    }
}

unsafe extern "C" fn rowid<M: Module>(cursor: *mut ffi::VtabCursor, _rowid: *mut i64) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with_cursor::<M>(cursor, |_, _| Err(Error::own(ffi::ERROR, "the table has no rowid")))
    }
}

unsafe extern "C" fn update<M: Module>(
    vtab: *mut ffi::Vtab,
    count: c_int,
    values: ffi::Values,
    rowid: *mut i64,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe {
        with::<M>(vtab, |it| {
            // SQLite stores this after an insert, where a table without rowids changes nothing.
            *rowid = it.connection.last_insert_rowid();
            let on_conflict = ffi::vtab_on_conflict(it.connection.raw());
            let write = Write { table_name: &it.name, definition: &it.definition, on_conflict };
            it.table.write(|find| write.decide(find, Value::arguments(values, count)))
        })
    }
}

/// Defines hooks that pass their argument, if any, to a method of the table.
macro_rules! hooks {
    ($($hook:ident($($level:ident)?) => |$table:ident| $body:expr;)*) => {$(
        unsafe extern "C" fn $hook<M: Module>(vtab: *mut ffi::Vtab $(, $level: c_int)?) -> c_int {
            let body = |Instance { table: $table, .. }: &Instance<M>| $body;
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
