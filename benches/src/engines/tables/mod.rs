//! Stores of several indexes that change in one commit, from any thread.

#[cfg(feature = "fjall")]
mod fjall;
#[cfg(feature = "lmdb")]
mod lmdb;
#[cfg(feature = "redb")]
mod redb;
#[cfg(feature = "rocksdb")]
mod rocksdb;
mod rotrie;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::path::Path;

use anyhow::{Result, bail};

pub use self::rotrie::Indexes;
use super::{Digest, ROTRIE, Settings};
use crate::key::Pair;

/// A pair, and the number of the index that it goes to.
pub type Put = (usize, Pair<u64>);

pub trait Tables: Sync {
    /// One atomic, durable commit.
    fn put(&self, puts: &[Put]) -> Result<()>;

    /// As `put`, where the engine has another call that does not return the old value.
    fn put_blind(&self, puts: &[Put]) -> Result<()> {
        self.put(puts)
    }

    fn scan(&self, index: usize) -> Result<Digest>;

    /// Does all deferred work.
    fn settle(&self) -> Result<()> {
        Ok(())
    }
}

/// Opens the store in `folder`, or makes it, with `count` indexes. Dropping it closes it.
pub fn open_tables(
    engine: &str,
    folder: &Path,
    settings: Settings,
    count: usize,
) -> Result<Box<dyn Tables>> {
    let names = names(count);
    Ok(match engine {
        ROTRIE => Box::new(Indexes::open(folder, settings, &names)?),
        #[cfg(feature = "lmdb")]
        "lmdb" => Box::new(lmdb::Databases::open(folder, settings, &names)?),
        #[cfg(feature = "redb")]
        "redb" => Box::new(redb::RedbTables::open(folder, settings, &names)?),
        #[cfg(feature = "fjall")]
        "fjall" => Box::new(fjall::Keyspaces::open(folder, settings, &names)?),
        #[cfg(feature = "sqlite")]
        "sqlite" => Box::new(sqlite::SqlTables::open(folder, settings, &names)?),
        #[cfg(feature = "rocksdb")]
        "rocksdb" => Box::new(rocksdb::Families::open(folder, settings, &names)?),
        _ => bail!("this build has no engine named {engine}"),
    })
}

pub fn names(count: usize) -> Vec<String> {
    (0..count).map(|index| format!("index_{index}")).collect()
}
