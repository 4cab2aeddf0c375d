//! Who owns each page of the file.

use rotrie_format::header::{DirectoryRef, SLOTS};
use rotrie_format::{Extent, PageNo};

use super::body;
use super::image::Image;

/// What a page is for. Where one cell of a picture covers several kinds, the earlier matter more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Damaged,
    Header,
    Directory,
    Skeleton,
    Storage,
    Run,
    Free,
    /// Without a directory, nothing says what the page is.
    Unknown,
}

impl Kind {
    pub const ALL: [Self; 8] = {
        use Kind::*;
        [Damaged, Header, Directory, Skeleton, Storage, Run, Free, Unknown]
    };

    pub fn name(self) -> &'static str {
        match self {
            Self::Damaged => "damaged",
            Self::Header => "header",
            Self::Directory => "directory",
            Self::Skeleton => "skeleton",
            Self::Storage => "storage",
            Self::Run => "pending run",
            Self::Free => "free",
            Self::Unknown => "unknown",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Damaged => "fails its checksum, or is cut off",
            Self::Header => "the last checkpoint, twice",
            Self::Directory => "where each set of keys lies, twice",
            Self::Skeleton => "a set's trie, from a key to its rows",
            Self::Storage => "a set's keys and values, packed",
            Self::Run => "updates not yet merged into their set",
            Self::Free => "to be reused, or given back by compact",
            Self::Unknown => "no sound directory says what this is",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Region {
    pub kind: Kind,
    pub extent: Extent,
    /// The set, counted through all the indexes; the header slot; or the copy of the directory.
    pub owner: usize,
}

/// The regions in order, without gaps. In a file that was cut off, they pass its end.
pub fn regions(image: &Image) -> Vec<Region> {
    let region = |kind, first, pages, owner| Region {
        kind,
        extent: Extent { first: PageNo(first), pages },
        owner,
    };
    let mut named: Vec<_> =
        (0..SLOTS).map(|slot| region(Kind::Header, slot as u32, 1, slot)).collect();
    for (header, copy) in
        image.header.iter().flat_map(|h| (0..DirectoryRef::COPIES).map(move |c| (h, c)))
    {
        let extent = header.directory.copy(copy);
        named.push(Region { kind: Kind::Directory, extent, owner: copy as usize });
    }
    let indexes = image.indexes();
    for (number, set) in indexes.iter().flatten().flat_map(|index| &index.sets).enumerate() {
        for (_, part) in body::parts(set) {
            let Extent { first: PageNo(first), pages } = part.extent();
            let skeleton = part.layout.skeleton_pages() as u32;
            if part.layout.is_run {
                named.push(region(Kind::Run, first, pages, number));
            } else {
                named.push(region(Kind::Skeleton, first, skeleton, number));
                named.push(region(Kind::Storage, first + skeleton, pages - skeleton, number));
            }
        }
    }
    named.sort_by_key(|region| region.extent);
    let gap = if indexes.is_ok() { Kind::Free } else { Kind::Unknown };
    let (mut all, mut end) = (Vec::new(), 0);
    for next in named {
        if next.extent.first.0 > end {
            all.push(region(gap, end, next.extent.first.0 - end, 0));
        }
        end = end.max(next.extent.end().0);
        all.push(next);
    }
    all.extend((image.pages() > end).then(|| region(gap, end, image.pages() - end, 0)));
    all
}
