//! Lookups that must read the disk.

use std::os::unix::process::ExitStatusExt;

use anyhow::{Result, ensure};

use super::Bench;
use super::child::{Job, Order, Task};
use crate::engines::{Settings, StoredKey};
use crate::report::Metric;
use crate::system::{self, Cgroup, PAGE_BYTES};
use crate::tsv::write_pairs;

/// Less would not hold a process's stacks and page tables.
const MIN_CAP_BYTES: u64 = 8 << 20;
const SIGKILL: i32 = 9;

impl<K: StoredKey> Bench<'_, K> {
    /// From an empty page cache, with so few lookups that they seldom share a page of entries.
    pub(super) fn cold(&self) -> Result<()> {
        let lookups = (self.data.len() / 2000).clamp(100, 5000);
        let task = || Task::Read { cgroup_members: None, warm_bytes: 0, limit: self.limit(0.5) };
        self.uncached([Metric::Cold, Metric::ColdPages], lookups, self.settings.cache_bytes, task)
    }

    /// Every engine gets the same memory: a quarter of the smallest store.
    pub(super) fn capped(&self) -> Result<()> {
        let Some(parent) = &self.plan.cgroup else {
            self.note("capped memory was skipped, since no --cgroup was given");
            return Ok(());
        };
        let mut cap_bytes = u64::MAX;
        for engine in &self.plan.engines {
            cap_bytes = cap_bytes.min(system::folder_bytes(&self.packed(engine)?)? / 4);
        }
        let cgroup = match Cgroup::new(parent, cap_bytes.max(MIN_CAP_BYTES)) {
            Ok(cgroup) if cap_bytes >= MIN_CAP_BYTES => cgroup,
            Ok(_) => {
                self.note("capped memory was skipped, since the data is too small");
                return Ok(());
            }
            Err(error) => {
                self.note(&format!("capped memory was skipped: {error:#}"));
                return Ok(());
            }
        };
        self.note(&format!("memory was capped at {cap_bytes} bytes"));
        let task = || Task::Read {
            cgroup_members: Some(cgroup.members()),
            warm_bytes: 2 * cap_bytes,
            limit: self.limit(1.0),
        };
        // The page cache holds the rest of the cap, and holds it more densely.
        let lookups = 400_000 + 4 * (cap_bytes as f64 / PAGE_BYTES) as usize;
        self.uncached([Metric::Capped, Metric::CappedPages], lookups, cap_bytes as usize / 8, task)
    }

    fn uncached(
        &self,
        metrics: [Metric; 2],
        lookups: usize,
        cache_bytes: usize,
        task: impl Fn() -> Task,
    ) -> Result<()> {
        let pairs = self.scratch.path().join("probes.tsv");
        write_pairs(&pairs, &self.data.present(lookups))?;
        self.trials(|engine| {
            let job = Job {
                engine: engine.into(),
                folder: self.packed(engine)?,
                settings: Settings { cache_bytes, is_uncached: true, ..self.settings },
                pairs: pairs.clone(),
                key_type: K::TYPE,
                task: task(),
            };
            system::evict_folder(&job.folder)?;
            let output = Order::Job(job).spawn()?.wait_with_output()?;
            if output.status.signal() == Some(SIGKILL) {
                self.note(&format!("{engine} was killed, as happens when memory runs out"));
                return Ok(());
            }
            ensure!(output.status.success(), "the reader failed: {}", output.status);
            let figures: [f64; 2] = serde_json::from_slice(&output.stdout)?;
            for (metric, figure) in metrics.into_iter().zip(figures) {
                self.record(metric, engine, figure);
            }
            Ok(())
        })
    }
}
