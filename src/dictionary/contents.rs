//! The index as of one commit.

use std::sync::Arc;

use rotrie_format::Schema;
use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};

use super::many_sets::{Construction, ManySets};
use crate::base::cpu::Vectors;
use crate::base::error::Result;
use crate::base::rows::{Batch, BoxedSource, Source};
use crate::dictionary::{Directory, Set};
use crate::file::Pager;

/// The lookups whose misses are overlapped.
const GROUP: usize = 16;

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
        vectors: Vectors,
        mut look_up: impl FnMut(usize, &Set<W>) -> Result<()>,
    ) -> Result<()> {
        let word = |at: usize| W::truncate(words[at]);
        let mut sets = [None::<&Set<W>>; 2 * GROUP];
        for lead in 0..words.len() + 2 * GROUP {
            if let Some(set) = sets[lead % (2 * GROUP)].take() {
                look_up(lead - 2 * GROUP, set)?;
            }
            if let Some(set) = sets[(lead + GROUP) % (2 * GROUP)] {
                set.prefetch_rows(word(lead - GROUP), vectors);
            }
            if lead < words.len() {
                let set = self.directory.find_word(word(lead));
                set.prefetch_balls(word(lead));
                sets[lead % (2 * GROUP)] = Some(set);
            }
        }
        Ok(())
    }

    /// All the entries, verified afresh.
    pub fn scan_for_copy(&self) -> impl Source<W> {
        Scan { contents: self, position: 0, rows: None }
    }
}

/// The entries, set after set.
struct Scan<'a, W> {
    contents: &'a Contents<W>,
    position: usize,
    rows: Option<BoxedSource<'static, W>>,
}

impl<W: Word> Source<W> for Scan<'_, W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let Contents { directory, commit, pager, .. } = self.contents;
        let Some(set) = directory.get(self.position) else { return Ok(false) };
        let rows =
            self.rows.get_or_insert_with(|| set.entries(pager.schema(), set.slots_at(commit.seq)));
        if !rows.fill(out, weight)? {
            (self.rows, self.position) = (None, self.position + 1);
        }
        Ok(self.position < directory.len())
    }
}
