//! The named indexes of a rotrie `Database`.

use std::path::Path;

use anyhow::Result;
use rotrie::{Database, DatabaseTransaction, NamedIndex};

use super::{Put, Tables};
use crate::engines::rotrie::{FILE_NAME, RotrieKey, options};
use crate::engines::{Digest, Settings};

pub struct Indexes {
    indexes: Vec<NamedIndex>,
    database: Database,
}

impl Indexes {
    pub fn open(folder: &Path, settings: Settings, names: &[String]) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        let open = if path.exists() { Database::open_with } else { Database::create_with };
        let database = open(path, &options(settings))?;
        let mut tx = database.write()?;
        let indexes = names.iter().map(|name| tx.index(name)).collect::<Result<_, _>>()?;
        tx.commit()?;
        Ok(Self { indexes, database })
    }

    /// A transaction that has made the puts.
    pub fn insert(&self, puts: &[Put]) -> Result<DatabaseTransaction> {
        let mut tx = self.database.write()?;
        for &(index, (key, value)) in puts {
            tx.on(&self.indexes[index]).insert(key, value)?;
        }
        Ok(tx)
    }
}

impl Tables for Indexes {
    fn put(&self, puts: &[Put]) -> Result<()> {
        Ok(self.insert(puts)?.commit()?)
    }

    fn put_blind(&self, puts: &[Put]) -> Result<()> {
        let mut tx = self.database.write()?;
        for &(index, (key, value)) in puts {
            tx.on(&self.indexes[index]).put(key, value)?;
        }
        Ok(tx.commit()?)
    }

    fn scan(&self, index: usize) -> Result<Digest> {
        u64::digest(self.database.snapshot().on(&self.indexes[index]).iter())
    }

    fn settle(&self) -> Result<()> {
        Ok(self.database.compact()?)
    }
}
