//! How full the bins get, with random rotations and with none.

use rotrie::trie::{BIN_CAPACITY, RandomBits, TrieStats};

use crate::plot::{Line, Plot};
use crate::report::{Section, grouped, row};
use crate::subjects::{Kind, Shape};
use crate::{LEAST_LOG2, Scale};

/// Chernoff's bound on the chance that a sum of independent indicators reaches `load`.
fn chernoff(mean: f64, load: f64) -> f64 {
    if load <= mean { 1.0 } else { (load - mean + load * (mean / load).ln()).exp() }
}

/// The share of bins that hold at least each load, over many seeds and one set of keys.
pub fn tail(scale: Scale) -> Section {
    const KEYS: u64 = 1 << 14;
    const LOADS: [usize; 6] = [2, 4, 8, 12, 16, 20];
    let mut rows = vec![row("share of bins with load ≥", LOADS)];
    let (mut lines, mut fullest, mut holds) = (Vec::new(), 0, true);
    for kind in [Kind::Rotated, Kind::Amplified, Kind::Budget] {
        let (mut at_least, mut balls) = (vec![0; BIN_CAPACITY + 1], 0);
        for seed in 0..scale.seeds {
            let mut trie = kind.with_seed(seed);
            trie.extend(Shape::Uniform, 0..KEYS);
            for (load, bins) in trie.bin_loads().into_iter().enumerate() {
                at_least.iter_mut().take(load + 1).for_each(|count| *count += bins);
                fullest = fullest.max(load);
            }
            balls += trie.stats().balls;
        }
        let mean = balls as f64 / at_least[0] as f64;
        let measured = |load: usize| at_least[load] as f64 / at_least[0] as f64;
        let bound = |load: usize| chernoff(mean, load as f64);
        // The paper gives this bound for independent rotations only.
        holds &= kind == Kind::Budget || LOADS.iter().all(|&load| measured(load) <= bound(load));

        let curves: [(_, &dyn Fn(usize) -> f64); 2] =
            [(kind.name(), &measured), (format!("Chernoff, mean {mean:.2}"), &bound)];
        for ((label, share), dashed) in curves.into_iter().zip([false, true]) {
            let cell =
                |load| if share(load) > 0.0 { format!("{:.1e}", share(load)) } else { "0".into() };
            rows.push(row(&label, LOADS.map(cell)));
            let points = (0..=24).map(|load| (load as f64, share(load)));
            let points = points.filter(|&(_, share)| share >= 1e-7);
            lines.push(Line::new(label, kind as usize, points).dashed(dashed));
        }
    }
    let (name, title) = ("loads", "The tail of bin loads");
    let (x_label, y_label) = ("load", "share of bins with at least this load");
    Section {
        name,
        title,
        rows,
        finding: format!(
            "{} seeds, {} uniform keys. The fullest bin held {fullest} balls, and ℓ is {BIN_CAPACITY}.",
            scale.seeds,
            grouped(KEYS)
        ),
        holds,
        plots: vec![Plot { name, title, x_label, y_label, logarithmic: true, lines }],
    }
}

struct Zeros;

impl RandomBits for Zeros {
    fn next_u64(&mut self) -> u64 {
        0
    }
}

/// §4's bad case: under the plain trie's root are 2ℓ nodes, which all have the same children.
fn bad_case(kind: Kind, zeros: bool, log2: u32) -> TrieStats {
    let mut trie = if zeros { kind.with_bits(Zeros) } else { kind.with_seed(1) };
    let (nodes, digit_bits) = (2 * BIN_CAPACITY as u64, log2 - 2);
    let key = |n: u64| (n % nodes) << (64 - digit_bits) | (n / nodes) << (64 - 2 * digit_bits);
    (0..1 << log2).for_each(|n| assert_eq!(trie.insert(key(n), n), None));
    (0..1 << log2).for_each(|n| assert_eq!(trie.get(key(n)), Some(n)));
    trie.stats()
}

pub fn zero_rotations(scale: Scale) -> Section {
    let most_log2 = scale.costly_log2 + 2;
    // At these sizes a table is exactly full, so `bad_case` knows its fanout.
    let sizes = || (LEAST_LOG2..=most_log2).step_by(2);
    let heading = ["balls", "fullest bin", "past ℓ in a bin", "in Q", "most steps", "bytes a key"];
    let (mut rows, mut lines, mut holds) =
        (vec![row("trie, rotations", heading)], Vec::new(), true);
    for (kind, zeros) in
        [Kind::Rotated, Kind::Amplified].into_iter().flat_map(|kind| [(kind, false), (kind, true)])
    {
        let label = kind.label(if zeros { "zero" } else { "random" });
        let samples: Vec<_> = sizes().map(|log2| bad_case(kind, zeros, log2)).collect();
        let stats = samples[samples.len() - 1];
        let in_q = if kind == Kind::Amplified { stats.overflow_balls } else { 0 };
        let past_capacity = stats.overflow_balls - in_q;
        holds &= (stats.overflow_balls > 0) == zeros;
        holds &= (stats.max_bin_load > BIN_CAPACITY) == (zeros && kind == Kind::Rotated);

        let bytes = stats.bytes >> most_log2;
        let cells = [stats.balls, stats.max_bin_load, past_capacity, in_q, stats.most_steps, bytes];
        rows.push(row(&label, cells.map(grouped)));
        let points =
            sizes().map(f64::from).zip(samples.iter().map(|stats| stats.max_bin_load as f64));
        lines.push(Line::new(label, kind as usize, points).dashed(zeros));
    }
    let (name, title) = ("zeros", "The bad case of §4");
    let y_label = "balls in the fullest bin";
    Section {
        name,
        title,
        rows,
        finding: format!("{} keys.", grouped(1 << most_log2)),
        holds,
        plots: vec![Plot::against_keys(name, title, y_label, lines)],
    }
}
