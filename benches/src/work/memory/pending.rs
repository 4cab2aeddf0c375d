//! Hits in a file that was closed with updates pending, as most are.

use anyhow::{Context, Result};
use fastrand::Rng;

use crate::data::overwrite;
use crate::engines::ROTRIE;
use crate::report::Metric;
use crate::work::probes::{Probes, check_scan, digest_of};
use crate::work::read::{LOOKUP_SECONDS, PROBES};
use crate::work::{Bench, COMMIT_PUTS};

/// The store has this many entries for each overwrite: enough for the backlog to be as it stays.
const ENTRIES_AN_OVERWRITE: usize = 4;

impl Bench<'_, u64> {
    pub(super) fn hit_pending(&self) -> Result<()> {
        self.rotrie_trials(|| {
            let (mut model, mut rng) = (self.data.sorted.clone(), Rng::with_seed(16));
            let count = model.len() / ENTRIES_AN_OVERWRITE;
            let puts: Vec<_> = (0..count).map(|_| overwrite(&mut model, &mut rng)).collect();
            let as_closed = self.copy_of(&self.packed(ROTRIE)?)?;
            let mut store = self.open(ROTRIE, as_closed.path())?;
            puts.chunks(COMMIT_PUTS).try_for_each(|commit| store.put(commit))?;
            drop(store);
            // Two copies, since how a file was written decides how the kernel caches it.
            let merged = self.copy_of(as_closed.path())?;
            self.open(ROTRIE, merged.path())?.settle()?;
            let folders = [self.copy_of(as_closed.path())?, self.copy_of(merged.path())?];

            let picks = (0..PROBES.min(model.len())).map(|_| model[rng.usize(..model.len())]);
            let (probes, limit) = (Probes::hits(picks), self.limit(LOOKUP_SECONDS));
            let mut figures = Vec::new();
            for folder in &folders {
                let store = self.open(ROTRIE, folder.path())?;
                check_scan(&*store, digest_of(&model))?;
                Probes::every_page(&model).ask_all(&*store)?;
                let rate = probes.ask(&*store, 0.., limit)?.rate();
                figures.push((rate, store.stats().context("no figures")?.pending as f64));
            }
            let ((rate, pending), (merged_rate, _)) = (figures[0], figures[1]);
            self.record(Metric::ClosedPendingPercent, ROTRIE, 100.0 * pending / model.len() as f64);
            self.record(Metric::HitPending, ROTRIE, rate);
            self.record(Metric::HitPendingOverMerged, ROTRIE, merged_rate / rate);
            Ok(())
        })
    }
}
