//! The succinct dictionary of §6, which is the index.

use rotrie::{Construction, Index, Options, Stats, SweepDriver};

use crate::plot::{Line, Plot};
use crate::report::{Section, grouped, row};
use crate::subjects::{Kind, Shape};
use crate::{LEAST_LOG2, Result, Scale, parallel};

/// Below this size, an index's fixed costs hide the trend.
const LEAST_SHOWN_LOG2: u32 = 12;
const KEYS_PER_COMMIT: u64 = 256;

/// The index at a power of two, and the backyard at its largest since the one before.
pub struct Sample {
    log2: u32,
    pub stats: Stats,
    most_in_backyard: u64,
}

impl Sample {
    fn backyard_percent(&self) -> f64 {
        100.0 * self.most_in_backyard as f64 / self.stats.entries as f64
    }

    /// Bodies, tails and backyard together.
    fn over_bound(&self) -> f64 {
        (self.stats.live_bytes + self.stats.memory_bytes) as f64 / self.stats.bound_bytes as f64
    }
}

/// One construction, from 2^`LEAST_LOG2` keys on.
pub struct Growth {
    pub construction: Construction,
    pub backyard: Kind,
    pub samples: Vec<Sample>,
}

pub fn measure(scale: Scale) -> Result<Vec<Growth>> {
    let cases = [(Construction::Amplified, Kind::Amplified), (Construction::Budget, Kind::Budget)];
    let measure = |(construction, backyard)| {
        Ok(Growth { construction, backyard, samples: grow(construction, scale.growth_log2)? })
    };
    parallel::map(cases, measure).into_iter().collect()
}

fn grow(construction: Construction, most_log2: u32) -> Result<Vec<Sample>> {
    // With the caller sweeping, every run gives the same figures.
    let options =
        Options::new().seed([1; 32]).construction(construction).sweep(SweepDriver::Caller);
    let index = Index::<u64, u64>::in_memory_with(&options)?;
    let (mut samples, mut most_in_backyard) = (Vec::new(), 0);
    for len in (1..=(1 << most_log2) / KEYS_PER_COMMIT).map(|commits| commits * KEYS_PER_COMMIT) {
        let mut transaction = index.write()?;
        for n in len - KEYS_PER_COMMIT..len {
            transaction.insert(Shape::Uniform.key(n), Shape::Uniform.key(!n))?;
        }
        transaction.commit()?;
        let stats = index.stats();
        most_in_backyard = most_in_backyard.max(stats.backyard_entries);
        if len.is_power_of_two() && len >= 1 << LEAST_LOG2 {
            let most_in_backyard = std::mem::take(&mut most_in_backyard);
            samples.push(Sample { log2: len.ilog2(), stats, most_in_backyard });
        }
    }
    Ok(samples)
}

pub fn section(indexes: &[Growth]) -> Section {
    let heading = ["pending", "most in backyard", "its share", "bytes a key", "÷ bound"];
    let mut rows = vec![row("construction, keys", heading)];
    let (mut shares, mut sizes, mut holds) = (Vec::new(), Vec::new(), true);
    for &Growth { construction, backyard, ref samples } in indexes {
        let samples = &samples[(LEAST_SHOWN_LOG2 - LEAST_LOG2) as usize..];
        for sample in samples.iter().rev().step_by(3).rev() {
            let stats = &sample.stats;
            let bytes = stats.live_bytes + stats.memory_bytes;
            let cells = [
                grouped(stats.pending),
                grouped(sample.most_in_backyard),
                format!("{:.4}%", sample.backyard_percent()),
                format!("{:.2}", bytes as f64 / stats.entries as f64),
                format!("{:.3}", sample.over_bound()),
            ];
            rows.push(row(format!("{construction:?}, 2^{}", sample.log2), cells));
        }
        // Only pending keys can be in the backyard, and a new tail's first few always are.
        let is_few = |sample: &Sample| sample.most_in_backyard <= 32 + sample.stats.pending / 100;
        let is_small = |sample: &Sample| sample.log2 < 18 || sample.over_bound() < 1.25;
        holds &= samples.iter().all(|sample| is_few(sample) && is_small(sample));
        let line = |value: fn(&Sample) -> f64| {
            let points = samples.iter().map(|sample| (f64::from(sample.log2), value(sample)));
            Line::new(format!("{construction:?}"), backyard as usize, points)
                .dashed(construction == Construction::Budget)
        };
        shares.push(line(Sample::backyard_percent));
        sizes.push(line(Sample::over_bound));
    }
    let title = "The index against the space bound";
    Section {
        name: "succinct",
        title,
        rows,
        finding: format!("Uniform 64-bit keys and values, {KEYS_PER_COMMIT} to a commit."),
        holds,
        plots: vec![
            Plot::against_keys(
                "backyard",
                "The backyard at its largest",
                "percent of all keys",
                shares,
            ),
            Plot::against_keys("space", title, "bytes ÷ bound", sizes),
        ],
    }
}
