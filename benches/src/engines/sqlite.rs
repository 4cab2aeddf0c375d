//! The system's SQLite, with the key as the primary key.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OptionalExtension, Row, ToSql};

use super::queries::{Direction, Multimap, Ordered, Rows, Seek, follow_chain};
use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair, Text, word_of_bytes};

/// The rows of one `INSERT` of a bulk load.
const ROWS_A_STATEMENT: usize = 100;
pub const FILE_NAME: &str = "data.db";

/// SQLite's integers are signed. `bias` flips the top bit where that is needed to keep the order,
/// and is otherwise zero, so that small keys stay short.
pub trait SqlKey: Key {
    const TABLE: &str = "(key BLOB PRIMARY KEY, value INTEGER) WITHOUT ROWID";
    type Sql: ToSql;
    fn to_column(self, bias: u64) -> Self::Sql;
    fn word_of(key: ValueRef, bias: u64) -> Result<u64>;
}

impl SqlKey for u64 {
    const TABLE: &str = "(key INTEGER PRIMARY KEY, value INTEGER)";
    type Sql = i64;

    fn to_column(self, bias: u64) -> i64 {
        (self ^ bias).cast_signed()
    }

    fn word_of(key: ValueRef, bias: u64) -> Result<u64> {
        Ok(key.as_i64()?.cast_unsigned() ^ bias)
    }
}

impl SqlKey for u128 {
    type Sql = [u8; 16];

    fn to_column(self, _: u64) -> [u8; 16] {
        self.sortable()
    }

    fn word_of(key: ValueRef, _: u64) -> Result<u64> {
        Ok(Self::word_of_sortable(key.as_blob()?))
    }
}

impl SqlKey for Text {
    type Sql = Self;

    fn to_column(self, _: u64) -> Self {
        self
    }

    fn word_of(key: ValueRef, _: u64) -> Result<u64> {
        Ok(word_of_bytes(key.as_blob()?))
    }
}

pub struct Sqlite {
    path: PathBuf,
    settings: Settings,
    bias: u64,
    /// A stack, so that one thread always gets the same connection and its warm cache.
    idle: Mutex<Vec<Connection>>,
}

pub fn connect(path: &Path, settings: Settings) -> Result<Connection> {
    let connection = Connection::open(path)?;
    let map_bytes = if settings.is_uncached { 0 } else { 1_u64 << 38 };
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA mmap_size = {map_bytes};
         PRAGMA cache_size = -{}; PRAGMA wal_autocheckpoint = 16384;",
        settings.cache_bytes / 1024
    ))?;
    Ok(connection)
}

impl Sqlite {
    pub fn open<K: SqlKey>(folder: &Path, settings: Settings) -> Result<Self> {
        Self::open_table(folder, settings, K::TABLE)
    }

    pub fn open_multimap(folder: &Path, settings: Settings) -> Result<Self> {
        let table = "(key INTEGER, value INTEGER, PRIMARY KEY (key, value)) WITHOUT ROWID";
        Self::open_table(folder, settings, table)
    }

    fn open_table(folder: &Path, settings: Settings, table: &str) -> Result<Self> {
        let bias = u64::from(settings.has_wide_keys) << 63;
        let this = Self { path: folder.join(FILE_NAME), settings, bias, idle: Mutex::default() };
        let create = format!("CREATE TABLE IF NOT EXISTS pairs {table}");
        this.with(|connection| Ok(connection.execute_batch(&create)?))?;
        Ok(this)
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let idle = self.idle.lock().unwrap().pop();
        let connection = idle.map_or_else(|| connect(&self.path, self.settings), Ok)?;
        let result = work(&connection);
        self.idle.lock().unwrap().push(connection);
        result
    }

    fn write<K: SqlKey>(&self, connection: &Connection, chunks: Chunks<K>) -> Result<()> {
        let insert = |rows: usize| {
            let rows = vec!["(?, ?)"; rows].join(",");
            connection.prepare_cached(&format!("INSERT OR REPLACE INTO pairs VALUES {rows}"))
        };
        let tx = connection.unchecked_transaction()?;
        for chunk in chunks {
            let (whole, rest) = chunk.split_at(chunk.len() - chunk.len() % ROWS_A_STATEMENT);
            for (pairs, rows) in [(whole, ROWS_A_STATEMENT), (rest, 1)] {
                if pairs.is_empty() {
                    continue;
                }
                let mut statement = insert(rows)?;
                for group in pairs.chunks(rows) {
                    for (row, (key, value)) in group.iter().enumerate() {
                        statement.raw_bind_parameter(2 * row + 1, key.to_column(self.bias))?;
                        statement.raw_bind_parameter(2 * row + 2, value.cast_signed())?;
                    }
                    statement.raw_execute()?;
                }
            }
        }
        Ok(tx.commit()?)
    }
}

impl<K: SqlKey> Engine<K> for Sqlite {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.load_unsorted(&mut [pairs].into_iter())
    }

    /// With a rollback journal new pages are written once; with the WAL, twice.
    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        self.with(|connection| {
            connection.execute_batch("PRAGMA journal_mode = DELETE")?;
            self.write(connection, chunks)?;
            Ok(connection.execute_batch("PRAGMA journal_mode = WAL")?)
        })
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.with(|connection| self.write(connection, &mut [pairs].into_iter()))
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        self.with(|connection| {
            let _reading = connection.unchecked_transaction()?;
            let mut select = connection.prepare_cached("SELECT value FROM pairs WHERE key = ?")?;
            for key in keys {
                let value = select.query_row([key.to_column(self.bias)], |row| row.get(0));
                answers.push(value.optional()?.map(i64::cast_unsigned));
            }
            Ok(())
        })
    }

    fn seek(&mut self, keys: &[K], seek: Seek, answers: &mut Vec<Rows>) -> Result<()> {
        self.with(|connection| {
            // One statement is its own transaction.
            let _reading =
                (keys.len() > 1).then(|| connection.unchecked_transaction()).transpose()?;
            let mut select = connection.prepare_cached(match seek.direction {
                Direction::Forward => "SELECT * FROM pairs WHERE key >= ? ORDER BY key",
                Direction::Backward => "SELECT * FROM pairs WHERE key <= ? ORDER BY key DESC",
            })?;
            for key in keys {
                let found = select.query([key.to_column(self.bias)])?;
                let pairs = found.and_then(|row| pair::<K>(row, self.bias));
                answers.push(Rows::read(pairs.take(seek.rows))?);
            }
            Ok(())
        })
    }

    fn scan(&self) -> Result<Digest> {
        self.with(|connection| digest::<K>(connection, "pairs", self.bias))
    }

    fn settle(&mut self) -> Result<()> {
        self.with(|connection| Ok(connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?))
    }
}

pub fn digest<K: SqlKey>(connection: &Connection, table: &str, bias: u64) -> Result<Digest> {
    let mut select = connection.prepare(&format!("SELECT key, value FROM {table} ORDER BY key"))?;
    let (mut rows, mut digest) = (select.raw_query(), Digest::default());
    while let Some(row) = rows.next()? {
        let value = row.get::<_, i64>(1)?.cast_unsigned();
        digest.add(K::word_of(row.get_ref(0)?, bias)?, value);
    }
    Ok(digest)
}

#[inline]
fn pair<K: SqlKey>(row: &Row, bias: u64) -> Result<Pair<u64>> {
    Ok((K::word_of(row.get_ref(0)?, bias)?, u64::word_of(row.get_ref(1)?, 0)?))
}

/// One thread has one connection, so its settings last from call to call.
impl Ordered for Sqlite {
    /// With a WAL, `NORMAL` syncs only at checkpoints, and a loss of power loses whole commits.
    fn set_synced(&mut self, is_synced: bool) -> Result<()> {
        let level = if is_synced { "FULL" } else { "NORMAL" };
        self.with(|connection| Ok(connection.pragma_update(None, "synchronous", level)?))
    }

    fn get_chain(&mut self, links: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.with(|connection| {
            let _reading = connection.unchecked_transaction()?;
            let mut select = connection.prepare_cached("SELECT value FROM pairs WHERE key = ?")?;
            follow_chain(links, answers, |key| {
                let value = select.query_row([key.to_column(self.bias)], |row| row.get(0));
                Ok(value.optional()?.map(i64::cast_unsigned))
            })
        })
    }

    fn pop_and_push(&mut self, (key, value): Pair<u64>) -> Result<Pair<u64>> {
        self.with(|connection| {
            let prepared = |sql| connection.prepare_cached(sql);
            prepared("BEGIN IMMEDIATE")?.execute([])?;
            let mut select = prepared("SELECT * FROM pairs ORDER BY key LIMIT 1")?;
            let first =
                pair::<u64>(select.raw_query().next()?.context("the queue is empty")?, self.bias)?;
            prepared("DELETE FROM pairs WHERE key = ?")?.execute([first.0.to_column(self.bias)])?;
            prepared("INSERT INTO pairs VALUES (?, ?)")?
                .execute([key.to_column(self.bias), value.to_column(0)])?;
            prepared("COMMIT")?.execute([])?;
            Ok(first)
        })
    }

    fn remove_below(&mut self, end: u64) -> Result<()> {
        self.with(|connection| {
            connection.execute("DELETE FROM pairs WHERE key < ?", [end.to_column(self.bias)])?;
            Ok(())
        })
    }
}

impl Multimap for Sqlite {
    fn load(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.load_sorted(pairs)?;
        Engine::<u64>::settle(self)
    }

    fn add(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.put(pairs)
    }

    fn seek_ten(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.seek(keys, Seek::TEN, answers)
    }

    fn values(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.with(|connection| {
            let _reading = connection.unchecked_transaction()?;
            let mut select = connection
                .prepare_cached("SELECT value FROM pairs WHERE key = ? ORDER BY value")?;
            for &key in keys {
                let pairs = select.query_map([key.to_column(self.bias)], |row| {
                    Ok((key, row.get::<_, i64>(0)?.cast_unsigned()))
                })?;
                answers.push(Rows::read(pairs)?);
            }
            Ok(())
        })
    }
}
