//! Lookups in the large index, from memory and from the disk.

use anyhow::{Context, Result, ensure};
use rotrie::Index;
use tempfile::TempDir;

use super::{Life, hits};
use crate::engines::{ROTRIE, StoredKey, open_index, open_ordered};
use crate::report::Metric;
use crate::system::{self, PAGE_BYTES, io_counter};
use crate::work::read::PROBES;

const LMDB: &str = "lmdb";
const COPY_PAIRS: usize = 1 << 20;
const WARM_SECONDS: f64 = 2.0;
/// The index has this many pages for each evicted hit, so that few are read twice.
const PAGES_A_HIT: f64 = 100.0;

impl Life<'_> {
    pub(super) fn warm(&mut self) -> Result<()> {
        let has_lmdb = self.plan.engines.contains(&LMDB);
        let copy = has_lmdb.then(|| self.copy_to_lmdb()).transpose()?;
        let mut stores = vec![(ROTRIE, u64::open(ROTRIE, self.folder(), self.settings)?)];
        if let Some(copy) = &copy {
            stores.push((LMDB, u64::open(LMDB, copy.path(), self.settings)?));
        }
        let (probes, mut digests) = (hits(self.entries, PROBES.min(self.entries)), Vec::new());
        for (_, store) in &stores {
            digests.push(store.scan()?);
            probes.ask_all(&**store)?;
        }
        ensure!(digests.iter().all(|&digest| digest == digests[0]), "the scans differ");

        let read_before = io_counter("read_bytes")?;
        for _ in 0..self.plan.repeats {
            for (engine, store) in &stores {
                let rate = probes.ask(&**store, 0.., self.plan.limit(WARM_SECONDS))?.rate();
                self.report.record(&self.name, Metric::Hit, engine, rate, false);
            }
        }
        if io_counter("read_bytes")? > read_before {
            self.report.note(format!("{}: some warm hits read the disk", self.name));
        }
        Ok(())
    }

    /// rotrie has sorted the pairs, so LMDB can append them and be as dense as it gets.
    fn copy_to_lmdb(&self) -> Result<TempDir> {
        let folder = TempDir::with_prefix_in("rotrie-bench-", &self.plan.dir)?;
        let index: Index = open_index(self.folder(), self.settings)?;
        let (mut entries, mut copy) =
            (index.snapshot().iter(), open_ordered(LMDB, folder.path(), self.settings)?);
        loop {
            let pairs = entries.by_ref().take(COPY_PAIRS).collect::<Result<Vec<_>, _>>()?;
            if pairs.is_empty() {
                return Ok(folder);
            }
            copy.append(&pairs)?;
        }
    }

    /// Hits with the skeletons in memory and the storage pages not. The kernel evicts no page that
    /// is mapped, so the closed file is evicted whole, and a few misses bring the skeletons back.
    pub(super) fn evicted(&mut self) -> Result<()> {
        system::evict_folder(self.folder())?;
        let store = u64::open(ROTRIE, self.folder(), self.settings)?;
        let stats = store.stats().context("no figures")?;
        let pages = stats.storage_bytes as f64 / PAGE_BYTES;
        let spread: Vec<_> =
            (0..u64::MAX).step_by(usize::MAX / (2 * stats.sets as usize)).collect();
        store.get(&spread, &mut Vec::new())?;

        let (count, read_before) = ((pages / PAGES_A_HIT).ceil(), io_counter("read_bytes")?);
        let tally = hits(self.entries, count as usize).ask_all(&*store)?;
        let pages_read = (io_counter("read_bytes")? - read_before) / PAGE_BYTES;
        // Hits on the pages that earlier lookups brought in read nothing, and do not count.
        let resident_share = ((spread.len() as f64 + count / 2.0) / pages).min(0.5);
        self.record(Metric::Evicted, tally.rate());
        self.record(Metric::EvictedPages, pages_read / (count * (1.0 - resident_share)));
        Ok(())
    }
}
