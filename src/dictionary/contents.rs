//! One index as of one commit.

use std::any::Any;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{IndexId, Schema, Seq, Shape};

use super::directory::Totals;
use super::many_sets::ManySets;
use super::{Catalog, Directory, Reader, Set, UntypedSet};
use crate::base::cpu::Vectors;
use crate::base::error::Result;
use crate::base::rows::{Batch, BoxedSource, Source};
use crate::file::Pager;

/// The lookups whose misses are overlapped.
const GROUP: usize = 16;

/// It pins the extents and the tails that its directory names, and none of the log.
#[derive(Clone)]
pub(crate) struct Contents<W> {
    pub directory: Directory<W>,
    /// The last commit whose updates in the tails count. No later one has changed this index.
    pub seq: Seq,
    pub entries: u64,
    pub index: IndexId,
    pub shape: Shape,
    pub pager: Arc<Pager>,
    pub many_sets: Arc<ManySets>,
}

/// [`Contents`] without the type of their words.
pub(crate) trait UntypedContents: Reader + Any {
    fn index(&self) -> IndexId;
    fn shape(&self) -> Shape;
    fn totals(&self) -> Totals;
    fn set(&self, position: usize) -> Option<Arc<dyn UntypedSet>>;
    /// The position of the set for `probe`.
    fn position_for(&self, probe: rotrie_format::Row<'_>) -> usize;
    /// `None` if the set has been replaced.
    fn position_of(&self, set: &dyn UntypedSet) -> Option<usize>;
}

impl<W: Word> UntypedContents for Contents<W> {
    fn index(&self) -> IndexId {
        self.index
    }

    fn shape(&self) -> Shape {
        self.shape
    }

    fn totals(&self) -> Totals {
        self.directory.totals()
    }

    fn set(&self, position: usize) -> Option<Arc<dyn UntypedSet>> {
        self.directory.get(position).map(|set| set.clone() as _)
    }

    fn position_for(&self, probe: rotrie_format::Row<'_>) -> usize {
        self.directory.find(probe.cast(), self.schema()).1.sets
    }

    fn position_of(&self, set: &dyn UntypedSet) -> Option<usize> {
        let (found, before) = self.directory.find(set.fence().cast(), self.schema());
        std::ptr::addr_eq(Arc::as_ptr(found), set).then_some(before.sets)
    }
}

impl<W: Word> Contents<W> {
    /// Those of a new index of `catalog`.
    pub fn new(catalog: &Catalog, index: IndexId, shape: Shape) -> Self {
        let (pager, many_sets) = (catalog.pager.clone(), catalog.many_sets.clone());
        let directory = Directory::empty(pager.tuning.directory_fanout);
        Self { directory, seq: catalog.seq, entries: 0, index, shape, pager, many_sets }
    }

    /// The same index, without an entry.
    pub fn emptied(&self) -> Self {
        let directory = Directory::empty(self.pager.tuning.directory_fanout);
        Self { directory, entries: 0, ..self.clone() }
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.shape.schema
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
        let Contents { directory, seq, shape, .. } = self.contents;
        let Some(set) = directory.get(self.position) else { return Ok(false) };
        let rows = self.rows.get_or_insert_with(|| set.entries(shape.schema, set.slots_at(*seq)));
        if !rows.fill(out, weight)? {
            (self.rows, self.position) = (None, self.position + 1);
        }
        Ok(self.position < directory.len())
    }
}
