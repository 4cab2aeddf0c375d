//! Frozen bodies and pending runs: made a step at a time, then read in place.

mod freeze;
mod narrow;
mod nodes;
mod scan;
mod search;
mod verified;

use std::sync::Arc;

use rotrie_format::body::{Layout, Skeleton, Storage};
use rotrie_format::directory::BodyRef;
use rotrie_format::{Extent, Generation};

pub(crate) use freeze::Freezer;
use narrow::Narrow;
pub(crate) use scan::BodySource;
use verified::Verified;

use crate::disk::View;
use crate::error::{Doing, Result};
use crate::store::{Home, Lease, Store};
use crate::tuning::ROW_WEIGHT;

/// Both regions of a body. No byte of them is used before its page has passed its checksum.
#[derive(Clone)]
pub(crate) struct Body {
    layout: Layout,
    /// Shorter than the layout says if the file was cut off.
    view: View,
    storage_at: usize,
    narrow: Option<Narrow>,
    verified: Verified,
    checksum: u32,
    pub lease: Arc<Lease>,
}

impl Body {
    fn new(layout: Layout, checksum: u32, view: View, lease: Lease) -> Self {
        let (storage_at, verified) = (layout.storage_at(), Verified::nothing());
        Self {
            layout,
            narrow: Narrow::of(&layout, &view),
            view,
            storage_at,
            verified,
            checksum,
            lease: Arc::new(lease),
        }
    }

    /// A body that checkpoint `generation` names, in a file of `file_bytes`. Reads nothing.
    pub fn open(
        store: &Arc<Store>,
        home: &Home,
        found: &BodyRef,
        generation: Generation,
        file_bytes: u64,
    ) -> Result<Self> {
        let extent = found.extent();
        let bytes = extent.first.offset().min(file_bytes)..extent.end().offset().min(file_bytes);
        let view = home.file.view(bytes).doing("map", &home.path)?;
        Ok(Self::new(found.layout, found.checksum, view, Lease::found(store, extent, generation)))
    }

    /// The same body, with every page to be verified again. What is copied gets a new checksum,
    /// so the copier must not trust a verdict from before the page last left memory.
    pub fn unverified(&self) -> Self {
        Self { verified: Verified::nothing(), ..self.clone() }
    }

    pub fn reference(&self) -> BodyRef {
        BodyRef { first: self.extent().first, checksum: self.checksum, layout: self.layout }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn extent(&self) -> Extent {
        self.lease.extent
    }

    pub fn rows(&self) -> usize {
        self.layout.rows.into()
    }

    pub fn weight(&self) -> usize {
        self.rows() * ROW_WEIGHT + self.layout.heap_bytes as usize
    }

    fn store(&self) -> &Store {
        &self.lease.store
    }

    #[inline(always)]
    fn skeleton(&self) -> Skeleton<'_> {
        Skeleton { layout: &self.layout, bytes: &self.view }
    }

    #[inline(always)]
    fn storage(&self) -> Storage<'_> {
        Storage::new(&self.layout, self.view.get(self.storage_at..).unwrap_or_default())
    }
}
