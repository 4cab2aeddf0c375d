//! The index as of one commit, and all the ways to read it.

use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};
use rotrie_format::{Row, Schema};

use super::many_sets::{Construction, ManySets};
use crate::base::cpu::Avx512;
use crate::base::error::Result;
use crate::base::rows::{Batch, BoxedSource, Direction, OwnedRow, Seek, Source};
use crate::dictionary::{Directory, Set, Sight};
use crate::file::Pager;

/// The lookups whose misses are overlapped.
const GROUP: usize = 16;
/// The weight that a count reads at a time.
const COUNT_WEIGHT: usize = 16 << 10;

/// It pins the extents and the tails that its directory names, and none of the log.
#[derive(Clone)]
pub(crate) struct Contents<W> {
    pub directory: Directory<W>,
    pub commit: Commit,
    pub pager: Arc<Pager>,
    pub many_sets: Arc<ManySets>,
}

impl<W: Word> Contents<W> {
    /// Those of a new index.
    pub fn new(pager: Arc<Pager>) -> Self {
        let Identity { seed, budget, .. } = pager.identity;
        let construction = if budget { Construction::Budget } else { Construction::Amplified };
        Self {
            directory: Directory::empty(pager.tuning.directory_fanout),
            commit: Commit::default(),
            many_sets: ManySets::new(seed, construction),
            pager,
        }
    }

    /// The same index and commit, without an entry.
    pub fn emptied(&self) -> Self {
        let directory = Directory::empty(self.pager.tuning.directory_fanout);
        Self { directory, commit: Commit { entries: 0, ..self.commit }, ..self.clone() }
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.pager.schema()
    }

    /// Calls `look_up` with each position of `words` and that word's set, once the set's part of
    /// the lookup is on its way to the cache. Three groups are at different stages at any time.
    #[inline(always)]
    pub(super) fn pipeline(
        &self,
        words: &[u128],
        avx512: Option<Avx512>,
        mut look_up: impl FnMut(usize, &Set<W>) -> Result<()>,
    ) -> Result<()> {
        let word = |at: usize| W::truncate(words[at]);
        let mut sets = [None::<&Set<W>>; 2 * GROUP];
        for lead in 0..words.len() + 2 * GROUP {
            if let Some(set) = sets[lead % (2 * GROUP)].take() {
                look_up(lead - 2 * GROUP, set)?;
            }
            if let Some(set) = sets[(lead + GROUP) % (2 * GROUP)] {
                set.prefetch_rows(word(lead - GROUP), avx512);
            }
            if lead < words.len() {
                let set = self.directory.find_word(word(lead));
                set.prefetch_balls(word(lead));
                sets[lead % (2 * GROUP)] = Some(set);
            }
        }
        Ok(())
    }

    /// The entries from `seek` on. It enters no set that lies wholly beyond the stop.
    pub fn entries(&self, seek: Seek<'_, W>) -> Scan<W> {
        let position = match (seek.from, seek.direction) {
            (Some(from), _) => self.directory.find(from, self.schema()).1.sets,
            (None, Direction::Forward) => 0,
            (None, Direction::Backward) => self.directory.len() - 1,
        };
        Scan {
            contents: self.clone(),
            from: seek.from.map(Into::into),
            stop: seek.stop.map(Into::into),
            direction: seek.direction,
            position: Some(position),
            rows: None,
            is_copy: false,
        }
    }

    /// All the entries, verified afresh.
    pub fn scan_for_copy(&self) -> Scan<W> {
        Scan { is_copy: true, ..self.entries(Seek::ALL) }
    }

    /// About how many entries are at or above `lower` and below `upper`.
    pub(super) fn estimate_rows(
        &self,
        lower: Row<'_, W>,
        upper: Option<Row<'_, W>>,
    ) -> Result<u64> {
        let (schema, directory) = (self.schema(), &self.directory);
        let (first, before_first) = directory.find(lower, schema);
        let last = upper.map(|upper| directory.find(upper, schema));
        let before_last = last.map_or(directory.totals(), |(_, before)| before);
        if before_first.sets == before_last.sets {
            return self.estimate_in(first, Some(lower), upper);
        }
        let mut count = self.estimate_in(first, Some(lower), None)?;
        if let Some((last, _)) = last {
            count += self.estimate_in(last, None, upper)?;
        }
        // The sets between have their share of the pending updates.
        let first_rows = first.body.as_ref().map_or(0, |body| body.rows() as u64);
        let between = u128::from(before_last.rows - before_first.rows - first_rows);
        let all_rows = u128::from(directory.totals().rows.max(1));
        count += (between * u128::from(self.commit.entries) / all_rows) as u64;
        Ok(count.min(self.commit.entries))
    }

    /// The body's rows in the range, plus pending puts, less pending removals. A put that replaces
    /// an entry is counted twice: telling would cost a lookup for each.
    fn estimate_in(
        &self,
        set: &Set<W>,
        lower: Option<Row<'_, W>>,
        upper: Option<Row<'_, W>>,
    ) -> Result<u64> {
        let mut count = 0;
        if let Some(body) = &set.body {
            count += upper.map_or(Ok(body.rows()), |upper| body.rank(upper))? as i64;
            count -= lower.map_or(Ok(0), |lower| body.rank(lower))? as i64;
        }
        let (schema, seek) =
            (self.schema(), Seek { from: lower, stop: upper, direction: Direction::Forward });
        let mut updates = set.updates(schema, Sight::Commit(self.commit.seq), seek)?;
        let (mut batch, mut has_more) = (Batch::new(schema), true);
        while has_more {
            batch.clear();
            has_more = updates.fill(&mut batch, COUNT_WEIGHT)?;
            let inside = batch.end_below(0..batch.len(), upper);
            count +=
                batch.live[..inside].iter().map(|&live| if live { 1 } else { -1 }).sum::<i64>();
            has_more &= inside == batch.len();
        }
        Ok((count.max(0) as u64).min(self.commit.entries))
    }
}

/// The entries, set after set.
pub(crate) struct Scan<W> {
    contents: Contents<W>,
    from: Option<OwnedRow<W>>,
    stop: Option<OwnedRow<W>>,
    direction: Direction,
    /// The set being read, or `None` at the end.
    position: Option<usize>,
    rows: Option<BoxedSource<'static, W>>,
    is_copy: bool,
}

impl<W: Word> Scan<W> {
    fn position_after(&self, position: usize) -> Option<usize> {
        let (directory, schema) = (&self.contents.directory, self.contents.schema());
        let fence_to_stop = |position| {
            let fence = directory.get(position)?.fence.row();
            Some(self.stop.as_ref().map(|stop| fence.compare(stop.row(), schema)))
        };
        match self.direction {
            Direction::Forward => fence_to_stop(position + 1)?
                .is_none_or(|order| order.is_lt())
                .then_some(position + 1),
            Direction::Backward => position
                .checked_sub(1)
                .filter(|_| fence_to_stop(position).flatten().is_none_or(|order| order.is_gt())),
        }
    }
}

impl<W: Word> Source<W> for Scan<W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let Some(position) = self.position else { return Ok(false) };
        if self.rows.is_none()
            && let Some(set) = self.contents.directory.get(position)
        {
            let seq = self.contents.commit.seq;
            let sight = match self.is_copy {
                true => Sight::Copy(set.tail().map_or(0, |tail| tail.visible_at(seq))),
                false => Sight::Commit(seq),
            };
            let from = self.from.as_ref().map(OwnedRow::row);
            let seek = Seek {
                from,
                stop: self.stop.as_ref().map(OwnedRow::row),
                direction: self.direction,
            };
            self.rows = Some(set.entries(self.contents.schema(), sight, seek)?);
            self.from = None;
        }
        if !self.rows.fill(out, weight)? {
            (self.rows, self.position) = (None, self.position_after(position));
        }
        Ok(self.position.is_some())
    }
}
