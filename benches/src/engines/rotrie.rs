//! rotrie, with its defaults.

use std::path::Path;

use anyhow::Result;
use rotrie::{Index, Stats};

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

pub struct Rotrie<K: RotrieKey>(Index<K::Stored, u64>);

impl<K: RotrieKey> Rotrie<K> {
    pub fn open(folder: &Path, _: Settings) -> Result<Self> {
        let path = folder.join("data.rotrie");
        Ok(Self(if path.exists() { Index::open(path)? } else { Index::create(path)? }))
    }
}

impl<K: RotrieKey> Engine<K> for Rotrie<K> {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.load_unsorted(&mut [pairs].into_iter())
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        Ok(self.0.bulk_load(chunks.flatten().copied())?)
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        let mut tx = self.0.write()?;
        tx.insert_many(pairs.iter().copied())?;
        Ok(tx.commit()?)
    }

    fn put_singly(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        let mut tx = self.0.write()?;
        for &(key, value) in pairs {
            tx.insert(key, value)?;
        }
        Ok(tx.commit()?)
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let snapshot = self.0.snapshot();
        for &key in keys {
            answers.push(snapshot.get(key)?);
        }
        Ok(())
    }

    fn get_many(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let snapshot = self.0.snapshot();
        for batch in keys.chunks(BATCH) {
            answers.extend(snapshot.get_many(batch)?);
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        let mut digest = Digest::default();
        for entry in self.0.snapshot().iter() {
            let (key, value) = entry?;
            digest.add(K::word_of(key), value);
        }
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        Ok(self.0.compact()?)
    }

    fn stats(&self) -> Option<Stats> {
        Some(self.0.stats())
    }
}
