//! Each trie's slowest insertion and mean speed, beside a `HashMap` with the same keys.

use std::collections::HashMap;
use std::time::Duration;

use crate::plot::{Line, Plot};
use crate::report::{Section, grouped, row};
use crate::subjects::Kind;
use crate::timing::{Timing, machine};
use crate::{LARGE, Scale, parallel};

/// A trie's slowest insertion must be this many times shorter than `HashMap`'s.
const LEAST_RATIO: f64 = 20.0;
const HASH_MAP_COLOUR: usize = Kind::ALL.len();

pub struct TimedTrie {
    pub kind: Kind,
    timing: Timing,
    /// At each of the timing's marks.
    pub random_bits: Vec<u64>,
}

pub struct Timed {
    pub tries: Vec<TimedTrie>,
    word_hash_map: Timing,
    wide_hash_map: Timing,
}

pub fn measure(scale: Scale) -> Timed {
    let keys = scale.timed_keys;
    // One at a time: a neighbour would lengthen the stall that the tries are held against.
    let word_hash_map = Timing::of(&mut HashMap::<u64, u64>::new(), keys, |_| ());
    let wide_hash_map = Timing::of(&mut HashMap::<Box<[u8]>, u64>::new(), keys, |_| ());
    // No trie is freed before all are timed: unmapping it would hold up the others' page faults.
    let filled = parallel::map(Kind::ALL.into_iter().rev(), |kind| {
        let (mut trie, mut random_bits) = (kind.with_seed(1), Vec::new());
        let timing =
            Timing::of(&mut *trie, keys, |trie| random_bits.push(trie.stats().random_bits));
        (TimedTrie { kind, timing, random_bits }, trie)
    });
    let tries = filled.into_iter().rev().map(|(timed, _)| timed).collect();
    Timed { tries, word_hash_map, wide_hash_map }
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

pub fn section(scale: Scale, timed: &Timed) -> Section {
    let heading = [
        "slowest insert, ms",
        "less waiting, ms",
        "HashMap's ÷ that",
        "mean insert, ns",
        "mean lookup, ns",
    ];
    let (mut rows, mut lines) = (vec![row("map", heading)], Vec::new());
    let mut least_ratio = f64::INFINITY;
    for (is_wide, name, hash_map) in [
        (false, "HashMap", &timed.word_hash_map),
        (true, "HashMap, byte keys", &timed.wide_hash_map),
    ] {
        let ratio = |timing: &Timing| hash_map.slowest_own.div_duration_f64(timing.slowest_own);
        let mut add = |name: String, colour: usize, timing: &Timing| {
            let cells = [
                format!("{:.2}", milliseconds(timing.slowest)),
                format!("{:.2}", milliseconds(timing.slowest_own)),
                format!("{:.0}", ratio(timing)),
                grouped(timing.total.as_nanos() / u128::from(scale.timed_keys)),
                grouped(timing.mean_lookup.as_nanos()),
            ];
            rows.push(row(&name, cells));
            let point = |&(keys, time)| ((keys as f64).log2(), milliseconds(time));
            lines.push(Line::new(name, colour, timing.marks.iter().map(point)).dashed(is_wide));
        };
        for trie in timed.tries.iter().filter(|trie| (trie.kind == Kind::Wide) == is_wide) {
            add(trie.kind.name(), trie.kind as usize, &trie.timing);
            least_ratio = least_ratio.min(ratio(&trie.timing));
        }
        add(name.into(), HASH_MAP_COLOUR, hash_map);
    }
    let (name, title) = ("stalls", "Slowest single insert so far");
    let y_label = "milliseconds, less waiting for a core";
    Section {
        name,
        title,
        rows,
        finding: format!("{} uniform keys, on {}.", grouped(scale.timed_keys), machine()),
        // A small `HashMap` has no long stall to compare with.
        holds: scale.timed_keys < LARGE.timed_keys || least_ratio >= LEAST_RATIO,
        plots: vec![Plot::against_keys(name, title, y_label, lines).logarithmic()],
    }
}
