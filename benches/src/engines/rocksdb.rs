//! The system's RocksDB, tuned for point lookups.

use std::path::Path;

use anyhow::{Context, Result};
use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamilyDescriptor, DB, DBCompressionType, DBRawIterator,
    DEFAULT_COLUMN_FAMILY_NAME, DataBlockIndexType, IngestExternalFileOptions, MemtableFactory,
    Options, ReadOptions, SstFileWriter, WriteBatch, WriteOptions,
};

use super::joined::{join, split};
use super::queries::{Direction, Multimap, Ordered, Rows, Seek, follow_chain};
use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair};

/// The keys of one `MultiGet`.
const BATCH: usize = 1024;
/// About the 64 MiB that RocksDB itself aims at.
const ENTRIES_A_FILE: usize = 3_000_000;

pub struct RocksDb {
    database: DB,
    options: Options,
    commit_options: WriteOptions,
    /// No key is less. Removals start here, so as not to walk the tombstones of earlier ones.
    head: u64,
}

pub fn options(settings: Settings) -> Result<Options> {
    // `OptimizeForPointLookup`, spelt out so that the cache is in bytes.
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&Cache::new_lru_cache(settings.cache_bytes)?);
    if settings.is_archive {
        table.set_block_size(64 << 10);
        table.set_block_restart_interval(128);
    } else {
        table.set_bloom_filter(10.0, false);
        table.set_data_block_index_type(DataBlockIndexType::BinaryAndHash);
        table.set_data_block_hash_ratio(0.75);
    }
    table.set_format_version(5);
    let mut options = Options::default();
    options.set_block_based_table_factory(&table);
    options.set_memtable_prefix_bloom_ratio(0.02);
    options.set_memtable_whole_key_filtering(true);

    options.create_if_missing(true);
    options.increase_parallelism(std::thread::available_parallelism()?.get().max(2) as i32);
    options.set_level_compaction_dynamic_level_bytes(true);
    options.set_compression_type(DBCompressionType::None);
    let deepest =
        if settings.is_archive { DBCompressionType::Zstd } else { DBCompressionType::Lz4 };
    options.set_bottommost_compression_type(deepest);
    options.set_allow_concurrent_memtable_write(false);
    if settings.expects_load {
        options.prepare_for_bulk_load();
        options.set_memtable_factory(MemtableFactory::Vector);
        options.set_memtable_prefix_bloom_ratio(0.0);
    }
    Ok(options)
}

impl RocksDb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let options = options(settings)?;
        let family = ColumnFamilyDescriptor::new(DEFAULT_COLUMN_FAMILY_NAME, options.clone());
        let database = DB::open_cf_descriptors(&options, folder, [family])?;
        let mut commit_options = WriteOptions::default();
        commit_options.set_sync(true);
        Ok(Self { database, options, commit_options, head: 0 })
    }

    fn write<K: Key>(&self, pairs: &[Pair<K>], options: &WriteOptions) -> Result<()> {
        let mut batch = WriteBatch::default();
        for (key, value) in pairs {
            batch.put(key.sortable(), value.to_ne_bytes());
        }
        Ok(self.database.write_opt(batch, options)?)
    }

    fn read<K: Key>(
        &self,
        keys: &[K],
        seek: Seek,
        pair: impl Fn((&[u8], &[u8])) -> Pair<u64>,
        answers: &mut Vec<Rows>,
    ) -> Result<()> {
        let mut cursor = self.database.raw_iterator();
        let is_forward = seek.direction == Direction::Forward;
        for key in keys.iter().map(|key| key.sortable()) {
            let mut rows = Rows::NONE;
            for row in 0..seek.rows {
                match (row, is_forward) {
                    (0, true) => cursor.seek(&key),
                    (0, false) => cursor.seek_for_prev(&key),
                    (_, true) => cursor.next(),
                    (_, false) => cursor.prev(),
                }
                let Some(entry) = cursor.item() else { break };
                rows.add(pair(entry));
            }
            answers.push(rows);
        }
        Ok(cursor.status()?)
    }

    fn ingest<K: Key>(
        &self,
        pairs: &[Pair<K>],
        put: impl Fn(&mut SstFileWriter, Pair<K>) -> Result<()>,
    ) -> Result<()> {
        let mut paths = Vec::new();
        for chunk in pairs.chunks(ENTRIES_A_FILE) {
            let path = self.database.path().join(format!("load-{}", paths.len()));
            let mut writer = SstFileWriter::create(&self.options);
            writer.open(&path)?;
            for &pair in chunk {
                put(&mut writer, pair)?;
            }
            writer.finish()?;
            paths.push(path);
        }
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        Ok(self.database.ingest_external_file_opts(&options, paths)?)
    }
}

impl<K: Key> Engine<K> for RocksDb {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.ingest(pairs, |file, (key, value)| Ok(file.put(key.sortable(), value.native())?))
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        let mut unlogged = WriteOptions::default();
        unlogged.disable_wal(true);
        for chunk in chunks {
            self.write(chunk, &unlogged)?;
        }
        // Its settings for a load put all compaction off until now.
        Engine::<K>::settle(self)
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(pairs, &self.commit_options)
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        // Without a snapshot a lookup reads the newest state, which costs RocksDB no more.
        let options = ReadOptions::default();
        for key in keys {
            let value = self.database.get_pinned_opt(key.sortable(), &options)?;
            answers.push(value.as_deref().map(u64::word_of_native));
        }
        Ok(())
    }

    fn get_many(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let family = self.database.cf_handle(DEFAULT_COLUMN_FAMILY_NAME).context("no family")?;
        for batch in keys.chunks(BATCH) {
            let keys = batch.iter().map(|key| key.sortable());
            for value in self.database.batched_multi_get_cf(family, keys, false) {
                answers.push(value?.as_deref().map(u64::word_of_native));
            }
        }
        Ok(())
    }

    fn seek(&mut self, keys: &[K], seek: Seek, answers: &mut Vec<Rows>) -> Result<()> {
        self.read(keys, seek, pair::<K>, answers)
    }

    fn scan(&self) -> Result<Digest> {
        digest::<K>(self.database.raw_iterator())
    }

    fn settle(&mut self) -> Result<()> {
        self.database.flush()?;
        self.database.compact_range(None::<&[u8]>, None::<&[u8]>);
        Ok(())
    }
}

pub fn digest<K: Key>(mut cursor: DBRawIterator) -> Result<Digest> {
    let mut digest = Digest::default();
    cursor.seek_to_first();
    while let Some((key, value)) = cursor.item() {
        digest.add(K::word_of_sortable(key), u64::word_of_native(value));
        cursor.next();
    }
    cursor.status()?;
    Ok(digest)
}

#[inline]
fn pair<K: Key>((key, value): (&[u8], &[u8])) -> Pair<u64> {
    (K::word_of_sortable(key), u64::word_of_native(value))
}

impl Ordered for RocksDb {
    fn set_synced(&mut self, is_synced: bool) -> Result<()> {
        self.commit_options.set_sync(is_synced);
        Ok(())
    }

    fn get_chain(&mut self, links: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let options = ReadOptions::default();
        follow_chain(links, answers, |key| {
            let value = self.database.get_pinned_opt(key.sortable(), &options)?;
            Ok(value.as_deref().map(u64::word_of_native))
        })
    }

    fn pop_and_push(&mut self, (key, value): Pair<u64>) -> Result<Pair<u64>> {
        let (mut cursor, mut batch) = (self.database.raw_iterator(), WriteBatch::default());
        cursor.seek(self.head.sortable());
        cursor.status()?;
        let first = pair::<u64>(cursor.item().context("the queue is empty")?);
        batch.delete(first.0.sortable());
        batch.put(key.sortable(), value.native());
        self.database.write_opt(batch, &self.commit_options)?;
        self.head = first.0 + 1;
        Ok(first)
    }

    fn remove_below(&mut self, end: u64) -> Result<()> {
        let mut batch = WriteBatch::default();
        batch.delete_range(self.head.sortable(), end.sortable());
        self.database.write_opt(batch, &self.commit_options)?;
        self.head = end;
        Ok(())
    }
}

impl Multimap for RocksDb {
    fn load(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        self.ingest(pairs, |file, pair| Ok(file.put(join(pair), [])?))?;
        Engine::<u64>::settle(self)
    }

    fn add(&mut self, pairs: &[Pair<u64>]) -> Result<()> {
        let mut batch = WriteBatch::default();
        for &pair in pairs {
            batch.put(join(pair), []);
        }
        Ok(self.database.write_opt(batch, &self.commit_options)?)
    }

    fn seek_ten(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        self.read(keys, Seek::TEN, |(both, _)| split(both), answers)
    }

    fn values(&mut self, keys: &[u64], answers: &mut Vec<Rows>) -> Result<()> {
        let mut cursor = self.database.raw_iterator();
        for &key in keys {
            let (prefix, mut rows) = (key.sortable(), Rows::NONE);
            cursor.seek(prefix);
            while let Some(value) = cursor.key().and_then(|joined| joined.strip_prefix(&prefix)) {
                rows.add((key, u64::word_of_sortable(value)));
                cursor.next();
            }
            answers.push(rows);
        }
        Ok(cursor.status()?)
    }
}
