//! The SQL functions. Triggers and views cannot call them.

use std::ffi::{CStr, c_int};
use std::fmt::Write;
use std::rc::Rc;

use super::registry::Registry;
use crate::error::{Error, Result};
use crate::host::{self, Connection, Content, Database, Reply, Value, ffi};
use crate::storage::{Identity, Log, SideFile, Table};

type Body = fn(&Registry, &[Value], &Reply) -> Result<()>;

/// Each function's name, and its arguments before the optional name of a database.
const FUNCTIONS: [(&CStr, c_int, ffi::Function); 3] = [
    (c"rotrie_stats", 1, call::<0>),
    (c"rotrie_checkpoint", 1, call::<1>),
    (c"rotrie_cleanup", 0, call::<2>),
];
const BODIES: [Body; 3] = [stats, checkpoint, cleanup];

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
    let table = find_table(registry, arguments)?;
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
    with_write_lock(&database, || find_table(registry, arguments)?.checkpoint())
}

fn cleanup(registry: &Registry, arguments: &[Value], reply: &Reply) -> Result<()> {
    let database = find_database(registry.connection, arguments.first())?;
    // Under the lock, no other connection is between making a side file and committing its table.
    let removed = with_write_lock(&database, || {
        let live = Identity::ids_in(&database)?;
        database.path().map_or(Ok(0), |path| SideFile::remove_orphans(&path, &live))
    })?;
    reply.integer(removed.cast_signed());
    Ok(())
}

/// Runs `body` in a transaction of its own, so all that it sees is committed.
fn with_write_lock<T>(database: &Database, body: impl FnOnce() -> Result<T>) -> Result<T> {
    let connection = database.connection;
    if !connection.is_between_transactions() {
        return Err(Error::own(ffi::ERROR, "this function cannot run inside a transaction"));
    }
    connection.execute("BEGIN IMMEDIATE")?;
    let locked_body = || {
        // This fails if there is no such database.
        connection
            .execute(format!("SELECT 1 FROM {} LIMIT 0", database.qualify("sqlite_schema")))?;
        if database.is_being_written() {
            body()
        } else {
            Err(Error::own(ffi::READONLY, "the database is read-only"))
        }
    };
    let result =
        host::contain(locked_body).and_then(|done| connection.execute("COMMIT").map(|()| done));
    if result.is_err() {
        // This fails only if SQLite has rolled back already.
        drop(connection.execute("ROLLBACK"));
    }
    result
}

fn find_database(connection: Connection, name: Option<&Value>) -> Result<Database> {
    Database::new(connection, &name.map_or(Ok("main".into()), text)?)
}

fn find_table(registry: &Registry, arguments: &[Value]) -> Result<Rc<Table>> {
    let database = find_database(registry.connection, arguments.get(1))?;
    let name = text(&arguments[0])?;
    // This connects to the table, if the connection has not used it yet.
    registry.connection.execute(format!("SELECT 1 FROM {} WHERE 0", database.qualify(&name)))?;
    let log = Log::new(database, &name);
    let table = match log.identity() {
        Err(error) if error.code == ffi::ERROR => None,
        identity => registry.find(&log, identity?),
    };
    table.ok_or_else(|| Error::own(ffi::ERROR, format_args!("{name} is not a rotrie table")))
}

fn text(value: &Value) -> Result<String> {
    if value.content() != Content::Text {
        return Err(Error::own(ffi::MISMATCH, "the name of a table or a database must be text"));
    }
    Ok(String::from_utf8_lossy(&value.to_bytes()?).into_owned())
}

fn json_string(text: Option<&str>) -> String {
    let Some(text) = text else { return "null".into() };
    let escape = |character: char| match character {
        '"' | '\\' | ..' ' => format!("\\u{:04x}", u32::from(character)),
        _ => character.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
