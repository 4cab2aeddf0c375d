//! LMDB, with integer keys and one cursor a transaction.

pub mod binding;

use std::ffi::c_uint;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use lmdb_master_sys::{
    MDB_APPEND, MDB_APPENDDUP, MDB_DUPFIXED, MDB_DUPSORT, MDB_FIRST, MDB_INTEGERDUP,
    MDB_INTEGERKEY, MDB_LAST, MDB_NEXT, MDB_NEXT_MULTIPLE, MDB_NOMEMINIT, MDB_NORDAHEAD, MDB_PREV,
    MDB_SET_RANGE,
};

use self::binding::{Entry, Environment, Parked, Transaction};
use super::queries::{Direction, Multimap, Ordered, Rows, Seek, follow_chain};
use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, KeyType, Pair};

pub struct Lmdb {
    environment: Arc<Environment>,
    reader: Option<Parked>,
}

impl Lmdb {
    pub fn open<K: Key>(folder: &Path, settings: Settings) -> Result<Self> {
        Self::open_table(folder, settings, if K::TYPE == KeyType::U64 { MDB_INTEGERKEY } else { 0 })
    }

    pub fn open_multimap(folder: &Path, settings: Settings) -> Result<Self> {
        let flags = MDB_INTEGERKEY | MDB_DUPSORT | MDB_DUPFIXED | MDB_INTEGERDUP;
        Self::open_table(folder, settings, flags)
    }

    fn open_table(folder: &Path, settings: Settings, table_flags: c_uint) -> Result<Self> {
        Ok(Self { environment: open_environment(folder, settings, table_flags)?, reader: None })
    }

    fn write<K: Key>(&self, chunks: Chunks<K>, flags: c_uint) -> Result<()> {
        let mut tx = self.environment.write()?;
        for (key, value) in chunks.flatten() {
            tx.put(key.native().as_ref(), &value.native(), flags)?;
        }
        tx.commit()
    }

    fn read(&mut self, work: impl FnOnce(&mut Transaction) -> Result<()>) -> Result<()> {
        let mut tx = self.reader.take().map_or_else(|| self.environment.read(), Parked::renew)?;
        work(&mut tx)?;
        self.reader = Some(tx.park());
        Ok(())
    }
}

pub fn open_environment(
    folder: &Path,
    settings: Settings,
    table_flags: c_uint,
) -> Result<Arc<Environment>> {
    let flags = MDB_NOMEMINIT | if settings.is_uncached { MDB_NORDAHEAD } else { 0 };
    let is_new = !folder.join("data.mdb").exists();
    let environment = Environment::open(folder, flags, table_flags)?;
    if is_new {
        start_free_list(&environment)?;
    }
    Ok(environment)
}

/// If the first commit to free any page frees hundreds, LMDB looks for room for their list in the
/// free list's new, empty root, and reads a node that is not there. Under `MDB_NOMEMINIT` that is
/// stale heap, and can crash it. A list that has had one record is safe from then on.
fn start_free_list(environment: &Arc<Environment>) -> Result<()> {
    let mut tx = environment.write()?;
    tx.put(&[0; 8], &[0; 8], 0)?;
    tx.commit()?;
    let mut tx = environment.write()?;
    tx.step(MDB_FIRST)?;
    tx.remove()?;
    tx.commit()
}

impl<K: Key> Engine<K> for Lmdb {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(&mut [pairs].into_iter(), MDB_APPEND)
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        self.write(chunks, 0)
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(&mut [pairs].into_iter(), 0)
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let tx = self.environment.read()?;
        for key in keys {
            answers.push(tx.get(key.native().as_ref())?.map(u64::word_of_native));
        }
        Ok(())
    }

    fn seek(&mut self, keys: &[K], seek: Seek, answers: &mut Vec<Rows>) -> Result<()> {
        self.read(|tx| {
            for &key in keys {
                let (first, step) = match seek.direction {
                    Direction::Forward => (ceiling(tx, key)?, MDB_NEXT),
                    Direction::Backward => (floor(tx, key)?, MDB_PREV),
                };
                let mut rows = Rows::NONE;
                if let Some(first) = first {
                    rows.add(first);
                    for _ in 1..seek.rows {
                        let Some(entry) = tx.step(step)? else { break };
                        rows.add(pair::<K>(entry));
                    }
                }
                answers.push(rows);
            }
            Ok(())
        })
    }

    fn scan(&self) -> Result<Digest> {
        digest::<K>(self.environment.read()?)
    }

    /// LMDB defers nothing.
    fn settle(&mut self) -> Result<()> {
        Ok(())
    }
}

pub fn digest<K: Key>(mut tx: Transaction) -> Result<Digest> {
    let mut digest = Digest::default();
    while let Some((key, value)) = tx.step(MDB_NEXT)? {
        digest.add(K::word_of_native(key), u64::word_of_native(value));
    }
    Ok(digest)
}

#[inline]
fn pair<K: Key>((key, value): Entry) -> Pair<u64> {
    (K::word_of_native(key), u64::word_of_native(value))
}

#[inline]
fn ceiling<K: Key>(tx: &mut Transaction, key: K) -> Result<Option<Pair<u64>>> {
    Ok(tx.seek(key.native().as_ref(), MDB_SET_RANGE)?.map(pair::<K>))
}

#[inline]
fn floor<K: Key>(tx: &mut Transaction, key: K) -> Result<Option<Pair<u64>>> {
    let key = key.native();
    Ok(match tx.seek(key.as_ref(), MDB_SET_RANGE)? {
        Some(found) if found.0 == key.as_ref() => Some(pair::<K>(found)),
        Some(_) => tx.step(MDB_PREV)?.map(pair::<K>),
        None => tx.step(MDB_LAST)?.map(pair::<K>),
    })
}

impl Ordered for Lmdb {
    fn set_synced(&mut self, is_synced: bool) -> Result<()> {
        self.environment.set_synced(is_synced)
    }

    fn get_chain(&mut self, links: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.read(|tx| {
            follow_chain(links, answers, |key| Ok(tx.get(&key.native())?.map(u64::word_of_native)))
        })
    }

    fn append(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.write(&mut [pairs].into_iter(), MDB_APPEND)
    }

    fn pop_and_push(&mut self, (key, value): Pair<u64>) -> Result<Pair<u64>> {
        let mut tx = self.environment.write()?;
        let first = pair::<u64>(tx.step(MDB_FIRST)?.context("the queue is empty")?);
        tx.remove()?;
        tx.put(&key.native(), &value.native(), MDB_APPEND)?;
        tx.commit()?;
        Ok(first)
    }

    fn remove_below(&mut self, end: u64) -> Result<()> {
        let mut tx = self.environment.write()?;
        while tx.step(MDB_NEXT)?.is_some_and(|(key, _)| u64::word_of_native(key) < end) {
            tx.remove()?;
        }
        tx.commit()
    }
}

impl Multimap for Lmdb {
    fn load(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        let mut tx = self.environment.write()?;
        for group in pairs.chunk_by(|a, b| a.0 == b.0) {
            for (at, (key, value)) in group.iter().enumerate() {
                let flags = if at == 0 { MDB_APPEND } else { MDB_APPENDDUP };
                tx.put(&key.native(), &value.native(), flags)?;
            }
        }
        tx.commit()
    }

    fn add(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.put(pairs)
    }

    fn seek_ten(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.seek(keys, Seek::TEN, answers)
    }

    fn values(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.read(|tx| {
            for &key in keys {
                let (mut rows, mut page) = (Rows::NONE, tx.first_values(&key.native())?);
                while let Some(values) = page {
                    for &value in values.as_chunks().0 {
                        rows.add((key, u64::from_ne_bytes(value)));
                    }
                    page = tx.step(MDB_NEXT_MULTIPLE)?.map(|(_, values)| values);
                }
                answers.push(rows);
            }
            Ok(())
        })
    }
}

#[cfg(all(test, target_env = "gnu"))]
mod tests {
    use super::*;

    #[test]
    fn a_large_first_overwrite_survives_a_dirty_heap() -> Result<()> {
        let (folder, settings) = (tempfile::tempdir()?, Settings::default());
        let pairs: Vec<Pair<u64>> = (0..100_000).map(|key| (key, key)).collect();
        Lmdb::open::<u64>(folder.path(), settings)?.load_sorted(&pairs)?;
        // From here `malloc` fills its blocks with fours, which as a node's flags say `F_DUPDATA`.
        // SAFETY: it changes only memory that is not initialised.
        unsafe { libc::mallopt(libc::M_PERTURB, 0xff ^ 4) };
        Lmdb::open::<u64>(folder.path(), settings)?.put(&pairs)
    }
}
