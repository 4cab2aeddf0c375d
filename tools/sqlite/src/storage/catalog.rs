//! Which side files are a database's: those of its tables, and those of tables that it has dropped.
//!
//! A file's name proves nothing, since another database may have had this one's name before.

use super::side_file::SideFile;
use crate::error::Result;
use crate::host::{Database, Parameter, ffi};

/// An ordinary table, which exists from the first drop until the next cleanup.
const DROPPED: &str = "rotrie_dropped";

pub struct Listed {
    pub name: String,
    pub id: i64,
}

/// Every rotrie table in the database, found without connecting to any of them.
pub fn tables(database: &Database) -> Result<Vec<Listed>> {
    let mut tables = Vec::new();
    for name in names(database)? {
        let sql = format!("SELECT id FROM {}", database.qualify(&format!("{name}_meta")));
        tables
            .extend(database.connection.statement(sql).integer(&[])?.map(|id| Listed { name, id }));
    }
    Ok(tables)
}

pub fn ids(database: &Database) -> Result<Vec<i64>> {
    Ok(tables(database)?.iter().map(|table| table.id).collect())
}

pub fn names(database: &Database) -> Result<Vec<String>> {
    let schema = database.qualify("sqlite_schema");
    let sql = format!(
        "SELECT substr(name, 1, length(name) - 5) FROM {schema} WHERE type = 'table' \
         AND name GLOB '*_meta' AND instr(sql, '(rotrie_format INTEGER') ORDER BY 1"
    );
    database.connection.statement(sql).collect(|fields| fields.text(0))
}

/// Part of the transaction that drops the table, and rolled back with it.
pub fn note_dropped(database: &Database, id: i64) -> Result<()> {
    let (connection, table) = (database.connection, database.qualify(DROPPED));
    connection.execute(format!("CREATE TABLE IF NOT EXISTS {table}(id INTEGER PRIMARY KEY)"))?;
    let insert = connection.statement(format!("INSERT OR IGNORE INTO {table} VALUES (?)"));
    insert.execute(&[Parameter::Integer(id)])
}

pub fn dropped_ids(database: &Database) -> Result<Vec<i64>> {
    let (connection, schema) = (database.connection, database.qualify("sqlite_schema"));
    let find = format!("SELECT 1 FROM {schema} WHERE type = 'table' AND name = '{DROPPED}'");
    if connection.statement(find).integer(&[])?.is_none() {
        return Ok(Vec::new());
    }
    let sql = format!("SELECT id FROM {}", database.qualify(DROPPED));
    connection.statement(sql).collect(|fields| fields.integer(0))
}

/// Removes the side files of dropped tables, and counts them. The caller holds the write lock, and
/// has written nothing.
pub fn clean_up(database: &Database) -> Result<u64> {
    let mut dropped = dropped_ids(database)?;
    let Some(path) = database.path().filter(|_| !dropped.is_empty()) else { return Ok(0) };
    let live = ids(database)?;
    dropped.retain(|id| !live.contains(id));
    let removed = SideFile::remove_all(&path, &dropped)?;
    match database.connection.execute(format!("DROP TABLE {}", database.qualify(DROPPED))) {
        // SQLite drops no table while a statement is reading. The next cleanup will.
        Err(error) if error.code == ffi::LOCKED => Ok(removed),
        dropped => dropped.map(|()| removed),
    }
}
