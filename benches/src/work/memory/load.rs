//! How the cost of an unsorted load grows, for an index in memory under a fixed cap.

use anyhow::{Result, ensure};
use rotrie::{Index, Options};

use crate::engines::ROTRIE;
use crate::key::Pair;
use crate::report::Metric;
use crate::work::Bench;
use crate::work::probes::Tally;

/// The least that rotrie takes, so that it binds soonest.
const CAP_BYTES: usize = 8 << 20;

fn load(pairs: &[Pair<u64>]) -> Result<Tally> {
    let index: Index = Index::in_memory_with(&Options::new().memory_cap(CAP_BYTES))?;
    let (mut tally, mut sorted) = (Tally::default(), pairs.to_vec());
    tally.time(pairs.len(), || Ok(index.bulk_load(pairs.iter().copied())?))?;
    sorted.sort_unstable();
    let is_right = index.snapshot().iter().map(Result::ok).eq(sorted.into_iter().map(Some));
    ensure!(is_right, "a scan gave the wrong pairs");
    Ok(tally)
}

impl Bench<'_, u64> {
    /// Four times the pairs make each take about 1.1 times as long if the load is n log n, and four
    /// times if it is quadratic.
    pub(super) fn load_in_memory(&self) -> Result<()> {
        let pairs = self.data.shuffled();
        self.rotrie_trials(|| {
            let (quarter, whole) = (load(&pairs[..pairs.len() / 4])?, load(&pairs)?);
            self.record(Metric::MemoryLoad, ROTRIE, whole.rate());
            self.record(Metric::MemoryLoadGrowth, ROTRIE, quarter.rate() / whole.rate());
            Ok(())
        })
    }
}
