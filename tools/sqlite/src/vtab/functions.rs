//! The SQL functions. Triggers and views cannot call them.

use std::ffi::{CStr, OsStr, c_int};
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::rc::Rc;

use super::registry::Registry;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::host::{self, Connection, Content, Database, Reply, Value, ffi};
use crate::storage::{self, Log, Table, catalog};

type Body = fn(&Registry, &[Value], &Reply) -> Result<()>;

/// Each function's name, and its arguments before the optional name of a database.
const FUNCTIONS: [(&CStr, c_int, ffi::Function); 5] = [
    (c"rotrie_stats", 1, call::<0>),
    (c"rotrie_checkpoint", 1, call::<1>),
    (c"rotrie_cleanup", 0, call::<2>),
    (c"rotrie_backup", 1, call::<3>),
    (c"rotrie_integrity_check", 0, call::<4>),
];
const BODIES: [Body; 5] = [stats, checkpoint, cleanup, backup, integrity_check];

pub fn register(registry: &Rc<Registry>) -> Result<()> {
    let db = registry.connection;
    for (name, required, call) in FUNCTIONS {
        for arity in [required, required + 1] {
            let (name, flags, data) = (name.as_ptr(), ffi::UTF8 | ffi::DIRECTONLY, registry.lend());
            // SAFETY: SQLite releases the registry once, even on failure.
            db.check(unsafe {
                ffi::create_function_v2(
                    db.raw(),
                    name,
                    arity,
                    flags,
                    data,
                    call,
                    None,
                    None,
                    Registry::release,
                )
            })?;
        }
    }
    Ok(())
}

unsafe extern "C" fn call<const BODY: usize>(
    context: *mut ffi::Context,
    count: c_int,
    values: ffi::Values,
) {
    // SAFETY: SQLite passes a live context and arguments, and the data that `register` lent.
    let (registry, arguments, reply) = unsafe {
        let registry = &*ffi::user_data(context).cast::<Registry>();
        (registry, Value::arguments(values, count), Reply::new(context))
    };
    if let Err(error) = host::contain(|| BODIES[BODY](registry, arguments, &reply)) {
        reply.error(&error);
    }
}

fn stats(registry: &Registry, arguments: &[Value], reply: &Reply) -> Result<()> {
    let database = find_database(registry.connection, arguments.get(1))?;
    let table = find_table(registry, &database, &text(&arguments[0])?)?;
    let report = table.log().while_reading(|_| table.report())?;
    let side_file = report.side_file.as_ref().map(|file| file.path().to_string_lossy());
    let mut json = format!(
        r#"{{"side_file":{},"rows":{},"shadow_updates":{},"checkpoint_error":{}"#,
        json_string(side_file.as_deref()),
        report.rows,
        report.shadow_updates,
        json_string(report.checkpoint_error.as_deref()),
    );
    for (name, figure) in report.index.fields() {
        write!(json, r#","{name}":{figure}"#).expect("a string takes any write");
    }
    json.push('}');
    reply.text(json.as_bytes());
    Ok(())
}

fn checkpoint(registry: &Registry, arguments: &[Value], _: &Reply) -> Result<()> {
    let database = find_database(registry.connection, arguments.get(1))?;
    with_write_lock(&database, || {
        find_table(registry, &database, &text(&arguments[0])?)?.checkpoint()
    })
}

fn cleanup(registry: &Registry, arguments: &[Value], reply: &Reply) -> Result<()> {
    let database = find_database(registry.connection, arguments.first())?;
    reply.integer(with_write_lock(&database, || catalog::clean_up(&database))?.cast_signed());
    Ok(())
}

fn backup(registry: &Registry, arguments: &[Value], reply: &Reply) -> Result<()> {
    let database = find_database(registry.connection, arguments.get(1))?;
    let target = text_bytes(&arguments[0])?;
    in_own_transaction(&database, "BEGIN", || {
        let mut tables = Vec::new();
        for name in catalog::names(&database)? {
            tables.push(find_table(registry, &database, &name)?);
        }
        tables.retain(|table| table.has_side_file());
        storage::back_up(&database, &tables, Path::new(OsStr::from_bytes(&target)))?;
        reply.integer(tables.len() as i64);
        Ok(())
    })
}

fn integrity_check(registry: &Registry, arguments: &[Value], reply: &Reply) -> Result<()> {
    let database = find_database(registry.connection, arguments.first())?;
    let mut problems = Vec::new();
    for name in catalog::names(&database)? {
        let check = |table: Rc<Table>| table.log().while_reading(|_| table.check(false));
        let outcome = find_table(registry, &database, &name).and_then(check);
        problems.extend(storage::problems_in(outcome)?);
    }
    reply.text(if problems.is_empty() { "ok".into() } else { problems.join("\n") }.as_bytes());
    Ok(())
}

fn with_write_lock<T>(database: &Database, body: impl FnOnce() -> Result<T>) -> Result<T> {
    in_own_transaction(database, "BEGIN IMMEDIATE", || {
        if !database.is_being_written() {
            return Err(Error::own(ffi::READONLY, "the database is read-only"));
        }
        body()
    })
}

/// Runs `body` in a transaction of its own, so all that it sees is committed.
fn in_own_transaction<T>(
    database: &Database,
    begin: &str,
    body: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let connection = database.connection;
    if !connection.is_between_transactions() {
        return Err(Error::own(ffi::ERROR, "this function cannot run inside a transaction"));
    }
    connection.execute(begin)?;
    let begun_body = || {
        // This fails if there is no such database.
        connection
            .execute(format!("SELECT 1 FROM {} LIMIT 0", database.qualify("sqlite_schema")))?;
        body()
    };
    let result =
        host::contain(begun_body).and_then(|done| connection.execute("COMMIT").map(|()| done));
    if result.is_err() {
        // This fails only if SQLite has rolled back already.
        drop(connection.execute("ROLLBACK"));
    }
    result
}

fn find_database(connection: Connection, name: Option<&Value>) -> Result<Database> {
    Database::new(connection, &name.map_or(Ok("main".into()), text)?)
}

fn find_table(registry: &Registry, database: &Database, name: &str) -> Result<Rc<Table>> {
    // This connects to the table, if the connection has not used it yet.
    registry.connection.execute(format!("SELECT 1 FROM {} WHERE 0", database.qualify(name)))?;
    let log = Log::new(database.clone(), name);
    let table = match log.identity() {
        Err(error) if error.code == ffi::ERROR => None,
        identity => registry.find(database, identity?.id),
    };
    table.ok_or_else(|| Error::own(ffi::ERROR, format_args!("{name} is not a rotrie table")))
}

fn text(value: &Value) -> Result<String> {
    Ok(String::from_utf8_lossy(&text_bytes(value)?).into_owned())
}

fn text_bytes(value: &Value) -> Result<Box<[u8]>> {
    if value.content() != Content::Text {
        return Err(Error::own(
            ffi::MISMATCH,
            "the name of a table, a database or a file must be text",
        ));
    }
    value.to_bytes()
}

fn json_string(text: Option<&str>) -> String {
    let Some(text) = text else { return "null".into() };
    let escape = |character: char| match character {
        '"' | '\\' | ..' ' => format!("\\u{:04x}", u32::from(character)),
        _ => character.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
