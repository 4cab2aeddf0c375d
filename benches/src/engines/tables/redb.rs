//! redb's tables.

use std::path::Path;

use anyhow::Result;
use redb::{Database, ReadableDatabase, TableDefinition};

use super::{Put, Tables};
use crate::engines::redb::{digest, open_database};
use crate::engines::{Digest, Settings};

pub struct RedbTables {
    database: Database,
    names: Vec<String>,
}

impl RedbTables {
    pub fn open(folder: &Path, settings: Settings, names: &[String]) -> Result<Self> {
        Ok(Self { database: open_database(folder, settings)?, names: names.into() })
    }

    fn table(&self, index: usize) -> TableDefinition<'_, u64, u64> {
        TableDefinition::new(&self.names[index])
    }
}

impl Tables for RedbTables {
    fn put(&self, puts: &[Put]) -> Result<()> {
        let tx = self.database.begin_write()?;
        let tables = (0..self.names.len()).map(|index| tx.open_table(self.table(index)));
        let mut tables = tables.collect::<Result<Vec<_>, _>>()?;
        for &(index, (key, value)) in puts {
            tables[index].insert(key, value)?;
        }
        drop(tables);
        Ok(tx.commit()?)
    }

    fn scan(&self, index: usize) -> Result<Digest> {
        digest::<u64>(&self.database.begin_read()?.open_table(self.table(index))?)
    }
}
