//! Bulk loads, and the size that they leave.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};

use super::Bench;
use super::probes::{Probes, Tally};
use crate::engines::{ROTRIE, Settings, StoredKey};
use crate::report::{ARCHIVE, Kind, Metric};
use crate::system;

/// How often an unsorted load looks at the clock.
const CHUNK: usize = 10_000;
const UNSORTED_SECONDS: f64 = 2.5;

impl<K: StoredKey> Bench<'_, K> {
    pub(super) fn size(&self) -> Result<()> {
        self.sizes(|engine, settings| self.packed_with(engine, settings))?;
        // The bound is that of random pairs.
        if self.data.kind == Kind::Generated && self.plan.engines.contains(&ROTRIE) {
            let folder = self.packed(ROTRIE)?;
            let bytes = system::folder_bytes(&folder)? as f64;
            let stats = self.open(ROTRIE, &folder)?.stats().context("no figures")?;
            self.record(Metric::SizeOverBound, ROTRIE, bytes / stats.bound_bytes as f64);
        }
        #[cfg(feature = "fst")]
        if self.data.kind == Kind::Text {
            let bytes = crate::engines::fst::bytes(&self.data.sorted)? as f64;
            self.record(Metric::Size, crate::report::FST, bytes / self.data.len() as f64);
        }
        Ok(())
    }

    /// `packed` gives the folder of an engine's store.
    pub(super) fn sizes(&self, packed: impl Fn(&str, Settings) -> Result<PathBuf>) -> Result<()> {
        let record = |name, engine, is_archive| -> Result<()> {
            let folder = packed(engine, Settings { is_archive, ..self.settings })?;
            let bytes = system::folder_bytes(&folder)? as f64;
            self.record(Metric::Size, name, bytes / self.data.len() as f64);
            Ok(())
        };
        for &engine in &self.plan.engines {
            record(engine, engine, false)?;
            if engine == "rocksdb" {
                record(ARCHIVE, engine, true)?;
            }
        }
        Ok(())
    }

    pub(super) fn load_sorted(&self) -> Result<()> {
        let (pairs, sample) = (&self.data.sorted, Probes::sample(&self.data.sorted));
        // What sorting in memory first would add, for pairs that come in no order.
        let sorting = {
            let (mut shuffled, start) = (self.data.shuffled(), Instant::now());
            shuffled.sort_unstable_by_key(|pair| pair.0);
            std::hint::black_box(&shuffled);
            start.elapsed()
        };
        self.trials(|engine| {
            let (folder, mut tally) = (self.new_folder()?, Tally::default());
            let mut store = self.open(engine, folder.path())?;
            tally.time(pairs.len(), || store.load_sorted(pairs))?;
            sample.ask_all(&*store)?;
            self.record(Metric::LoadSorted, engine, tally.rate());
            tally.time += sorting;
            self.record(Metric::LoadPresorted, engine, tally.rate());
            Ok(())
        })
    }

    pub(super) fn load_unsorted(&self) -> Result<()> {
        let pairs = self.data.shuffled();
        self.trials(|engine| {
            let (folder, settings) =
                (self.new_folder()?, Settings { expects_load: true, ..self.settings });
            let mut store = K::open(engine, folder.path(), settings)?;
            let (start, mut loaded) = (Instant::now(), 0);
            // A smaller store is a faster one, so only the peers may stop early.
            let has_time = || engine == ROTRIE || start.elapsed() < self.limit(UNSORTED_SECONDS);
            let mut chunks = pairs.chunks(CHUNK).take_while(|chunk| {
                let goes_on = loaded == 0 || has_time();
                loaded += if goes_on { chunk.len() } else { 0 };
                goes_on
            });
            store.load_unsorted(&mut chunks)?;
            let rate = loaded as f64 / start.elapsed().as_secs_f64();
            Probes::sample(&pairs[..loaded]).ask_all(&*store)?;
            self.record_part(Metric::LoadUnsorted, engine, rate, loaded < pairs.len());
            Ok(())
        })
    }
}
