//! When pages may be reused: once no snapshot, no header slot and no other process names them.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::{Bound, RangeInclusive};

use rotrie_format::{Extent, Generation, PageNo, header};

use super::holes::Holes;
use super::locks;
use crate::base::guest::Mutex;
use crate::base::steps;
use crate::file::File;

/// The extents that one call looks at.
const BATCH: usize = 32;

/// An extent that this process no longer uses.
pub(super) struct Released {
    pub extent: Extent,
    /// The checkpoints that name it, if any does.
    pub named: Option<RangeInclusive<Generation>>,
}

/// How far a pass over the waiting extents has come.
pub(crate) type ReclaimCursor = Option<(Generation, PageNo)>;

pub(crate) struct Space {
    /// Apart from the ledger, so that a reader who drops a snapshot never waits for I/O.
    inbox: Mutex<VecDeque<Released>>,
    ledger: Mutex<Ledger>,
}

struct Ledger {
    holes: Holes,
    /// By the last generation that names them, with the first.
    waiting: BTreeMap<(Generation, PageNo), (u32, Generation)>,
    usage: Usage,
}

/// Counts of pages.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    /// Up to the last one in use.
    pub end: u64,
    /// The most that the file may have now.
    pub file: u64,
    /// Reusable, below the end.
    pub free: u64,
    /// Released, and not reusable yet.
    pub waiting: u64,
    /// Ever released while a checkpoint named them.
    pub retired: u64,
    /// Waiting, when last looked at, for another handle's reader.
    pub pinned: u64,
}

impl Space {
    pub(super) fn new() -> Self {
        let holes = Holes::new(PageNo(header::SLOTS as u32));
        let ledger = Ledger { holes, waiting: BTreeMap::new(), usage: Usage::default() };
        Self { inbox: Mutex::default(), ledger: Mutex::new(ledger) }
    }

    /// Takes over a file whose checkpoint `generation` names `used`, which is sorted and disjoint.
    /// The other pages may still serve an older slot or reader.
    pub fn adopt(&self, used: &[Extent], file_pages: u32, generation: Generation) {
        let mut ledger = self.ledger.lock();
        let end = used.last().map_or(PageNo(0), |last| last.end()).max(PageNo(file_pages));
        for gap in gaps(used, end) {
            ledger.wait(gap, &(locks::BEFORE_ALL..=generation.previous()));
        }
        ledger.holes = Holes::new(end);
        ledger.usage.file = end.0.into();
        ledger.usage.retired = 0;
    }

    pub(super) fn release(&self, released: Released) {
        self.inbox.lock().push_back(released);
    }

    /// Files some released extents, and returns whether that was all.
    fn collect(&self, ledger: &mut Ledger) -> bool {
        for _ in 0..BATCH {
            steps::count(1);
            match self.inbox.lock().pop_front() {
                Some(Released { extent, named: Some(named) }) => ledger.wait(extent, &named),
                Some(Released { extent, named: None }) => ledger.holes.give(extent),
                None => return true,
            }
        }
        false
    }

    fn with<T>(&self, work: impl FnOnce(&mut Ledger) -> T) -> T {
        let mut ledger = self.ledger.lock();
        self.collect(&mut ledger);
        work(&mut ledger)
    }

    pub(super) fn take(&self, pages: u32) -> Option<Extent> {
        self.with(|ledger| {
            let extent = ledger.holes.take(pages)?;
            ledger.usage.file = ledger.usage.file.max(extent.end().0.into());
            Some(extent)
        })
    }

    pub fn lowest_fit(&self, pages: u32) -> PageNo {
        self.with(|ledger| ledger.holes.lowest_fit(pages))
    }

    /// The extents that this process still uses, in order.
    pub fn leased(&self) -> Vec<Extent> {
        self.exact_usage();
        let ledger = self.ledger.lock();
        let waiting =
            ledger.waiting.iter().map(|(&(_, first), &(pages, _))| Extent { first, pages });
        let mut unused: Vec<Extent> = ledger.holes.iter().chain(waiting).collect();
        unused.sort_unstable();
        gaps(&unused, ledger.holes.end()).collect()
    }

    pub fn lowest_hole(&self) -> Option<PageNo> {
        self.with(|ledger| ledger.holes.lowest())
    }

    /// [`usage`](Self::usage) with every release counted, however many there are.
    pub fn exact_usage(&self) -> Usage {
        while !self.collect(&mut self.ledger.lock()) {}
        self.usage()
    }

    pub fn usage(&self) -> Usage {
        self.with(|Ledger { holes, usage, .. }| Usage {
            end: holes.end().0.into(),
            free: holes.pages(),
            ..*usage
        })
    }

    /// One step of a pass that frees what only generations before `durable` name, once both slots
    /// hold that one. Returns whether the pass is over.
    pub fn reclaim(
        &self,
        file: &dyn File,
        durable: Generation,
        cursor: &mut ReclaimCursor,
    ) -> io::Result<bool> {
        let ledger = &mut *self.ledger.lock();
        if cursor.is_none() {
            if !self.collect(ledger) {
                return Ok(false);
            }
            ledger.usage.pinned = 0;
        }
        for _ in 0..BATCH {
            steps::count(1);
            let after = cursor.map_or(Bound::Unbounded, Bound::Excluded);
            let next = ledger.waiting.range((after, Bound::Unbounded)).next();
            let Some((&(until, first), &(pages, from))) = next.filter(|(key, _)| key.0 < durable)
            else {
                return Ok(true);
            };
            let extent = Extent { first, pages };
            match locks::pinned_part(file, extent, &(from..=until))? {
                None => {
                    ledger.waiting.remove(&(until, first));
                    ledger.usage.waiting -= u64::from(pages);
                    ledger.holes.give(extent);
                }
                Some(pinned) if pinned == extent => ledger.usage.pinned += u64::from(pages),
                // The pieces are looked at one by one.
                Some(pinned) => {
                    let cuts = [first, pinned.first, pinned.end(), extent.end()];
                    for piece in cuts.windows(2).filter(|piece| piece[0] < piece[1]) {
                        ledger.waiting.insert((until, piece[0]), (piece[1].0 - piece[0].0, from));
                    }
                    continue;
                }
            }
            *cursor = Some((until, first));
        }
        Ok(false)
    }

    /// Cuts the free end off the file, if it has more than `spare_pages` and at most `most_pages`
    /// at a time. The ledger stays locked, so that nothing is being written there.
    pub fn trim(&self, file: &dyn File, spare_pages: u64, most_pages: u64) -> io::Result<()> {
        self.with(|Ledger { holes, usage, .. }| {
            let excess = usage.file.saturating_sub(holes.end().0.into());
            if excess > spare_pages {
                let size = PageNo((usage.file - excess.min(most_pages)) as u32);
                // A failed write may have left the file shorter than the ledger allows for.
                if size.offset() < file.size()? {
                    file.truncate(size.offset())?;
                }
                usage.file = size.0.into();
            }
            Ok(())
        })
    }
}

impl Ledger {
    fn wait(&mut self, extent: Extent, named: &RangeInclusive<Generation>) {
        self.waiting.insert((*named.end(), extent.first), (extent.pages, *named.start()));
        self.usage.waiting += u64::from(extent.pages);
        self.usage.retired += u64::from(extent.pages);
    }
}

/// What lies between the slots and `end` beside `extents`, which are sorted and disjoint.
fn gaps(extents: &[Extent], end: PageNo) -> impl Iterator<Item = Extent> {
    let starts =
        [PageNo(header::SLOTS as u32)].into_iter().chain(extents.iter().map(|extent| extent.end()));
    let ends = extents.iter().map(|extent| extent.first).chain([end]);
    starts
        .zip(ends)
        .filter(|(first, end)| first < end)
        .map(|(first, end)| Extent { first, pages: end.0 - first.0 })
}
