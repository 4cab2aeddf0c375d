//! Keys whose answers are known runs of rows. Only the engine's calls are timed.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use fastrand::Rng;

use super::probes::Tally;
use crate::engines::{Direction, Rows, Seek};
use crate::key::{Key, Pair};

/// The questions of one read transaction.
const RUN: usize = 1000;
/// Enough that their rows do not stay in the processor's caches from one pass to the next.
const MAX_QUESTIONS: usize = 1_000_000;

pub struct Questions<K> {
    pub keys: Vec<K>,
    expected: Vec<Rows>,
}

impl<K> Default for Questions<K> {
    fn default() -> Self {
        Self { keys: Vec::new(), expected: Vec::new() }
    }
}

impl Questions<u64> {
    /// The links of a chain of hits for each run.
    pub fn chains(model: &[Pair<u64>]) -> Self {
        let (mut this, mut rng, mut last_value) = (Self::default(), Rng::with_seed(9), 0);
        for serial in 0..model.len().min(MAX_QUESTIONS) {
            let pair = model[rng.usize(..model.len())];
            this.keys.push(if serial % RUN == 0 { pair.0 } else { pair.0 ^ last_value });
            this.expected.push(Rows::of([&pair]));
            last_value = pair.1;
        }
        this
    }

    /// Each key of `pairs` once, in random order, with all its values.
    pub fn values(pairs: &[Pair<u64>]) -> Self {
        let groups = pairs.chunk_by(|a, b| a.0 == b.0);
        let mut groups: Vec<_> = groups.map(|group| (group[0].0, Rows::of(group))).collect();
        Rng::with_seed(10).shuffle(&mut groups);
        let (keys, expected) = groups.into_iter().unzip();
        Self { keys, expected }
    }
}

impl<K: Key> Questions<K> {
    pub fn seeks(model: &[Pair<K>], seek: Seek) -> Self {
        let (mut this, mut rng) = (Self::default(), Rng::with_seed(8));
        for _ in 0..model.len().min(MAX_QUESTIONS) {
            this.add_seek(model, seek, &mut rng);
        }
        K::gather(&mut this.keys);
        this
    }

    /// A seek to a uniform key of `model` or, half of the time, into the gap that follows it.
    pub fn add_seek(&mut self, model: &[Pair<K>], seek: Seek, rng: &mut Rng) {
        let at = rng.usize(..model.len());
        let next = model.get(at + 1).filter(|_| rng.bool());
        let in_gap = next.and_then(|next| model[at].0.between(next.0, rng));
        self.keys.push(in_gap.unwrap_or(model[at].0));
        self.expected.push(match seek.direction {
            Direction::Forward => {
                let first = match in_gap {
                    Some(_) => at + 1,
                    None if at == 0 || model[at - 1].0 < model[at].0 => at,
                    // The key's earlier values come first.
                    None => model.partition_point(|pair| pair.0 < model[at].0),
                };
                Rows::of(model[first..].iter().take(seek.rows))
            }
            Direction::Backward => Rows::of(model[..=at].iter().rev().take(seek.rows)),
        });
    }

    pub fn check(&self, answers: &[Rows]) -> Result<()> {
        check(&self.keys, &self.expected, answers)
    }

    /// Asks a run at a time, around and around, until `limit` is spent.
    pub fn ask(
        &self,
        limit: Duration,
        answer: impl FnMut(&[K], &mut Vec<Rows>) -> Result<()>,
    ) -> Result<Tally> {
        self.ask_runs(usize::MAX, limit, answer)
    }

    pub fn ask_all(&self, answer: impl FnMut(&[K], &mut Vec<Rows>) -> Result<()>) -> Result<Tally> {
        self.ask_runs(self.keys.len().div_ceil(RUN), Duration::MAX, answer)
    }

    fn ask_runs(
        &self,
        runs: usize,
        limit: Duration,
        mut answer: impl FnMut(&[K], &mut Vec<Rows>) -> Result<()>,
    ) -> Result<Tally> {
        let (mut tally, mut answers) = (Tally::default(), Vec::with_capacity(RUN));
        for (keys, expected) in
            self.keys.chunks(RUN).zip(self.expected.chunks(RUN)).cycle().take(runs)
        {
            answers.clear();
            tally.time(keys.len(), || answer(keys, &mut answers))?;
            check(keys, expected, &answers)?;
            if tally.time >= limit {
                break;
            }
        }
        Ok(tally)
    }
}

fn check<K: Key>(keys: &[K], expected: &[Rows], answers: &[Rows]) -> Result<()> {
    ensure!(answers.len() == keys.len(), "not every key was answered");
    if let Some(at) = (0..keys.len()).find(|&at| answers[at] != expected[at]) {
        bail!("the key {} gave the wrong rows", keys[at].to_field());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engines::{Settings, built_engines, open_multimap, open_ordered};

    #[test]
    fn wrong_rows_are_caught() -> Result<()> {
        let model: Vec<_> = (0..40).map(|serial| (3 * serial, serial)).collect();
        let mut other = model.clone();
        other.iter_mut().step_by(2).for_each(|pair| pair.1 += 1);
        for engine in built_engines() {
            let folder = tempfile::tempdir()?;
            let mut store = open_ordered(engine, folder.path(), Settings::default())?;
            store.load_sorted(&model)?;
            let mut passes = |model: &[_], expected, asked| {
                let questions = Questions::seeks(model, expected);
                questions.ask_all(|keys, answers| store.seek(keys, asked, answers)).is_ok()
            };
            let forward = Seek { rows: 10, direction: Direction::Forward };
            let backward = Seek { direction: Direction::Backward, ..forward };
            assert!(passes(&model, forward, forward), "{engine}");
            assert!(passes(&model, backward, backward), "{engine}");
            assert!(!passes(&model, forward, backward));
            assert!(!passes(&model, forward, Seek { rows: 9, ..forward }));
            assert!(!passes(&other, forward, forward));

            Questions::chains(&model).ask_all(|links, answers| store.get_chain(links, answers))?;
            let broken = Questions::chains(&other);
            assert!(broken.ask_all(|links, answers| store.get_chain(links, answers)).is_err());
        }
        Ok(())
    }

    #[test]
    fn a_missing_value_is_caught() -> Result<()> {
        // The last key's values fill several pages.
        let pairs: Vec<_> =
            [(1, 5), (2, 0), (2, 7)].into_iter().chain((0..2000).map(|value| (4, value))).collect();
        for engine in built_engines() {
            let folder = tempfile::tempdir()?;
            let mut store = open_multimap(engine, folder.path(), Settings::default())?;
            store.load(&pairs)?;
            Questions::values(&pairs).ask_all(|keys, answers| store.values(keys, answers))?;
            let tens = Questions::seeks(&pairs, Seek::TEN);
            tens.ask_all(|keys, answers| store.seek_ten(keys, answers))?;
            let fewer = Questions::values(&pairs[2..]);
            assert!(fewer.ask_all(|keys, answers| store.values(keys, answers)).is_err());
        }
        Ok(())
    }

    #[test]
    fn the_order_of_rows_counts() {
        assert_ne!(Rows::of(&[(1_u64, 10), (2, 20)]), Rows::of(&[(2_u64, 20), (1, 10)]));
        assert_ne!(Rows::of(&[(0_u64, 0)]), Rows::NONE);
    }
}
