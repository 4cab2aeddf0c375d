//! The pairs of a run, and the keys that the workloads draw from them.

use anyhow::{Context, Result, ensure};
use fastrand::Rng;

use crate::key::{Key, Pair};
use crate::report::Kind;

/// Fewer would not fill a commit.
const MIN_ENTRIES: usize = 2_000;

#[derive(Clone)]
pub struct Data<K> {
    pub name: String,
    pub kind: Kind,
    /// Ascending. Keys are distinct, unless [`Data::with_all_values`] made it.
    pub sorted: Vec<Pair<K>>,
    /// The same pairs in their file's order, if they have one.
    arrivals: Option<Vec<Pair<K>>>,
}

impl Data<u64> {
    pub fn generate(entries: usize, ascending: bool) -> Result<Self> {
        let mut rng = Rng::with_seed(1);
        let pairs = (0..entries as u64)
            .map(|serial| (if ascending { serial } else { rng.u64(..) }, rng.u64(..)));
        Self::new(if ascending { "ascending" } else { "random" }, Kind::Generated, pairs.collect())
    }

    /// Keeps every value of a key.
    pub fn with_all_values(name: &str, mut pairs: Vec<Pair<u64>>) -> Result<Self> {
        pairs.sort_unstable();
        pairs.dedup();
        Self::of_sorted(name, Kind::Integers, pairs)
    }

    pub fn has_repeats(&self) -> bool {
        self.sorted.windows(2).any(|two| two[0].0 == two[1].0)
    }

    /// About as many pairs, ascending, as a secondary index has them: a fifth of the keys, each
    /// with one to nine row numbers.
    pub fn grouped(&self) -> Vec<Pair<u64>> {
        let (mut rng, mut pairs) = (Rng::with_seed(13), Vec::new());
        for &(key, _) in self.sorted.iter().step_by(5) {
            let start = pairs.len();
            pairs.extend((0..rng.usize(1..=9)).map(|_| (key, rng.u64(..self.len() as u64))));
            pairs[start..].sort_unstable();
        }
        pairs.dedup();
        pairs
    }
}

impl<K: Key> Data<K> {
    /// Keeps one pair of each key.
    pub fn new(name: &str, kind: Kind, mut pairs: Vec<Pair<K>>) -> Result<Self> {
        pairs.sort_unstable();
        pairs.dedup_by_key(|pair| pair.0);
        Self::of_sorted(name, kind, pairs)
    }

    fn of_sorted(name: &str, kind: Kind, sorted: Vec<Pair<K>>) -> Result<Self> {
        ensure!(sorted.len() >= MIN_ENTRIES, "a run needs at least {MIN_ENTRIES} distinct entries");
        Ok(Self { name: format!("{name}, {} entries", sorted.len()), kind, sorted, arrivals: None })
    }

    /// Remembers the order of `lines`, which it was made from.
    pub fn arriving_as(self, mut lines: Vec<Pair<K>>) -> Self {
        if lines.len() > self.len() {
            lines.retain(|pair| self.sorted.binary_search(pair).is_ok());
        }
        Self { arrivals: Some(lines), ..self }
    }

    /// In their file's order, or else ascending.
    pub fn as_given(&self) -> &[Pair<K>] {
        self.arrivals.as_ref().unwrap_or(&self.sorted)
    }

    pub fn len(&self) -> usize {
        self.sorted.len()
    }

    pub fn greatest(&self) -> K {
        self.sorted[self.len() - 1].0
    }

    pub fn shuffled(&self) -> Vec<Pair<K>> {
        let mut pairs = self.sorted.clone();
        Rng::with_seed(2).shuffle(&mut pairs);
        pairs
    }

    /// Pairs drawn uniformly, with replacement.
    pub fn present(&self, count: usize) -> Vec<Pair<K>> {
        let mut rng = Rng::with_seed(3);
        (0..count).map(|_| self.sorted[rng.usize(..self.len())]).collect()
    }

    /// Three quarters of the pairs, ascending, and the rest in random order. Unlike made-up pairs,
    /// those have the data's own keys and values.
    pub fn held_out(&self) -> (Vec<Pair<K>>, Vec<Pair<K>>) {
        let mut rng = Rng::with_seed(14);
        let (kept, mut rest): (Vec<_>, Vec<_>) = self.sorted.iter().partition(|_| rng.u8(..4) > 0);
        rng.shuffle(&mut rest);
        (kept, rest)
    }

    /// About `count` new pairs, or fewer, in random order. Each key lies between two neighbours, so
    /// that it has the data's shape and no engine can refuse it by its range alone.
    pub fn absent(&self, count: usize) -> Result<Vec<Pair<K>>> {
        let (mut rng, mut pairs) = (Rng::with_seed(4), Vec::new());
        for gap in self.sorted.windows(2) {
            if rng.usize(..self.len()) < count
                && let Some(key) = gap[0].0.between(gap[1].0, &mut rng)
            {
                pairs.push((key, rng.u64(..)));
            }
        }
        // Consecutive integers have no gaps.
        if pairs.len() < count.min(self.len()) / 100 {
            pairs = self.beyond(count)?;
        }
        rng.shuffle(&mut pairs);
        Ok(pairs)
    }

    /// New pairs whose keys ascend from the greatest.
    pub fn beyond(&self, count: usize) -> Result<Vec<Pair<K>>> {
        let mut rng = Rng::with_seed(5);
        (1..=count as u64)
            .map(|steps| Some((self.greatest().after(steps)?, rng.u64(..))))
            .collect::<Option<_>>()
            .context("there is no room above the greatest key")
    }
}

/// Gives a uniform key of `model` a new value.
pub fn overwrite(model: &mut [Pair<u64>], rng: &mut Rng) -> Pair<u64> {
    let pair = &mut model[rng.usize(..model.len())];
    pair.1 = rng.u64(..);
    *pair
}
