//! What happens as a trie grows from nothing: steps, random bits, memory and time.

use std::time::Duration;

use rotrie::trie::TrieStats;

use crate::plot::{Line, Plot};
use crate::report::{Section, grouped, row};
use crate::subjects::{Kind, Shape};
use crate::timing::{Timing, machine};
use crate::{Job, Scale, in_parallel};

pub const LEAST_LOG2: u32 = 10;
const STEP_LIMIT: usize = 1000;
const BUDGET_BITS_LIMIT: u64 = 4096;
pub const KEYS_AXIS: &str = "log₂ of the number of keys";

struct Run {
    kind: Kind,
    shape: Shape,
    /// Taken at each power of two, from 2^`LEAST_LOG2` keys.
    samples: Vec<TrieStats>,
    timing: Timing,
}

impl Run {
    fn measure(kind: Kind, shape: Shape, most_log2: u32, timed_keys: u64) -> Self {
        let mut run = Self { kind, shape, samples: Vec::new(), timing: Timing::default() };
        let (mut trie, mut len) = (kind.with_seed(1), 0);
        for end in (LEAST_LOG2..=most_log2).map(|log2| 1 << log2) {
            if len < timed_keys {
                run.timing.insert(&mut *trie, len..end.min(timed_keys));
                len = run.timing.keys();
                if len == timed_keys {
                    run.timing.look_up(&*trie, len);
                }
            }
            trie.extend(shape, len..end);
            len = end;
            for n in (0..len).step_by(len as usize >> LEAST_LOG2) {
                assert_eq!(trie.get(shape.key(n)), Some(n));
                assert_eq!(trie.get(shape.key(len + n)), None);
            }
            run.samples.push(trie.stats());
        }
        eprintln!("measured {} on 2^{most_log2} {} keys", kind.name(), shape.name());
        run
    }

    fn line(&self, label: String, value: impl Fn(&TrieStats) -> f64) -> Line {
        let points = (LEAST_LOG2..).map(f64::from).zip(self.samples.iter().map(value));
        Line::new(label, self.kind as usize, points)
    }

    /// A cell for every other power of two up to 2^`most_log2`.
    fn cells(&self, most_log2: u32, value: impl Fn(&TrieStats) -> u64) -> Vec<String> {
        let sample = |log2| self.samples.get((log2 - LEAST_LOG2) as usize);
        let cell = |log2| sample(log2).map_or_else(String::new, |stats| grouped(value(stats)));
        (LEAST_LOG2..=most_log2).step_by(2).map(cell).collect()
    }
}

pub struct Runs {
    scale: Scale,
    runs: Vec<Run>,
    hash_map: Timing,
}

impl Runs {
    pub fn measure(scale: Scale) -> Self {
        let hash_map = Timing::of_hash_map(scale.timed_keys);
        let mut jobs: Vec<Job<Run>> = Vec::new();
        for shape in Shape::ALL {
            for kind in [Kind::Budget, Kind::Amplified, Kind::Rotated, Kind::Wide] {
                let large =
                    kind != Kind::Wide && matches!(shape, Shape::Uniform | Shape::Ascending);
                let most_log2 = if large { scale.large } else { scale.medium };
                let timed_keys =
                    if large && shape == Shape::Uniform { scale.timed_keys } else { 0 };
                jobs.push(Box::new(move || Run::measure(kind, shape, most_log2, timed_keys)));
            }
        }
        let mut runs = in_parallel(jobs);
        runs.sort_by_key(|run| run.kind as usize);
        Self { scale, runs, hash_map }
    }

    fn heading(&self, first: &str) -> Vec<String> {
        row(first, (LEAST_LOG2..=self.scale.large).step_by(2).map(|log2| format!("2^{log2}")))
    }

    fn uniform(&self) -> impl Iterator<Item = &Run> + Clone {
        self.runs.iter().filter(|run| run.shape == Shape::Uniform)
    }

    pub fn steps(&self) -> Section {
        let (mut rows, mut lines) = (vec![self.heading("trie, keys")], Vec::new());
        for run in &self.runs {
            let label = format!("{}, {}", run.kind.name(), run.shape.name());
            rows.push(row(&label, run.cells(self.scale.large, |stats| stats.most_steps as u64)));
            if run.kind != Kind::Wide && matches!(run.shape, Shape::Uniform | Shape::Ascending) {
                let line = run.line(label, |stats| stats.most_steps as f64);
                lines.push(line.dashed(run.shape != Shape::Uniform));
            }
        }
        let samples = self.runs.iter().flat_map(|run| &run.samples);
        let most = samples.map(|stats| stats.most_steps).max().unwrap_or(0);
        let title = "Most steps in one operation";
        let (name, y_label) = ("steps", "steps");
        Section {
            name,
            title,
            rows,
            finding: format!("The most is {most}, against a limit of {}.", grouped(STEP_LIMIT)),
            holds: most < STEP_LIMIT,
            plots: vec![Plot {
                name,
                title,
                x_label: KEYS_AXIS,
                y_label,
                logarithmic: false,
                lines,
            }],
        }
    }

    pub fn random_bits(&self) -> Section {
        let (mut rows, mut lines) = (vec![self.heading("trie")], Vec::new());
        for run in self.uniform() {
            rows.push(row(run.kind.name(), run.cells(self.scale.large, |stats| stats.random_bits)));
            lines.push(run.line(run.kind.name(), |stats| stats.random_bits as f64));
        }
        let budgets = self.runs.iter().filter(|run| matches!(run.kind, Kind::Budget | Kind::Wide));
        let samples = budgets.flat_map(|run| &run.samples);
        let most = samples.map(|stats| stats.random_bits).max().unwrap_or(0);
        let (name, title, y_label) = ("bits", "Random bits drawn", "bits");
        Section {
            name,
            title,
            rows,
            finding: format!("On any key shape, a budget trie drew at most {}.", grouped(most)),
            holds: most <= BUDGET_BITS_LIMIT,
            plots: vec![Plot {
                name,
                title,
                x_label: KEYS_AXIS,
                y_label,
                logarithmic: true,
                lines,
            }],
        }
    }

    pub fn speed(&self) -> Section {
        let keys = self.scale.timed_keys;
        let tries = self.uniform().filter(|run| run.timing.keys() > 0);
        let tries = tries.map(|run| (run.kind.name(), run.kind as usize, &run.timing));
        let heading = [
            "slowest insert, ms",
            "less waiting, ms",
            "HashMap's ÷ that",
            "mean insert, ns",
            "mean lookup, ns",
        ];
        let (mut rows, mut lines) = (vec![row("map", heading)], Vec::new());
        // A small `HashMap` has no long stall to compare with.
        let is_smooth =
            |(.., timing): (_, _, &Timing)| timing.slowest_own * 20 <= self.hash_map.slowest_own;
        let holds = keys < 10_000_000 || tries.clone().all(is_smooth);
        let milliseconds = |time: Duration| time.as_secs_f64() * 1e3;
        for (name, colour, timing) in tries.chain([("HashMap".into(), 4, &self.hash_map)]) {
            let cells = [
                format!("{:.2}", milliseconds(timing.slowest)),
                format!("{:.2}", milliseconds(timing.slowest_own)),
                format!("{:.0}", self.hash_map.slowest_own.div_duration_f64(timing.slowest_own)),
                grouped(timing.total.as_nanos() / u128::from(keys)),
                grouped(timing.mean_lookup.as_nanos()),
            ];
            rows.push(row(&name, cells));
            let point = |&(keys, time)| ((keys as f64).log2(), milliseconds(time));
            lines.push(Line::new(name, colour, timing.slowest_so_far.iter().map(point)));
        }
        let (name, title, y_label) =
            ("stalls", "Slowest single insert so far", "milliseconds, less waiting for a core");
        Section {
            name,
            title,
            rows,
            finding: format!("{} uniform keys, on {}.", grouped(keys), machine()),
            holds,
            plots: vec![Plot {
                name,
                title,
                x_label: KEYS_AXIS,
                y_label,
                logarithmic: true,
                lines,
            }],
        }
    }
}

/// Fills each trie, replaces every key, and empties it.
pub fn memory(scale: Scale) -> Section {
    let keys = 1_u64 << (scale.medium - 2);
    let heading = ["full", "most, growing", "most, churning", "with 1/16 left", "bytes when empty"];
    let (mut rows, mut holds) = (vec![row("trie", heading)], true);
    for kind in Kind::ALL {
        let (mut trie, key) = (kind.with_seed(1), |n| Shape::Uniform.key(n));
        let [mut growing, mut churning, mut nearly_empty] = [0; 3];
        for n in 0..keys {
            trie.insert(key(n), n);
            if n >= keys / 16 {
                growing = growing.max(trie.stats().bytes as u64 / n);
            }
        }
        let full = trie.stats().bytes as u64 / keys;
        for n in 0..2 * keys {
            trie.insert(key(keys + n), keys + n);
            assert_eq!(trie.remove(key(n)), Some(n));
            churning = churning.max(trie.stats().bytes as u64 / keys);
        }
        for left in (0..keys).rev() {
            assert_eq!(trie.remove(key(2 * keys + left)), Some(2 * keys + left));
            if left == keys / 16 {
                nearly_empty = trie.stats().bytes as u64 / left;
            }
        }
        let empty = trie.stats().bytes as u64;
        holds &= empty < 64 << 10;
        rows.push(row(kind.name(), [full, growing, churning, nearly_empty, empty].map(grouped)));
    }
    Section {
        name: "memory",
        title: "Bytes for each key",
        rows,
        finding: format!("Up to {} uniform keys, with 8-byte values.", grouped(keys)),
        holds,
        plots: Vec::new(),
    }
}
