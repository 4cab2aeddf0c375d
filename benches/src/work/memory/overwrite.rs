//! The bytes that random overwrites write where memory is short.

use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use rotrie::{Index, Value};

use crate::data::overwrite;
use crate::engines::{ROTRIE, Settings, open_index};
use crate::key::Pair;
use crate::report::Metric;
use crate::work::written::Written;
use crate::work::{Bench, COMMIT_PUTS};

const LARGE_VALUE_BYTES: usize = 1000;
/// For warming up, and again for counting.
const SECONDS: f64 = 60.0;

/// A value that follows from a word, so that the model need hold only words.
trait Stamped: Value<Owned: PartialEq> {
    fn of(stamp: u64) -> Self::Owned;
    fn arg(value: &Self::Owned) -> Self::Arg<'_>;
}

impl Stamped for u64 {
    fn of(stamp: u64) -> u64 {
        stamp
    }

    fn arg(value: &u64) -> u64 {
        *value
    }
}

impl Stamped for [u8] {
    fn of(stamp: u64) -> Vec<u8> {
        let mut value = vec![0; LARGE_VALUE_BYTES];
        Rng::with_seed(stamp).fill(&mut value);
        value
    }

    fn arg(value: &Vec<u8>) -> &[u8] {
        value
    }
}

impl Bench<'_, u64> {
    pub(super) fn overwrite_capped(&self) -> Result<()> {
        let metrics = [Metric::CappedDiskBytes, Metric::CappedCallBytes];
        self.overwrites::<u64>(&self.data.sorted, self.capped_settings(), metrics)
    }

    /// At the default size, on 50,000 and on 500,000 entries.
    pub(super) fn overwrite_large(&self) -> Result<()> {
        for (step, metrics) in [
            (200, [Metric::FewLargeDiskBytes, Metric::FewLargeCallBytes]),
            (20, [Metric::ManyLargeDiskBytes, Metric::ManyLargeCallBytes]),
        ] {
            let pairs: Vec<_> = self.data.sorted.iter().step_by(step).copied().collect();
            self.overwrites::<[u8]>(&pairs, self.settings, metrics)?;
        }
        Ok(())
    }

    fn overwrites<V: Stamped + ?Sized>(
        &self,
        pairs: &[Pair<u64>],
        settings: Settings,
        metrics: [Metric; 2],
    ) -> Result<()> {
        self.rotrie_trials(|| {
            let folder = self.new_folder()?;
            let index: Index<u64, V> = open_index(folder.path(), settings)?;
            let mut loader = index.loader()?;
            pairs.iter().try_for_each(|&(key, stamp)| loader.push(key, V::arg(&V::of(stamp))))?;
            loader.commit()?;

            let (mut model, mut rng) = (pairs.to_vec(), Rng::with_seed(15));
            let mut overwrite_about = |wanted| -> Result<usize> {
                let (start, mut puts) = (Instant::now(), 0);
                while puts == 0 || puts < wanted && start.elapsed() < self.limit(SECONDS) {
                    let mut tx = index.write()?;
                    for _ in 0..COMMIT_PUTS {
                        let (key, stamp) = overwrite(&mut model, &mut rng);
                        tx.insert(key, V::arg(&V::of(stamp)))?;
                    }
                    tx.commit()?;
                    puts += COMMIT_PUTS;
                }
                Ok(puts)
            };
            // A new index owes no merging, so its first puts are cheaper than the rest.
            overwrite_about(pairs.len() / 4)?;
            let written = Written::now(folder.path())?;
            let puts = overwrite_about(pairs.len() / 2)?;
            let figures = written.per_put(puts, metrics)?;

            let expected = model.iter().map(|&(key, stamp)| Some((key, V::of(stamp))));
            let is_right = index.snapshot().iter().map(Result::ok).eq(expected);
            ensure!(is_right, "a scan gave the wrong entries");
            for (metric, bytes) in figures {
                self.record_part(metric, ROTRIE, bytes, puts < pairs.len() / 2);
            }
            Ok(())
        })
    }
}
