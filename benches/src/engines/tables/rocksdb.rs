//! RocksDB's column families.

use std::path::Path;

use anyhow::{Context, Result};
use rocksdb::{ColumnFamily, ColumnFamilyDescriptor, DB, WriteBatch, WriteOptions};

use super::{Put, Tables};
use crate::engines::rocksdb::{digest, options};
use crate::engines::{Digest, Settings};
use crate::key::Key;

pub struct Families {
    database: DB,
    names: Vec<String>,
    synced: WriteOptions,
}

impl Families {
    pub fn open(folder: &Path, settings: Settings, names: &[String]) -> Result<Self> {
        let mut options = options(settings)?;
        options.create_missing_column_families(true);
        let families = names.iter().map(|name| ColumnFamilyDescriptor::new(name, options.clone()));
        let database = DB::open_cf_descriptors(&options, folder, families)?;
        let mut synced = WriteOptions::default();
        synced.set_sync(true);
        Ok(Self { database, names: names.into(), synced })
    }

    fn families(&self) -> Result<Vec<&ColumnFamily>> {
        self.names.iter().map(|name| self.database.cf_handle(name).context("no family")).collect()
    }
}

impl Tables for Families {
    fn put(&self, puts: &[Put]) -> Result<()> {
        let (families, mut batch) = (self.families()?, WriteBatch::default());
        for &(index, (key, value)) in puts {
            batch.put_cf(families[index], key.sortable(), value.native());
        }
        Ok(self.database.write_opt(batch, &self.synced)?)
    }

    fn scan(&self, index: usize) -> Result<Digest> {
        digest::<u64>(self.database.raw_iterator_cf(self.families()?[index]))
    }

    fn settle(&self) -> Result<()> {
        for family in self.families()? {
            self.database.flush_cf(family)?;
            self.database.compact_range_cf(family, None::<&[u8]>, None::<&[u8]>);
        }
        Ok(())
    }
}
