//! The system's RocksDB, tuned for point lookups.

use std::path::Path;

use anyhow::{Context, Result};
use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamilyDescriptor, DB, DBCompressionType,
    DEFAULT_COLUMN_FAMILY_NAME, DataBlockIndexType, IngestExternalFileOptions, MemtableFactory,
    Options, ReadOptions, SstFileWriter, WriteBatch, WriteOptions,
};

use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair};

/// The keys of one `MultiGet`.
const BATCH: usize = 1024;
/// About the 64 MiB that RocksDB itself aims at.
const ENTRIES_A_FILE: usize = 3_000_000;

pub struct RocksDb {
    database: DB,
    options: Options,
}

impl RocksDb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        // `OptimizeForPointLookup`, spelt out so that the cache is in bytes.
        let mut table = BlockBasedOptions::default();
        table.set_block_cache(&Cache::new_lru_cache(settings.cache_bytes)?);
        table.set_bloom_filter(10.0, false);
        table.set_data_block_index_type(DataBlockIndexType::BinaryAndHash);
        table.set_data_block_hash_ratio(0.75);
        table.set_format_version(5);
        let mut options = Options::default();
        options.set_block_based_table_factory(&table);
        options.set_memtable_prefix_bloom_ratio(0.02);
        options.set_memtable_whole_key_filtering(true);

        options.create_if_missing(true);
        options.increase_parallelism(std::thread::available_parallelism()?.get().max(2) as i32);
        options.set_level_compaction_dynamic_level_bytes(true);
        options.set_compression_type(DBCompressionType::None);
        options.set_bottommost_compression_type(DBCompressionType::Lz4);
        options.set_allow_concurrent_memtable_write(false);
        if settings.expects_load {
            options.prepare_for_bulk_load();
            options.set_memtable_factory(MemtableFactory::Vector);
            options.set_memtable_prefix_bloom_ratio(0.0);
        }
        let family = ColumnFamilyDescriptor::new(DEFAULT_COLUMN_FAMILY_NAME, options.clone());
        Ok(Self { database: DB::open_cf_descriptors(&options, folder, [family])?, options })
    }

    fn write<K: Key>(&self, pairs: &[Pair<K>], is_durable: bool) -> Result<()> {
        let (mut batch, mut options) = (WriteBatch::default(), WriteOptions::default());
        options.set_sync(is_durable);
        options.disable_wal(!is_durable);
        for (key, value) in pairs {
            batch.put(key.sortable(), value.to_ne_bytes());
        }
        Ok(self.database.write_opt(batch, &options)?)
    }
}

impl<K: Key> Engine<K> for RocksDb {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        let mut paths = Vec::new();
        for chunk in pairs.chunks(ENTRIES_A_FILE) {
            let path = self.database.path().join(format!("load-{}", paths.len()));
            let mut writer = SstFileWriter::create(&self.options);
            writer.open(&path)?;
            for (key, value) in chunk {
                writer.put(key.sortable(), value.to_ne_bytes())?;
            }
            writer.finish()?;
            paths.push(path);
        }
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        Ok(self.database.ingest_external_file_opts(&options, paths)?)
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        for chunk in chunks {
            self.write(chunk, false)?;
        }
        // Its settings for a load put all compaction off until now.
        Engine::<K>::settle(self)
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(pairs, true)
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

    fn scan(&self) -> Result<Digest> {
        let (mut cursor, mut digest) = (self.database.raw_iterator(), Digest::default());
        cursor.seek_to_first();
        while let Some((key, value)) = cursor.item() {
            digest.add(K::word_of_sortable(key), u64::word_of_native(value));
            cursor.next();
        }
        cursor.status()?;
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        self.database.flush()?;
        self.database.compact_range(None::<&[u8]>, None::<&[u8]>);
        Ok(())
    }
}
