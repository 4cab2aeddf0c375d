//! LMDB, through heed, with integer keys.

use std::path::Path;

use anyhow::Result;
use heed::types::Bytes;
use heed::{
    CommitOrAbort, Comparator, Database, DefaultComparator, Env, EnvFlags, EnvOpenOptions,
    IntegerComparator, PutFlags,
};

use super::{Answers, Chunks, Digest, Engine, Settings};
use crate::key::{Key, Pair, Text};

const MAP_BYTES: usize = 1 << 38;

pub trait LmdbKey: Key {
    type Order: Comparator + Sync + 'static;
}

impl LmdbKey for u64 {
    /// heed turns this into `MDB_INTEGERKEY`, and does not call back.
    type Order = IntegerComparator;
}

impl LmdbKey for Text {
    type Order = DefaultComparator;
}

pub struct Lmdb<K: LmdbKey> {
    env: Env,
    table: Database<'static, Bytes, Bytes, K::Order>,
}

impl<K: LmdbKey> Lmdb<K> {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let mut flags = EnvFlags::NO_MEM_INIT;
        flags.set(EnvFlags::NO_READ_AHEAD, settings.is_uncached);
        // SAFETY: neither flag affects locking or syncing, and nothing else changes the file.
        let env = unsafe { EnvOpenOptions::new().map_size(MAP_BYTES).flags(flags).open(folder)? };
        // Where the table exists this transaction is empty, and its commit writes nothing.
        let opened = env.create_databases_and_commit(env.write_txn()?, |opener, tx| {
            let options = opener.database_options().types::<Bytes, Bytes>();
            options.key_comparator::<K::Order>().create(tx).map(CommitOrAbort::<_, ()>::Commit)
        })?;
        Ok(Self { table: opened.unwrap_commit(), env })
    }

    fn write(&self, chunks: Chunks<K>, flags: PutFlags) -> Result<()> {
        let mut tx = self.env.write_txn()?;
        for (key, value) in chunks.flatten() {
            self.table.put_with_flags(
                &mut tx,
                flags,
                key.native().as_ref(),
                &value.to_ne_bytes(),
            )?;
        }
        Ok(tx.commit()?)
    }
}

impl<K: LmdbKey> Engine<K> for Lmdb<K> {
    fn load_sorted(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(&mut [pairs].into_iter(), PutFlags::APPEND)
    }

    fn load_unsorted(&mut self, chunks: Chunks<K>) -> Result<()> {
        self.write(chunks, PutFlags::empty())
    }

    fn put(&mut self, pairs: &[Pair<K>]) -> Result<()> {
        self.write(&mut [pairs].into_iter(), PutFlags::empty())
    }

    fn get(&self, keys: &[K], answers: &mut Answers) -> Result<()> {
        let tx = self.env.read_txn()?;
        for key in keys {
            answers.push(self.table.get(&tx, key.native().as_ref())?.map(u64::word_of_native));
        }
        Ok(())
    }

    fn scan(&self) -> Result<Digest> {
        let (tx, mut digest) = (self.env.read_txn()?, Digest::default());
        for entry in self.table.iter(&tx)? {
            let (key, value) = entry?;
            digest.add(K::word_of_native(key), u64::word_of_native(value));
        }
        Ok(digest)
    }

    /// LMDB defers nothing.
    fn settle(&mut self) -> Result<()> {
        Ok(())
    }
}
