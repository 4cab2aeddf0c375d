//! fjall's keyspaces.

use std::path::Path;

use anyhow::Result;
use fjall::{Database, Keyspace, PersistMode};

use super::{Put, Tables};
use crate::engines::fjall::{digest, keyspace_options, open_database, settle};
use crate::engines::{Digest, Settings};
use crate::key::Key;

pub struct Keyspaces {
    keyspaces: Vec<Keyspace>,
    database: Database,
}

impl Keyspaces {
    pub fn open(folder: &Path, settings: Settings, names: &[String]) -> Result<Self> {
        let database = open_database(folder, settings)?;
        let keyspaces = names.iter().map(|name| database.keyspace(name, keyspace_options));
        Ok(Self { keyspaces: keyspaces.collect::<Result<_, _>>()?, database })
    }
}

impl Tables for Keyspaces {
    fn put(&self, puts: &[Put]) -> Result<()> {
        let mut batch = self.database.batch().durability(Some(PersistMode::SyncData));
        for &(index, (key, value)) in puts {
            batch.insert(&self.keyspaces[index], key.sortable(), value.native());
        }
        Ok(batch.commit()?)
    }

    fn scan(&self, index: usize) -> Result<Digest> {
        digest::<u64>(&self.keyspaces[index])
    }

    fn settle(&self) -> Result<()> {
        self.keyspaces.iter().try_for_each(settle)
    }
}
