//! The pairs of a run, and the keys that the workloads draw from them.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;

use crate::key::{Key, Pair, Text};

/// Fewer would not fill a commit.
const MIN_ENTRIES: usize = 2_000;

#[derive(Clone)]
pub struct Data<K> {
    pub name: String,
    /// Distinct keys, ascending.
    pub sorted: Vec<Pair<K>>,
}

impl Data<u64> {
    pub fn generate(entries: usize, ascending: bool) -> Result<Self> {
        let mut rng = Rng::with_seed(1);
        let pairs = (0..entries as u64)
            .map(|serial| (if ascending { serial } else { rng.u64(..) }, rng.u64(..)));
        Self::new(if ascending { "ascending" } else { "random" }, pairs.collect())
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
    pub fn new(shape: &str, mut pairs: Vec<Pair<K>>) -> Result<Self> {
        pairs.sort_unstable();
        pairs.dedup_by_key(|pair| pair.0);
        ensure!(pairs.len() >= MIN_ENTRIES, "a run needs at least {MIN_ENTRIES} distinct keys");
        Ok(Self { name: format!("{shape}, {} entries", pairs.len()), sorted: pairs })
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

pub fn read_file(path: &Path) -> Result<Text> {
    Ok(fs::read(path).with_context(|| format!("cannot read {}", path.display()))?.leak())
}

/// Lines of a key, a tab and a decimal value.
pub fn parse_pairs<K: Key>(text: Text) -> Result<Vec<Pair<K>>> {
    let parse = |line: Text| {
        let tab = line.iter().rposition(|&byte| byte == b'\t')?;
        Some((K::parse(&line[..tab])?, u64::parse(line[tab + 1..].trim_ascii_end())?))
    };
    (1..)
        .zip(text.split(|&byte| byte == b'\n'))
        .filter(|(_, line)| !line.is_empty())
        .map(|(number, line)| {
            parse(line).with_context(|| format!("line {number} is not a key, a tab and an integer"))
        })
        .collect()
}

pub fn write_pairs<K: Key>(path: &Path, pairs: &[Pair<K>]) -> Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    for (key, value) in pairs {
        file.write_all(&key.to_field())?;
        writeln!(file, "\t{value}")?;
    }
    // Left dirty, it would be written out in the middle of a trial.
    Ok(file.into_inner()?.sync_all()?)
}
