//! The clock's view of insertions and lookups.

use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::growth::LEAST_LOG2;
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
    /// The number of keys, and `slowest_own` up to there.
    pub slowest_so_far: Vec<(u64, Duration)>,
    pub mean_lookup: Duration,
}

impl Timing {
    /// Inserts the uniform keys numbered `keys`, reading the clock once after each.
    pub fn insert(&mut self, map: &mut dyn Map, keys: Range<u64>) {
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
        self.slowest_so_far.push((keys.end, self.slowest_own));
    }

    pub fn look_up(&mut self, map: &dyn Map, keys: u64) {
        let (start, lookups) = (Instant::now(), keys / 50);
        for lookup in 0..lookups {
            let n = Shape::Uniform.key(lookup) % keys;
            assert_eq!(map.get(Shape::Uniform.key(n)), Some(n));
        }
        self.mean_lookup = start.elapsed() / lookups as u32;
    }

    pub fn of_hash_map(keys: u64) -> Self {
        let (mut timing, mut map) = (Self::default(), HashMap::new());
        for end in (LEAST_LOG2..).map(|log2| 1 << log2).take_while(|&end| end < 2 * keys) {
            timing.insert(&mut map, timing.keys()..end.min(keys));
        }
        timing.look_up(&map, keys);
        timing
    }

    pub fn keys(&self) -> u64 {
        self.slowest_so_far.last().map_or(0, |&(keys, _)| keys)
    }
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
