//! LMDB's named databases.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use lmdb_master_sys::MDB_INTEGERKEY;

use super::{Put, Tables};
use crate::engines::lmdb::binding::{Environment, Table};
use crate::engines::lmdb::{digest, open_environment};
use crate::engines::{Digest, Settings};
use crate::key::Key;

pub struct Databases {
    environment: Arc<Environment>,
    tables: Vec<Table>,
}

impl Databases {
    pub fn open(folder: &Path, settings: Settings, names: &[String]) -> Result<Self> {
        let environment = open_environment(folder, settings, 0)?;
        let tables = environment.open_tables(names, MDB_INTEGERKEY)?;
        Ok(Self { environment, tables })
    }
}

impl Tables for Databases {
    fn put(&self, puts: &[Put]) -> Result<()> {
        let mut tx = self.environment.write()?;
        for &(index, (key, value)) in puts {
            tx.put_in(self.tables[index], &key.native(), &value.native())?;
        }
        tx.commit()
    }

    fn scan(&self, index: usize) -> Result<Digest> {
        digest::<u64>(self.environment.read_table(self.tables[index])?)
    }
}
