//! What processes tell each other through locks, which die with their holder and need no side file.

use std::io;
use std::ops::{Range, RangeInclusive};

use rotrie_format::{Extent, Generation, PageNo, Seq};

use crate::file::{File, Lock};

const PAGES: u64 = 1 << 60;
const PINS: u64 = 1 << 61;
const WRITER: u64 = 1 << 62;
const END: u64 = i64::MAX as u64;
/// The kernel keeps the locks of a file in a list, so a handle takes no more than this many.
const MOST_PAGE_LOCKS: usize = 256;

/// Earlier than any checkpoint. A writer cannot tell since when the pages that it finds are named.
pub(crate) const BEFORE_ALL: Generation = Generation(0);

/// Becomes the one writer, or returns false.
pub(crate) fn claim_writer(file: &dyn File) -> io::Result<bool> {
    file.try_lock(WRITER..END, Lock::Exclusive)
}

pub(crate) fn release_writer(file: &dyn File) -> io::Result<()> {
    file.unlock(WRITER..END)
}

/// Lets readers see commit `seq`: the writer's lock starts just after it.
pub(crate) fn acknowledge(file: &dyn File, seq: Seq) -> io::Result<()> {
    file.unlock(WRITER..WRITER + 1 + seq.0)
}

/// The last commit that readers may see, if a writer may be making a later one.
pub(crate) fn acknowledged(file: &dyn File) -> io::Result<Option<Seq>> {
    let lock = file.lock_in_the_way(WRITER..END, Lock::Shared)?;
    Ok(lock.and_then(|lock| lock.start.checked_sub(WRITER + 1)).map(Seq))
}

fn share(file: &dyn File, bytes: Range<u64>) -> io::Result<()> {
    let locked = file.try_lock(bytes, Lock::Shared)?;
    locked.then_some(()).ok_or_else(|| io::Error::other("another program has locked the file"))
}

/// Keeps the pages of `generation` from reuse before it is known which they are. This also keeps
/// all that any later writer finds, so a handle that lasts goes on to [`pin_pages`].
pub(crate) fn pin(file: &dyn File, generation: Generation) -> io::Result<()> {
    share(file, PINS + generation.0..PINS + generation.0 + 1)
}

/// Keeps `extents`, which are sorted and disjoint, from reuse for as long as `file` lives, in place
/// of any generation. If they lie in many pieces, the smallest gaps between them are kept too.
pub(crate) fn pin_pages(file: &dyn File, extents: &[Extent]) -> io::Result<()> {
    let gap = |low: &Extent, high: &Extent| high.first.0 - low.end().0;
    let mut gaps: Vec<u32> = extents.windows(2).map(|pair| gap(&pair[0], &pair[1])).collect();
    gaps.sort_unstable();
    let bridged = gaps.iter().nth_back(MOST_PAGE_LOCKS).copied().unwrap_or(0);
    for piece in extents.chunk_by(|low, high| gap(low, high) <= bridged) {
        let (first, end) = (piece[0].first, piece[piece.len() - 1].end());
        share(file, PAGES + u64::from(first.0)..PAGES + u64::from(end.0))?;
    }
    file.unlock(PINS..WRITER)
}

/// Some pages of `extent`, which `generations` name, that another handle has pinned, if any are.
pub(crate) fn pinned_part(
    file: &dyn File,
    extent: Extent,
    generations: &RangeInclusive<Generation>,
) -> io::Result<Option<Extent>> {
    // In this order, since a reader pins its pages before it lets its generation go.
    let bytes = PINS + generations.start().0..PINS + generations.end().0 + 1;
    if file.lock_in_the_way(bytes, Lock::Exclusive)?.is_some() {
        return Ok(Some(extent));
    }
    let (start, end) = (PAGES + u64::from(extent.first.0), PAGES + u64::from(extent.end().0));
    Ok(file.lock_in_the_way(start..end, Lock::Exclusive)?.map(|lock| {
        let (start, end) = (start.max(lock.start), end.min(lock.end));
        Extent { first: PageNo((start - PAGES) as u32), pages: (end - start) as u32 }
    }))
}
