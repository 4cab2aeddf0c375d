//! The shadow tables: `NAME_meta` says which side file is the table's, and `NAME_log` holds the
//! updates that the side file may lack.

use crate::error::{Error, Result};
use crate::host::{Connection, Database, Fields, Parameter, Statement, ffi, random};
use crate::row::Batch;

pub const SHADOW_SUFFIXES: [&str; 2] = ["meta", "log"];

const FORMAT: i64 = 1;

/// A point in a table's history: a row id of the log, and the host position of the index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub i64);

impl Position {
    /// Steps average 2^23, which leaves room for 10^12 of them.
    const STEP_MASK: i64 = (1 << 24) - 1;
    const ORIGIN_MASK: i64 = (1 << 56) - 1;

    pub fn origin() -> Result<Self> {
        Ok(Self(random()? & Self::ORIGIN_MASK))
    }

    fn parameter(self) -> Parameter<'static> {
        Parameter::Integer(self.0)
    }
}

/// One row of the log. A rollback frees its position for reuse; the token tells the two apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mark {
    pub position: Position,
    pub(super) token: i64,
}

pub struct Record {
    pub mark: Mark,
    pub batch: Batch,
}

/// What a table keeps through renames.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Identity {
    /// A number, so that nothing in a database can steer the side file's name.
    pub id: i64,
    /// False for a table made in memory, whose log is never trimmed and holds all its rows.
    pub has_side_file: bool,
}

impl Identity {
    pub fn new(database: &Database) -> Result<Self> {
        Ok(Self { id: Self::new_id()?, has_side_file: database.path().is_some() })
    }

    pub fn new_id() -> Result<i64> {
        random()
    }
}

pub struct Log {
    pub database: Database,
    pub table: String,
    identity: Statement,
    floor: Statement,
    head: Statement,
    token: Statement,
    between: Statement,
    append: Statement,
    delete_before: Statement,
    empty: Statement,
}

impl Log {
    pub fn new(database: Database, table: &str) -> Self {
        let [meta, log] = shadow_names(&database, table);
        let sql = |text: String| database.connection.statement(text);
        Self {
            identity: sql(format!("SELECT rotrie_format, id, has_side_file FROM {meta}")),
            floor: sql(format!("SELECT position FROM {log} ORDER BY position LIMIT 1")),
            head: sql(format!("SELECT position FROM {log} ORDER BY position DESC LIMIT 1")),
            token: sql(format!("SELECT token FROM {log} WHERE position = ?")),
            between: sql(format!(
                "SELECT position, token, count, updates FROM {log} \
                 WHERE position > ? AND position <= ? ORDER BY 1"
            )),
            append: sql(format!("INSERT INTO {log} VALUES (?, ?, ?, ?)")),
            delete_before: sql(format!("DELETE FROM {log} WHERE position < ?")),
            empty: sql(format!("UPDATE {log} SET count = 0, updates = x'' WHERE position = ?")),
            table: table.to_owned(),
            database,
        }
    }

    fn connection(&self) -> Connection {
        self.database.connection
    }

    /// Makes the shadow tables. The log always has a first row, whose updates are spent.
    pub fn create(&self, identity: Identity, origin: Position) -> Result<()> {
        let [meta, log] = shadow_names(&self.database, &self.table);
        let Identity { id, has_side_file } = identity;
        let has_side_file = u8::from(has_side_file);
        [
            format!(
                "CREATE TABLE {meta}(rotrie_format INTEGER, id INTEGER, has_side_file INTEGER)"
            ),
            format!(
                "CREATE TABLE {log}\
                 (position INTEGER PRIMARY KEY, token INTEGER, count INTEGER, updates BLOB)"
            ),
            format!("INSERT INTO {meta} VALUES ({FORMAT}, {id}, {has_side_file})"),
            format!("INSERT INTO {log} VALUES ({}, {}, 0, x'')", origin.0, random()?),
        ]
        .into_iter()
        .try_for_each(|sql| self.connection().execute(sql))
    }

    pub fn destroy(&self) -> Result<()> {
        self.database.drop_shadows(&self.table, SHADOW_SUFFIXES)
    }

    pub fn rename(&self, table: &str) -> Result<()> {
        self.database.rename_shadows(&self.table, table, SHADOW_SUFFIXES)
    }

    pub fn set_id(&self, id: i64) -> Result<()> {
        let [meta, _] = shadow_names(&self.database, &self.table);
        self.connection().execute(format!("UPDATE {meta} SET id = {id}"))
    }

    pub fn identity(&self) -> Result<Identity> {
        self.while_reading(Ok)
    }

    /// Runs `body` inside one read transaction, for callers that SQLite has not opened one for.
    pub fn while_reading<T>(&self, body: impl FnOnce(Identity) -> Result<T>) -> Result<T> {
        let (mut body, mut result) = (Some(body), None);
        self.identity.for_each(&[], |fields| {
            let body = body.take().ok_or_else(|| self.damaged("has two identities"))?;
            result = Some(body(self.parse_identity(fields)?)?);
            Ok(())
        })?;
        result.ok_or_else(|| self.damaged("has lost its identity"))
    }

    fn parse_identity(&self, fields: &Fields) -> Result<Identity> {
        match fields.integer(0) {
            FORMAT => Ok(Identity { id: fields.integer(1), has_side_file: fields.integer(2) != 0 }),
            format => Err(Error::newer_format(&self.table, format)),
        }
    }

    pub fn damaged(&self, problem: &str) -> Error {
        Error::own(ffi::CORRUPT_VTAB, format_args!("table {} {problem}", self.table))
    }

    pub fn floor(&self) -> Result<Position> {
        self.end(&self.floor)
    }

    pub fn head(&self) -> Result<Position> {
        self.end(&self.head)
    }

    fn end(&self, query: &Statement) -> Result<Position> {
        query.integer(&[])?.map(Position).ok_or_else(|| self.damaged("has an empty shadow log"))
    }

    pub fn mark_at(&self, position: Position) -> Result<Option<Mark>> {
        Ok(self.token.integer(&[position.parameter()])?.map(|token| Mark { position, token }))
    }

    pub fn for_each_after(
        &self,
        position: Position,
        visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        self.for_each_between(position, Position(i64::MAX), visit)
    }

    pub fn for_each_between(
        &self,
        after: Position,
        last: Position,
        mut visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        self.between.for_each(&[after.parameter(), last.parameter()], |fields| {
            let mark = Mark { position: Position(fields.integer(0)), token: fields.integer(1) };
            let batch = Batch { count: fields.integer(2).cast_unsigned(), bytes: fields.blob(3) };
            visit(Record { mark, batch })
        })
    }

    pub fn append(&self, head: Position, batch: &Batch) -> Result<Mark> {
        let token = random()?;
        let position = (head.0.checked_add(1 + (token & Position::STEP_MASK)).map(Position))
            .ok_or_else(|| Error::own(ffi::FULL, "the shadow log has run out of positions"))?;
        self.append.execute(&[
            position.parameter(),
            Parameter::Integer(token),
            Parameter::Integer(batch.count.cast_signed()),
            Parameter::Blob(&batch.bytes),
        ])?;
        Ok(Mark { position, token })
    }

    /// Makes `floor` the first row.
    pub fn trim(&self, floor: Position) -> Result<()> {
        self.delete_before.execute(&[floor.parameter()])?;
        self.empty.execute(&[floor.parameter()])
    }

    pub fn update_count(&self) -> Result<u64> {
        let [_, log] = shadow_names(&self.database, &self.table);
        let sum = self.connection().statement(format!("SELECT sum(count) FROM {log}"));
        Ok(sum.integer(&[])?.unwrap_or(0).cast_unsigned())
    }
}

fn shadow_names(database: &Database, table: &str) -> [String; 2] {
    database.shadow_names(table, SHADOW_SUFFIXES)
}
