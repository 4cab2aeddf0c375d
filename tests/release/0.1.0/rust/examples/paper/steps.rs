//! The most steps that any one operation takes, for each trie, key shape and size.

use std::time::Instant;

use rotrie::trie::TrieStats;

use crate::plot::{Line, Plot};
use crate::report::{Section, grouped, row, sizes_heading};
use crate::subjects::{Kind, Shape, Trie};
use crate::{LEAST_LOG2, Scale, bits, parallel};

pub const NAME: &str = "steps";
const STEP_LIMIT: usize = 1000;

/// The updates between two probes.
const ROUND: u64 = 64;

/// One cell of the table: the whole life of a trie that reaches 2^`log2` keys.
struct Life {
    kind: Kind,
    shape: Shape,
    log2: u32,
    at_end: TrieStats,
}

impl Life {
    /// Inserts every key and then removes every key, with probes throughout, so that each kind of
    /// operation meets rebuilds that grow and rebuilds that shrink.
    fn measure(kind: Kind, shape: Shape, log2: u32) -> Self {
        let (start, keys) = (Instant::now(), 1 << log2);
        let mut trie = kind.with_seed(1);
        let rounds = || (0..keys).step_by(ROUND as usize).map(|first| first..first + ROUND);
        for round in rounds() {
            trie.extend(shape, round.clone());
            probe(&mut *trie, shape, Shape::Uniform.key(round.end) % round.end, keys + round.end);
        }
        for round in rounds() {
            let present = round.start + Shape::Uniform.key(round.end) % (keys - round.start);
            probe(&mut *trie, shape, present, keys + round.end);
            round.for_each(|n| assert_eq!(trie.remove(shape.key(n)), Some(n)));
        }
        let at_end = trie.stats();
        if log2 > 20 {
            let (name, steps, took) = (kind.name(), at_end.most_steps, start.elapsed());
            eprintln!("{name}, 2^{log2} {} keys: {steps} steps, in {took:.0?}", shape.name());
        }
        Self { kind, shape, log2, at_end }
    }
}

/// Does each operation on a key that is there, and on one that is not.
fn probe(trie: &mut dyn Trie, shape: Shape, present: u64, absent: u64) {
    let (key, missing) = (shape.key(present), shape.key(absent));
    assert_eq!((trie.get(key), trie.get(missing)), (Some(present), None));
    assert_eq!(trie.insert(key, present), Some(present));
    assert_eq!((trie.remove(key), trie.remove(missing)), (Some(present), None));
    assert_eq!(trie.insert(key, present), None);
}

fn cells(most_log2: u32) -> Vec<(Kind, Shape, u32)> {
    let rows = || Shape::ALL.into_iter().flat_map(|shape| Kind::ALL.map(|kind| (kind, shape)));
    let sizes = (LEAST_LOG2..=most_log2).step_by(2);
    sizes.flat_map(|log2| rows().map(move |(kind, shape)| (kind, shape, log2))).collect()
}

/// One cell at a time, because the largest takes four gigabytes.
pub fn every_cell(scale: Scale) -> Section {
    let cells = cells(scale.steps_log2).into_iter();
    section(&cells.map(|(kind, shape, log2)| Life::measure(kind, shape, log2)).collect::<Vec<_>>())
}

/// The smaller sizes, and every size for the row that is quickest to fill.
pub fn quick_cells(scale: Scale) -> Section {
    let mut cells = cells(scale.steps_log2);
    cells.retain(|&(kind, shape, log2)| {
        log2 <= scale.costly_log2 || (kind, shape) == (Kind::Rotated, Shape::Ascending)
    });
    cells.reverse();
    section(&parallel::map(cells, |(kind, shape, log2)| Life::measure(kind, shape, log2)))
}

/// A cell that was not measured is blank.
fn section(lives: &[Life]) -> Section {
    let mut sizes: Vec<u32> = lives.iter().map(|life| life.log2).collect();
    sizes.sort_unstable();
    sizes.dedup();
    let most_steps = |kind: Kind, shapes: &[Shape], log2: u32| {
        let lives = lives.iter().filter(|life| life.kind == kind && life.log2 == log2);
        lives.filter(|life| shapes.contains(&life.shape)).map(|life| life.at_end.most_steps).max()
    };

    let mut rows = vec![sizes_heading("trie, keys", sizes.iter().copied())];
    let mut lines = Vec::new();
    for kind in Kind::ALL {
        for shape in Shape::ALL {
            let cell = |&log2| most_steps(kind, &[shape], log2).map_or_else(String::new, grouped);
            rows.push(row(kind.label(shape.name()), sizes.iter().map(cell)));
        }
        let (uniform, hostile) = Shape::ALL.split_at(1);
        for (keys, shapes) in [("uniform", uniform), ("hostile", hostile)] {
            let point = |&log2| Some((f64::from(log2), most_steps(kind, shapes, log2)? as f64));
            let line = Line::new(kind.label(keys), kind as usize, sizes.iter().filter_map(point));
            lines.push(line.dashed(shapes == hostile));
        }
    }

    let steps = lives.iter().map(|life| life.at_end.most_steps).max().unwrap_or(0);
    let budgets = lives.iter().filter(|life| life.kind.is_budget());
    let bits = budgets.map(|life| life.at_end.random_bits).max().unwrap_or(0);
    let (name, title) = (NAME, "Most steps in one operation");
    Section {
        name,
        title,
        rows,
        finding: format!(
            "The most is {steps}, against a limit of {}. No `BudgetTrie` or `WideTrie` drew more than {} random bits.",
            grouped(STEP_LIMIT),
            grouped(bits)
        ),
        holds: steps < STEP_LIMIT && bits <= bits::BUDGET_LIMIT,
        plots: vec![Plot::against_keys(name, title, "steps", lines)],
    }
}
