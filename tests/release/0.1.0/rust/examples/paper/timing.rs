//! The clock's view of insertions and lookups.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::LEAST_LOG2;
use crate::subjects::{Map, Shape};

/// After an insertion this slow, and after every few thousand, ask what the scheduler did.
const STALL: Duration = Duration::from_micros(100);
const KEYS_BETWEEN_CHECKS: u64 = 4096;

#[derive(Default)]
pub struct Timing {
    pub total: Duration,
    pub slowest: Duration,
    /// The slowest insertion, less any time for which another thread had its core.
    pub slowest_own: Duration,
    /// At each power of two and at the end: the number of keys, and `slowest_own` up to there.
    pub marks: Vec<(u64, Duration)>,
    pub mean_lookup: Duration,
}

impl Timing {
    /// Fills an empty map with uniform keys, and looks some up. `at_mark` is called off the clock.
    pub fn of<M: Map + ?Sized>(map: &mut M, keys: u64, mut at_mark: impl FnMut(&M)) -> Self {
        // An allocator may put off merging what the last map freed until it is asked for a large block.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(64 << 10)));
        let (mut timing, mut len) = (Self::default(), 0);
        while len < keys {
            let end = (2 * len).clamp(1 << LEAST_LOG2, keys);
            timing.insert(map, len..end);
            at_mark(map);
            len = end;
        }
        Self { mean_lookup: mean_lookup(map, keys), ..timing }
    }

    /// Inserts the uniform keys numbered `keys`, reading the clock once after each.
    fn insert(&mut self, map: &mut (impl Map + ?Sized), keys: Range<u64>) {
        let (mut waited, mut last) = (time_waited_for_a_core(), Instant::now());
        for n in keys.clone() {
            assert_eq!(map.insert(Shape::Uniform.key(n), n), None);
            let now = Instant::now();
            let mut took = now - std::mem::replace(&mut last, now);
            self.total += took;
            self.slowest = self.slowest.max(took);
            if took > STALL || n % KEYS_BETWEEN_CHECKS == 0 {
                let before = std::mem::replace(&mut waited, time_waited_for_a_core());
                took = took.saturating_sub(waited.saturating_sub(before));
                last = Instant::now();
            }
            self.slowest_own = self.slowest_own.max(took);
        }
        self.marks.push((keys.end, self.slowest_own));
    }
}

fn mean_lookup(map: &(impl Map + ?Sized), keys: u64) -> Duration {
    let (start, lookups) = (Instant::now(), keys / 50);
    for lookup in 0..lookups {
        let n = Shape::Uniform.key(lookup) % keys;
        assert_eq!(map.get(Shape::Uniform.key(n)), Some(n));
    }
    start.elapsed() / lookups as u32
}

/// For how long this thread has been ready to run and not running. Zero where Linux cannot say.
fn time_waited_for_a_core() -> Duration {
    let counters = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    let nanoseconds = counters.split(' ').nth(1).and_then(|field| field.parse().ok());
    Duration::from_nanos(nanoseconds.unwrap_or(0))
}

pub fn machine() -> String {
    let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model =
        processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let model = model.map_or(std::env::consts::ARCH, |(_, model)| model.trim());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{cores} cores of {model} under {}", std::env::consts::OS)
}
