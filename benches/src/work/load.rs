//! Bulk loads, and the size that they leave.

use std::time::Instant;

use anyhow::Result;

use super::Bench;
use super::probes::{Probes, Tally};
use crate::engines::{ROTRIE, Settings, StoredKey};
use crate::report::Metric;
use crate::system;

/// How often an unsorted load looks at the clock.
const CHUNK: usize = 10_000;
const UNSORTED_SECONDS: f64 = 2.5;

impl<K: StoredKey> Bench<'_, K> {
    pub(super) fn size(&self) -> Result<()> {
        for &engine in &self.plan.engines {
            let folder = self.packed(engine)?;
            let bytes = system::folder_bytes(&folder)? as f64;
            self.record(Metric::Size, engine, bytes / self.data.len() as f64);
            if let Some(stats) = self.open(engine, &folder)?.stats() {
                self.record(Metric::SizeOverBound, engine, bytes / stats.bound_bytes as f64);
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
