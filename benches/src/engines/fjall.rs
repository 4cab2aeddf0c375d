//! fjall, tuned for point lookups.

use std::path::Path;

use anyhow::Result;
use fjall::config::{HashRatioPolicy, PartitioningPolicy, PinningPolicy};
use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode, Readable};

use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair};

/// Buckets a key in each data block's hash index.
const HASH_RATIO: f32 = 1.33;

pub struct Fjall {
    keyspace: Keyspace,
    database: Database,
}

impl Fjall {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let database = Database::builder(folder).cache_size(settings.cache_bytes as u64).open()?;
        let keyspace = database.keyspace("pairs", || {
            KeyspaceCreateOptions::default()
                .data_block_hash_ratio_policy(HashRatioPolicy::all(HASH_RATIO))
                .filter_block_pinning_policy(PinningPolicy::all(true))
                .index_block_pinning_policy(PinningPolicy::all(true))
                .filter_block_partitioning_policy(PartitioningPolicy::all(false))
                .index_block_partitioning_policy(PartitioningPolicy::all(false))
        })?;
        Ok(Self { keyspace, database })
    }

    fn write<K: Key>(&self, pairs: &[Pair<K>], durability: Option<PersistMode>) -> Result<()> {
        let mut batch = self.database.batch().durability(durability);
        for (key, value) in pairs {
            batch.insert(&self.keyspace, key.sortable().as_ref(), value.to_ne_bytes());
        }
        Ok(batch.commit()?)
    }
}

impl<K: Key> Engine<K> for Fjall {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        let mut ingestion = self.keyspace.start_ingestion()?;
        for (key, value) in pairs {
            ingestion.write(key.sortable().as_ref(), value.to_ne_bytes())?;
        }
        Ok(ingestion.finish()?)
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        for chunk in chunks {
            self.write(chunk, None)?;
        }
        Ok(self.database.persist(PersistMode::SyncData)?)
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(pairs, Some(PersistMode::SyncData))
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let snapshot = self.database.snapshot();
        for key in keys {
            let value = snapshot.get(&self.keyspace, key.sortable())?;
            answers.push(value.as_deref().map(u64::word_of_native));
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        let mut digest = Digest::default();
        for entry in self.keyspace.iter() {
            let (key, value) = entry.into_inner()?;
            digest.add(K::word_of_sortable(&key), u64::word_of_native(&value));
        }
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        self.keyspace.rotate_memtable_and_wait()?;
        Ok(self.keyspace.major_compact()?)
    }
}
