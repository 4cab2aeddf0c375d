//! Pages, generations, sequence numbers and commits.

use std::fmt;

/// The size of a page of the file, whatever the system's own.
pub const PAGE_BYTES: usize = 4096;

/// How many header slots a file has, one a page.
pub const SLOTS: usize = 2;

/// The pages that `bytes` bytes need.
#[inline]
#[must_use]
pub fn pages_for(bytes: usize) -> usize {
    bytes.div_ceil(PAGE_BYTES)
}

macro_rules! number {
    ($(#[$doc:meta])* $name:ident($int:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $int);

        impl $name {
            /// The one after this.
            #[must_use]
            pub fn next(self) -> Self {
                Self(self.0.saturating_add(1))
            }

            /// The one before this, or zero.
            #[must_use]
            pub fn previous(self) -> Self {
                Self(self.0.saturating_sub(1))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

number! {
    /// A page's position in the file.
    PageNo(u32)
}
number! {
    /// The number of a checkpoint.
    Generation(u64)
}
number! {
    /// The number of a commit.
    Seq(u64)
}

/// What the log calls an index. A named one keeps its random id through renames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IndexId(pub u64);

impl IndexId {
    /// That of the index whose name is empty.
    pub const UNNAMED: Self = Self(0);
}

/// Generations and sequence numbers stay below this, so that each can name a byte to lock.
pub(crate) const COUNTER_LIMIT: u64 = 1 << 60;

impl PageNo {
    /// The byte at which the page starts.
    #[must_use]
    pub fn offset(self) -> u64 {
        u64::from(self.0) * PAGE_BYTES as u64
    }
}

/// Adjacent pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Extent {
    /// The lowest page.
    pub first: PageNo,
    /// How many pages.
    pub pages: u32,
}

impl Extent {
    /// The page after the last.
    #[must_use]
    pub fn end(self) -> PageNo {
        PageNo(self.first.0.saturating_add(self.pages))
    }

    /// The size in bytes.
    #[must_use]
    pub fn bytes(self) -> u64 {
        u64::from(self.pages) * PAGE_BYTES as u64
    }

    /// Whether the extent lies after the header and within the largest file.
    pub(crate) fn is_placeable(self) -> bool {
        self.first.0 >= SLOTS as u32 && self.first.0.checked_add(self.pages).is_some()
    }
}

/// The outcome of a commit, beside its entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Commit {
    /// Its number.
    pub seq: Seq,
    /// The entries that the unnamed index then holds.
    pub entries: u64,
    /// The position in the host's log that it reflects.
    pub host_position: Option<u64>,
}
