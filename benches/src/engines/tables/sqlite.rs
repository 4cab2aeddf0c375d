//! SQLite's tables.

use std::path::Path;
use std::sync::Mutex;

use anyhow::Result;
use rusqlite::Connection;

use super::{Put, Tables};
use crate::engines::sqlite::{FILE_NAME, SqlKey, connect, digest};
use crate::engines::{Digest, Settings};

/// Keeps the order of keys of 2^63 and more.
const BIAS: u64 = 1 << 63;

pub struct SqlTables {
    /// SQLite has one writer at a time. Waiting here is quicker than in its busy handler's sleeps.
    connection: Mutex<Connection>,
    names: Vec<String>,
}

impl SqlTables {
    pub fn open(folder: &Path, settings: Settings, names: &[String]) -> Result<Self> {
        let connection = connect(&folder.join(FILE_NAME), settings)?;
        for name in names {
            connection
                .execute_batch(&format!("CREATE TABLE IF NOT EXISTS {name} {}", u64::TABLE))?;
        }
        Ok(Self { connection: connection.into(), names: names.into() })
    }
}

impl Tables for SqlTables {
    fn put(&self, puts: &[Put]) -> Result<()> {
        let mut connection = self.connection.lock().unwrap();
        let tx = connection.transaction()?;
        let insert = |name| tx.prepare_cached(&format!("REPLACE INTO {name} VALUES (?, ?)"));
        let mut inserts = self.names.iter().map(insert).collect::<Result<Vec<_>, _>>()?;
        for &(index, (key, value)) in puts {
            inserts[index].execute([key.to_column(BIAS), value.to_column(0)])?;
        }
        drop(inserts);
        Ok(tx.commit()?)
    }

    fn scan(&self, index: usize) -> Result<Digest> {
        digest::<u64>(&self.connection.lock().unwrap(), &self.names[index], BIAS)
    }
}
