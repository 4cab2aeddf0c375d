//! The life of one large rotrie index: a load, lookups, puts, a kill and recovery. Its pairs come
//! from [`serial`], so its size is bounded only by the disk.

mod read;
mod write;

use std::f64::consts::LOG2_E;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use rotrie::Index;
use tempfile::TempDir;

pub use self::write::Writer;
use super::probes::{Probes, Tally};
use super::{COMMIT_PUTS, Plan};
use crate::engines::{ROTRIE, Settings, open_index};
use crate::report::{Kind, Metric, Report};
use crate::{heap, serial, system};

/// A fifth of it must fill a commit.
const MIN_ENTRIES: usize = 5 * COMMIT_PUTS;
/// The disk for an entry: while a load merges its sorted runs, or beside LMDB's copy.
const DISK_BYTES: usize = 44;
/// The page cache for an entry of both rotrie and LMDB, with a tenth to spare.
const WARM_BYTES: usize = 45;

/// Runs at `entries` and at the tenths below it, `sizes` in all, from the smallest.
pub fn run(
    plan: &Plan,
    entries: usize,
    sizes: u32,
    memory_cap: Option<usize>,
    report: &mut Report,
) -> Result<()> {
    let sizes: Vec<_> = (0..sizes).rev().map(|step| entries / 10_usize.pow(step)).collect();
    ensure!(sizes[0] >= MIN_ENTRIES, "the smallest size must be at least {MIN_ENTRIES}");
    let free_bytes = system::free_disk_bytes(&plan.dir)?;
    ensure!(
        entries <= free_bytes / DISK_BYTES,
        "{entries} entries need {DISK_BYTES} bytes of disk each, and {} has room for {}",
        plan.dir.display(),
        free_bytes / DISK_BYTES,
    );
    let settings = Settings { memory_cap, ..Settings::default() };
    let warm_entries = entries.min(system::available_memory_bytes()? / WARM_BYTES);

    let mut tenth: Option<[f64; 2]> = None;
    for &entries in &sizes {
        let mut life = Life::load(plan, entries, settings, report)?;
        if entries <= warm_entries {
            life.warm()?;
        }
        life.evicted()?;
        let [put_rate, reopen_seconds] = life.put_and_kill()?;
        if let Some([tenths_rate, tenths_seconds]) = tenth.replace([put_rate, reopen_seconds]) {
            life.record(Metric::PutOverTenth, put_rate / tenths_rate);
            life.record(Metric::ReopenOverTenth, reopen_seconds / tenths_seconds);
        }
        life.report.save()?;
    }
    if warm_entries < entries {
        report.note(format!("rotrie and LMDB fit in memory together up to {warm_entries} entries"));
        Life::load(plan, warm_entries, settings, report)?.warm()?;
    }
    Ok(())
}

/// log₂ C(2⁶⁴, n) + 64n bits, by Stirling's formula.
fn bound_bytes(entries: usize) -> f64 {
    let entries = entries as f64;
    entries * (128.0 - entries.log2() + LOG2_E) / 8.0
}

/// Hits drawn uniformly from the first `entries` pairs.
fn hits(entries: usize, count: usize) -> Probes<u64> {
    let mut rng = Rng::with_seed(18);
    Probes::hits((0..count).map(|_| serial::pair(rng.u64(..entries as u64))))
}

/// One size's closed index, which goes with it.
struct Life<'a> {
    plan: &'a Plan,
    report: &'a mut Report,
    name: String,
    entries: usize,
    settings: Settings,
    scratch: TempDir,
}

impl<'a> Life<'a> {
    fn load(
        plan: &'a Plan,
        entries: usize,
        settings: Settings,
        report: &'a mut Report,
    ) -> Result<Self> {
        let (kind, cap) = match settings.memory_cap {
            Some(bytes) => (Kind::Capped, format!("a cap of {} MiB", bytes >> 20)),
            None => (Kind::Uncapped, "the default cap".into()),
        };
        let name = format!("{entries} entries, under {cap}");
        report.describe(&name, kind);
        let scratch = TempDir::with_prefix_in("rotrie-bench-", &plan.dir)?;
        let mut this = Self { plan, report, name, entries, settings, scratch };

        let mut tally = Tally::default();
        heap::start_counting();
        let index: Index = open_index(this.folder(), settings)?;
        tally.time(entries, || Ok(index.bulk_load((0..entries as u64).map(serial::pair))?))?;
        let stats = index.stats();
        index.close().context("closing after the load")?;
        let heap_bytes = heap::stop_counting();
        ensure!(stats.entries == entries as u64, "the load left {} entries", stats.entries);

        let file_bytes = system::folder_bytes(this.folder())? as f64;
        this.record(Metric::LoadUnsorted, tally.rate());
        this.record(Metric::Size, file_bytes / entries as f64);
        this.record(Metric::SizeOverBound, file_bytes / bound_bytes(entries));
        this.record(Metric::LoadHeap, heap_bytes / stats.memory_cap_bytes as f64);
        this.report.save()?;
        Ok(this)
    }

    fn folder(&self) -> &Path {
        self.scratch.path()
    }

    fn record(&mut self, metric: Metric, value: f64) {
        self.report.record(&self.name, metric, ROTRIE, value, false);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn ten_million_pairs_need_13_27_bytes_each() {
        assert!((super::bound_bytes(10_000_000) / 1e7 - 13.27).abs() < 0.005);
    }
}
