//! The random bits that each dictionary has drawn, as it grows.

use crate::plot::{Line, Plot};
use crate::report::{Section, grouped, row, sizes_heading};
use crate::stalls::Timed;
use crate::succinct::Growth;
use crate::{LEAST_LOG2, Scale};

/// What a `BudgetTrie` or a `WideTrie` may draw.
pub const BUDGET_LIMIT: u64 = 4096;

pub fn section(scale: Scale, timed: &Timed, indexes: &[Growth]) -> Section {
    let sizes = LEAST_LOG2..=scale.growth_log2;
    let mut rows = vec![sizes_heading("dictionary", sizes.clone().step_by(2))];
    let mut lines = Vec::new();
    let mut add = |label: String, colour: usize, dashed: bool, bits: Vec<u64>| {
        let points = sizes.clone().zip(bits);
        rows.push(row(&label, points.clone().step_by(2).map(|(_, bits)| grouped(bits))));
        let points = points.map(|(log2, bits)| (f64::from(log2), bits as f64));
        lines.push(Line::new(label, colour, points).dashed(dashed));
    };
    for trie in &timed.tries {
        add(trie.kind.name(), trie.kind as usize, false, trie.random_bits.clone());
    }
    for index in indexes {
        let bits = index.samples.iter().map(|sample| sample.stats.random_bits).collect();
        add(format!("Index, {:?}", index.construction), index.backyard as usize, true, bits);
    }

    let budgets = timed.tries.iter().filter(|trie| trie.kind.is_budget());
    let most = budgets.flat_map(|trie| &trie.random_bits).max().map_or(0, |&bits| bits);
    let (name, title) = ("bits", "Random bits drawn");
    Section {
        name,
        title,
        rows,
        finding: format!(
            "Uniform keys. Up to {} of them, no `BudgetTrie` or `WideTrie` drew more than {}.",
            grouped(scale.timed_keys),
            grouped(most)
        ),
        holds: most <= BUDGET_LIMIT,
        plots: vec![Plot::against_keys(name, title, "bits", lines).logarithmic()],
    }
}
