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

#[cfg(test)]
pub(super) mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::file::{Disk, OsDisk};

    /// One real file, opened twice.
    pub fn two_handles() -> [Arc<dyn File>; 2] {
        let named = tempfile::NamedTempFile::new().unwrap();
        let folder = OsDisk.folder(named.path(), true).unwrap();
        [(); 2].map(|()| folder.open(named.path(), true).unwrap())
    }

    pub fn pages(range: Range<u32>) -> Extent {
        Extent { first: PageNo(range.start), pages: range.end - range.start }
    }

    fn pinned(file: &dyn File, range: Range<u32>, from: u64, until: u64) -> Option<Extent> {
        pinned_part(file, pages(range), &(Generation(from)..=Generation(until))).unwrap()
    }

    /// Other releases look for the locks at these offsets, which `format/README.md` gives.
    #[test]
    fn each_lock_is_where_the_format_says() {
        let [own, other] = two_handles();
        let held = |from: u64| other.lock_in_the_way(from..END, Lock::Exclusive).unwrap();
        pin(&*own, Generation(5)).unwrap();
        assert_eq!(held(0), Some((1 << 61) + 5..(1 << 61) + 6));
        pin_pages(&*own, &[pages(3..7)]).unwrap();
        assert_eq!((held(0), held(1 << 61)), (Some((1 << 60) + 3..(1 << 60) + 7), None));
        assert!(claim_writer(&*own).unwrap());
        acknowledge(&*own, Seq(8)).unwrap();
        assert_eq!(held(1 << 61), Some((1 << 62) + 9..END));
    }

    #[test]
    fn a_writer_shows_what_it_has_acknowledged_until_it_leaves() {
        let [writer, other] = two_handles();
        assert!(claim_writer(&*writer).unwrap());
        assert_eq!(acknowledged(&*other).unwrap(), None);
        for seq in [0, 1, 7].map(Seq) {
            acknowledge(&*writer, seq).unwrap();
            assert_eq!(acknowledged(&*other).unwrap(), Some(seq));
            assert!(!claim_writer(&*other).unwrap());
        }
        release_writer(&*writer).unwrap();
        assert_eq!(acknowledged(&*other).unwrap(), None);
        assert!(claim_writer(&*other).unwrap());
    }

    #[test]
    fn a_generation_pins_what_it_names_and_no_more() {
        let [reader, writer] = two_handles();
        pin(&*reader, Generation(5)).unwrap();
        for (from, until) in [(5, 5), (0, 5), (5, 9)] {
            assert_eq!(pinned(&*writer, 2..9, from, until), Some(pages(2..9)));
        }
        assert_eq!([pinned(&*writer, 2..9, 0, 4), pinned(&*writer, 2..9, 6, 9)], [None; 2]);
    }

    #[test]
    fn pinned_pages_are_found_to_the_page() {
        let [reader, writer] = two_handles();
        pin_pages(&*reader, &[pages(10..20), pages(21..30)]).unwrap();
        for (asked, found) in
            [(5..11, 10..11), (19..21, 19..20), (12..15, 12..15), (20..40, 21..30)]
        {
            assert_eq!(pinned(&*writer, asked, 0, 9), Some(pages(found)));
        }
        assert_eq!([5..10, 20..21, 30..40].map(|free| pinned(&*writer, free, 0, 9)), [None; 3]);
    }

    #[test]
    fn only_the_widest_gaps_between_many_pieces_stay_free() {
        let [reader, writer] = two_handles();
        let pieces: Vec<_> =
            (2..300).rev().map(|root| pages(90_000 - root * root..90_003 - root * root)).collect();
        pin_pages(&*reader, &pieces).unwrap();
        for (wider, pair) in pieces.windows(2).enumerate() {
            let gap = pinned(&*writer, pair[0].end().0..pair[1].first.0, 0, 9);
            assert_eq!(gap.is_none(), wider < MOST_PAGE_LOCKS);
        }
    }

    #[test]
    fn another_programs_lock_is_an_error() {
        let [reader, other] = two_handles();
        assert!(other.try_lock(0..END, Lock::Exclusive).unwrap());
        assert!(pin(&*reader, Generation(5)).is_err());
        assert!(pin_pages(&*reader, &[pages(2..3)]).is_err());
    }
}
