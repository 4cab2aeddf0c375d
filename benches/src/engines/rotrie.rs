//! rotrie, with its defaults.

use std::path::Path;

use anyhow::{Context, Result};
use rotrie::{Index, MultiIndex, Stats, Transaction};

use super::queries::{Direction, Multimap, Ordered, Rows, Seek, follow_chain};
use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair, Text, word_of_bytes};

/// The keys of one `get_many`.
const BATCH: usize = 1024;

pub trait RotrieKey: Key {
    type Stored: rotrie::Key<Arg<'static> = Self, Owned = Self::Owned> + ?Sized;
    type Owned;
    fn word_of(key: Self::Owned) -> u64;
}

impl RotrieKey for u64 {
    type Stored = Self;
    type Owned = Self;

    fn word_of(key: Self) -> u64 {
        key
    }
}

impl RotrieKey for Text {
    type Stored = [u8];
    type Owned = Vec<u8>;

    fn word_of(key: Vec<u8>) -> u64 {
        word_of_bytes(&key)
    }
}

pub struct Rotrie<K: RotrieKey> {
    index: Index<K::Stored, u64>,
    is_synced: bool,
}

impl<K: RotrieKey> Rotrie<K> {
    pub fn open(folder: &Path, _: Settings) -> Result<Self> {
        let path = folder.join("data.rotrie");
        let index = if path.exists() { Index::open(path)? } else { Index::create(path)? };
        Ok(Self { index, is_synced: true })
    }

    fn commit(&self, tx: Transaction<K::Stored, u64>) -> Result<()> {
        Ok(if self.is_synced { tx.commit() } else { tx.commit_deferred() }?)
    }
}

impl<K: RotrieKey> Engine<K> for Rotrie<K> {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.load_unsorted(&mut [pairs].into_iter())
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        Ok(self.index.bulk_load(chunks.flatten().copied())?)
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        let mut tx = self.index.write()?;
        tx.insert_many(pairs.iter().copied())?;
        self.commit(tx)
    }

    fn put_singly(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        let mut tx = self.index.write()?;
        for &(key, value) in pairs {
            tx.insert(key, value)?;
        }
        self.commit(tx)
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let snapshot = self.index.snapshot();
        for &key in keys {
            answers.push(snapshot.get(key)?);
        }
        Ok(())
    }

    fn get_many(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let snapshot = self.index.snapshot();
        for batch in keys.chunks(BATCH) {
            answers.extend(snapshot.get_many(batch)?);
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        let mut digest = Digest::default();
        for entry in self.index.snapshot().iter() {
            let (key, value) = entry?;
            digest.add(K::word_of(key), value);
        }
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        Ok(self.index.compact()?)
    }

    fn stats(&self) -> Option<Stats> {
        Some(self.index.stats())
    }
}

impl Ordered for Rotrie<u64> {
    fn set_synced(&mut self, is_synced: bool) -> Result<()> {
        self.is_synced = is_synced;
        Ok(())
    }

    fn seek(&mut self, keys: &[u64], seek: Seek, answers: &mut Vec<Rows>) -> Result<()> {
        let snapshot = self.index.snapshot();
        for &key in keys {
            answers.push(match seek.direction {
                Direction::Forward => Rows::read(snapshot.range(key..).take(seek.rows))?,
                Direction::Backward => Rows::read(snapshot.range(..=key).rev().take(seek.rows))?,
            });
        }
        Ok(())
    }

    fn get_chain(&mut self, links: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let snapshot = self.index.snapshot();
        follow_chain(links, answers, |key| Ok(snapshot.get(key)?))
    }

    fn pop_and_push(&mut self, (key, value): Pair<u64>) -> Result<Pair<u64>> {
        let mut tx = self.index.write()?;
        let first = tx.range(..).next().context("the queue is empty")??;
        tx.remove(first.0)?;
        tx.insert(key, value)?;
        self.commit(tx)?;
        Ok(first)
    }

    fn remove_below(&mut self, end: u64) -> Result<()> {
        let mut tx = self.index.write()?;
        tx.remove_range(..end)?;
        self.commit(tx)
    }
}

pub struct RotrieMultimap(MultiIndex);

impl RotrieMultimap {
    pub fn open(folder: &Path, _: Settings) -> Result<Self> {
        let path = folder.join("data.rotrie");
        Ok(Self(if path.exists() { MultiIndex::open(path)? } else { MultiIndex::create(path)? }))
    }
}

impl Multimap for RotrieMultimap {
    fn load(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.0.bulk_load(pairs.iter().copied())?;
        Ok(self.0.compact()?)
    }

    fn values(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let snapshot = self.0.snapshot();
        for &key in keys {
            answers.push(Rows::read(snapshot.values(key))?);
        }
        Ok(())
    }
}
