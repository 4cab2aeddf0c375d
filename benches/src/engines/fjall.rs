//! fjall, tuned for point lookups.

use std::path::Path;

use anyhow::{Context, Result};
use fjall::config::{HashRatioPolicy, PartitioningPolicy, PinningPolicy};
use fjall::{Database, Guard, Keyspace, KeyspaceCreateOptions, PersistMode, Readable};

use super::joined::{join, split};
use super::queries::{Direction, Multimap, Ordered, Rows, Seek, follow_chain};
use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair};

/// Buckets a key in each data block's hash index.
const HASH_RATIO: f32 = 1.33;

pub struct Fjall {
    keyspace: Keyspace,
    database: Database,
    durability: PersistMode,
    /// No key is less. Removals start here, so as not to walk the tombstones of earlier ones.
    head: u64,
}

pub fn open_database(folder: &Path, settings: Settings) -> Result<Database> {
    Ok(Database::builder(folder).cache_size(settings.cache_bytes as u64).open()?)
}

pub fn keyspace_options() -> KeyspaceCreateOptions {
    KeyspaceCreateOptions::default()
        .data_block_hash_ratio_policy(HashRatioPolicy::all(HASH_RATIO))
        .filter_block_pinning_policy(PinningPolicy::all(true))
        .index_block_pinning_policy(PinningPolicy::all(true))
        .filter_block_partitioning_policy(PartitioningPolicy::all(false))
        .index_block_partitioning_policy(PartitioningPolicy::all(false))
}

impl Fjall {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let database = open_database(folder, settings)?;
        let keyspace = database.keyspace("pairs", keyspace_options)?;
        Ok(Self { keyspace, database, durability: PersistMode::SyncData, head: 0 })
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
        self.write(pairs, Some(self.durability))
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let snapshot = self.database.snapshot();
        for key in keys {
            let value = snapshot.get(&self.keyspace, key.sortable())?;
            answers.push(value.as_deref().map(u64::word_of_native));
        }
        Ok(())
    }

    fn seek(&mut self, keys: &[K], seek: Seek, answers: &mut Vec<Rows>) -> Result<()> {
        let (snapshot, keyspace) = (self.database.snapshot(), &self.keyspace);
        for key in keys.iter().map(|key| key.sortable()) {
            let key = key.as_ref();
            answers.push(match seek.direction {
                Direction::Forward => {
                    Rows::read(snapshot.range(keyspace, key..).take(seek.rows).map(pair::<K>))?
                }
                Direction::Backward => Rows::read(
                    snapshot.range(keyspace, ..=key).rev().take(seek.rows).map(pair::<K>),
                )?,
            });
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        digest::<K>(&self.keyspace)
    }

    fn settle(&mut self) -> Result<()> {
        settle(&self.keyspace)
    }
}

pub fn digest<K: Key>(keyspace: &Keyspace) -> Result<Digest> {
    let mut digest = Digest::default();
    for entry in keyspace.iter() {
        let (key, value) = entry.into_inner()?;
        digest.add(K::word_of_sortable(&key), u64::word_of_native(&value));
    }
    Ok(digest)
}

pub fn settle(keyspace: &Keyspace) -> Result<()> {
    keyspace.rotate_memtable_and_wait()?;
    Ok(keyspace.major_compact()?)
}

#[inline]
fn pair<K: Key>(entry: Guard) -> fjall::Result<Pair<u64>> {
    let (key, value) = entry.into_inner()?;
    Ok((K::word_of_sortable(&key), u64::word_of_native(&value)))
}

impl Ordered for Fjall {
    fn set_synced(&mut self, is_synced: bool) -> Result<()> {
        self.durability = if is_synced { PersistMode::SyncData } else { PersistMode::Buffer };
        Ok(())
    }

    fn get_chain(&mut self, links: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let snapshot = self.database.snapshot();
        follow_chain(links, answers, |key| {
            Ok(snapshot.get(&self.keyspace, key.sortable())?.as_deref().map(u64::word_of_native))
        })
    }

    fn pop_and_push(&mut self, (key, value): Pair<u64>) -> Result<Pair<u64>> {
        let first = self.keyspace.range(self.head.sortable()..).next();
        let first = pair::<u64>(first.context("the queue is empty")?)?;
        let mut batch = self.database.batch().durability(Some(self.durability));
        batch.remove(&self.keyspace, first.0.sortable());
        batch.insert(&self.keyspace, key.sortable(), value.native());
        batch.commit()?;
        self.head = first.0 + 1;
        Ok(first)
    }

    /// fjall has no range tombstones.
    fn remove_below(&mut self, end: u64) -> Result<()> {
        let mut batch = self.database.batch().durability(Some(self.durability));
        for entry in self.keyspace.range(self.head.sortable()..end.sortable()) {
            batch.remove(&self.keyspace, entry.key()?);
        }
        batch.commit()?;
        self.head = end;
        Ok(())
    }
}

impl Multimap for Fjall {
    fn load(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        let mut ingestion = self.keyspace.start_ingestion()?;
        for &pair in pairs {
            ingestion.write(join(pair), [])?;
        }
        ingestion.finish()?;
        Engine::<u64>::settle(self)
    }

    fn add(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        let mut batch = self.database.batch().durability(Some(self.durability));
        for &pair in pairs {
            batch.insert(&self.keyspace, join(pair), []);
        }
        Ok(batch.commit()?)
    }

    fn seek_ten(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let snapshot = self.database.snapshot();
        for key in keys {
            let entries = snapshot.range(&self.keyspace, key.sortable()..).take(Seek::TEN.rows);
            answers.push(Rows::read(entries.map(|entry| entry.key().map(|both| split(&both))))?);
        }
        Ok(())
    }

    fn values(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let snapshot = self.database.snapshot();
        for key in keys {
            let entries = snapshot.prefix(&self.keyspace, key.sortable());
            answers.push(Rows::read(entries.map(|entry| entry.key().map(|both| split(&both))))?);
        }
        Ok(())
    }
}
