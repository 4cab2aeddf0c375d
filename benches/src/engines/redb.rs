//! redb, with a typed table.

use std::ops::Bound;
use std::path::Path;

use anyhow::{Context, Result};
use redb::{
    CompactionMode, Database, Durability, MultimapTableDefinition, ReadOnlyTable, ReadableDatabase,
    ReadableMultimapTable, ReadableTable, Table, TableDefinition,
};

use super::queries::{Direction, Multimap, Ordered, Rows, Seek, follow_chain};
use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair, Text, word_of_bytes};

const MULTIMAP: MultimapTableDefinition<u64, u64> = MultimapTableDefinition::new("many");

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

impl RedbKey for u128 {
    fn arg<'a>(self) -> Self::SelfType<'a> {
        self
    }

    fn word_of(key: Self) -> u64 {
        key.word()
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
    durability: Durability,
}

pub fn open_database(folder: &Path, settings: Settings) -> Result<Database> {
    Ok(Database::builder().set_cache_size(settings.cache_bytes).create(folder.join("data.redb"))?)
}

impl Redb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        Ok(Self {
            database: open_database(folder, settings)?,
            quick_repair: settings.expects_kill,
            durability: Durability::Immediate,
        })
    }

    fn write<K: RedbKey>(&self, fill: impl FnOnce(&mut Table<K, u64>) -> Result<()>) -> Result<()> {
        let mut tx = self.database.begin_write()?;
        tx.set_quick_repair(self.quick_repair);
        tx.set_durability(self.durability)?;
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

    /// A cursor descends the tree once, where a range may do so for each end.
    fn seek(&mut self, keys: &[K], seek: Seek, answers: &mut Vec<Rows>) -> Result<()> {
        let table = self.database.begin_read()?.open_table(K::TABLE)?;
        let is_forward = seek.direction == Direction::Forward;
        for key in keys {
            let (from, mut rows) = (Bound::Included(key.arg()), Rows::NONE);
            let mut cursor =
                if is_forward { table.lower_bound(from)? } else { table.upper_bound(from)? };
            for _ in 0..seek.rows {
                let entry = if is_forward { cursor.next()? } else { cursor.prev()? };
                let Some((key, value)) = entry else { break };
                rows.add((K::word_of(key.value()), value.value()));
            }
            answers.push(rows);
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        digest(&self.database.begin_read()?.open_table(K::TABLE)?)
    }

    fn settle(&mut self) -> Result<()> {
        self.database.compact(CompactionMode::Balanced)?;
        Ok(())
    }
}

pub fn digest<K: RedbKey>(table: &ReadOnlyTable<K, u64>) -> Result<Digest> {
    let mut digest = Digest::default();
    for entry in table.iter()? {
        let (key, value) = entry?;
        digest.add(K::word_of(key.value()), value.value());
    }
    Ok(digest)
}

impl Ordered for Redb {
    fn set_synced(&mut self, is_synced: bool) -> Result<()> {
        self.durability = if is_synced { Durability::Immediate } else { Durability::None };
        Ok(())
    }

    fn get_chain(&mut self, links: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let table = self.database.begin_read()?.open_table(u64::TABLE)?;
        follow_chain(links, answers, |key| Ok(table.get(key)?.map(|value| value.value())))
    }

    fn append(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.load_sorted(pairs)
    }

    fn pop_and_push(&mut self, (key, value): Pair<u64>) -> Result<Pair<u64>> {
        let mut first = None;
        self.write::<u64>(|table| {
            first = table.pop_first()?.map(|(key, value)| (key.value(), value.value()));
            table.insert(key, value)?;
            Ok(())
        })?;
        first.context("the queue is empty")
    }

    fn remove_below(&mut self, end: u64) -> Result<()> {
        self.write::<u64>(|table| Ok(table.retain_in(..end, |_, _| false)?))
    }
}

impl Multimap for Redb {
    fn load(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.add(pairs)?;
        Engine::<u64>::settle(self)
    }

    fn add(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        let tx = self.database.begin_write()?;
        let mut table = tx.open_multimap_table(MULTIMAP)?;
        for (key, value) in pairs {
            table.insert(key, value)?;
        }
        drop(table);
        Ok(tx.commit()?)
    }

    fn seek_ten(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let table = self.database.begin_read()?.open_multimap_table(MULTIMAP)?;
        for &key in keys {
            let (mut groups, mut rows, mut left) =
                (table.range(key..)?, Rows::NONE, Seek::TEN.rows);
            while left > 0
                && let Some((key, values)) = groups.next().transpose()?
            {
                for value in values.take(left) {
                    rows.add((key.value(), value?.value()));
                    left -= 1;
                }
            }
            answers.push(rows);
        }
        Ok(())
    }

    fn values(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let table = self.database.begin_read()?.open_multimap_table(MULTIMAP)?;
        for &key in keys {
            let pairs = table.get(key)?.map(|value| value.map(|value| (key, value.value())));
            answers.push(Rows::read(pairs)?);
        }
        Ok(())
    }
}
