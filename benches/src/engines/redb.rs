//! redb, with a typed table.

use std::ops::Bound;
use std::path::Path;

use anyhow::Result;
use redb::{CompactionMode, Database, ReadableDatabase, ReadableTable, Table, TableDefinition};

use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair, Text, word_of_bytes};

pub trait RedbKey: Key + redb::Key {
    const TABLE: TableDefinition<'static, Self, u64> = TableDefinition::new("pairs");
    fn arg<'a>(self) -> Self::SelfType<'a>;
    fn word_of(key: Self::SelfType<'_>) -> u64;
}

impl RedbKey for u64 {
    fn arg<'a>(self) -> Self::SelfType<'a> {
        self
    }

    fn word_of(key: Self) -> u64 {
        key
    }
}

impl RedbKey for Text {
    fn arg<'a>(self) -> Self::SelfType<'a> {
        self
    }

    fn word_of(key: &[u8]) -> u64 {
        word_of_bytes(key)
    }
}

pub struct Redb {
    database: Database,
    /// Slows commits, and spares a walk of the whole file after a crash.
    quick_repair: bool,
}

impl Redb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let path = folder.join("data.redb");
        let database = Database::builder().set_cache_size(settings.cache_bytes).create(path)?;
        Ok(Self { database, quick_repair: settings.expects_kill })
    }

    fn write<K: RedbKey>(&self, fill: impl FnOnce(&mut Table<K, u64>) -> Result<()>) -> Result<()> {
        let mut tx = self.database.begin_write()?;
        tx.set_quick_repair(self.quick_repair);
        fill(&mut tx.open_table(K::TABLE)?)?;
        Ok(tx.commit()?)
    }
}

impl<K: RedbKey> Engine<K> for Redb {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write::<K>(|table| {
            let mut end = table.upper_bound_mut(Bound::<K::SelfType<'_>>::Unbounded)?;
            for (key, value) in pairs {
                end.insert_before(key.arg(), value)?;
            }
            Ok(end.close()?)
        })
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        self.write::<K>(|table| {
            for (key, value) in chunks.flatten() {
                table.insert(key.arg(), value)?;
            }
            Ok(())
        })
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.load_unsorted(&mut [pairs].into_iter())
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let table = self.database.begin_read()?.open_table(K::TABLE)?;
        for key in keys {
            answers.push(table.get(key.arg())?.map(|value| value.value()));
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        let table = self.database.begin_read()?.open_table(K::TABLE)?;
        let mut digest = Digest::default();
        for entry in table.iter()? {
            let (key, value) = entry?;
            digest.add(K::word_of(key.value()), value.value());
        }
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        self.database.compact(CompactionMode::Balanced)?;
        Ok(())
    }
}
