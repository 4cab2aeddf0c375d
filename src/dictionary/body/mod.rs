//! A body or a run: a frozen trie in pages of the index, each verified when it is first touched.

mod freeze;
mod verified;

use std::ops::Range;
use std::sync::Arc;

use rotrie_format::directory::BodyRef;
use rotrie_format::{Extent, Generation, Schema};

pub(crate) use freeze::Freezer;
use verified::Verified;

use crate::base::error::{Doing, Result};
use crate::file::{IndexFile, Lease, Pager, View};
use crate::trie::frozen::{Bytes, Frozen, FrozenSource};

pub(crate) type Body = Frozen<View, Pages>;
pub(crate) type BodySource = FrozenSource<View, Pages>;

/// Where a body lies, and which of its pages have passed their checksums.
#[derive(Clone)]
pub(crate) struct Pages {
    verified: Verified,
    checksum: u32,
    pub lease: Arc<Lease>,
}

impl Bytes for View {
    fn part(&self, range: Range<usize>) -> Self {
        self.slice(range)
    }
}

impl Body {
    /// A body that checkpoint `generation` names, in a file of `file_bytes`. Reads nothing.
    pub fn open(
        pager: &Arc<Pager>,
        file: &IndexFile,
        (found, schema): (&BodyRef, Schema),
        generation: Generation,
        file_bytes: u64,
    ) -> Result<Self> {
        let extent = found.extent();
        let bytes = extent.first.offset().min(file_bytes)..extent.end().offset().min(file_bytes);
        let view = file.view(bytes).doing("map", &file.path)?;
        let lease = Arc::new(Lease::found(pager, extent, generation));
        let pages = Pages { verified: Verified::nothing(), checksum: found.checksum, lease };
        Ok(Self::new(found.layout, schema, view, pages))
    }

    /// The same body, with every page to be verified again. What is copied gets a new checksum,
    /// so the copier must not trust a verdict from before the page last left memory.
    pub fn unverified(&self) -> Self {
        let mut body = self.clone();
        body.guard.verified = Verified::nothing();
        body
    }

    pub fn reference(&self) -> BodyRef {
        let (checksum, layout) = (self.guard.checksum, *self.layout());
        BodyRef { first: self.extent().first, checksum, layout }
    }

    pub fn extent(&self) -> Extent {
        self.guard.lease.extent
    }
}
