//! Which commit readers get: the last that is whole and, if it asked to be, durable.

use std::sync::Arc;

use arc_swap::ArcSwap;
use rotrie_format::Seq;

use super::{Catalog, WorkingContents};
use crate::base::guest::Mutex;

/// A commit that has entered the tails, and waits for a sync.
#[derive(Clone, Copy)]
pub(crate) struct Unpublished {
    pub seq: Seq,
    /// The last commit up to this one that must be durable before anyone sees it.
    pub needs: Seq,
}

/// The working contents, and their last published commit.
pub(crate) struct SharedContents {
    /// Never held across I/O.
    pub working: Mutex<WorkingContents>,
    pub published: ArcSwap<Catalog>,
}

impl SharedContents {
    pub fn new(working: WorkingContents) -> Self {
        Self {
            published: ArcSwap::from_pointee(working.catalog.clone()),
            working: Mutex::new(working),
        }
    }

    /// Publishes the working contents, unless a new body may hold updates that must stay unseen.
    pub fn publish(&self, working: &WorkingContents) {
        if !working.is_draining && working.unpublished.is_empty() {
            self.published.store(Arc::new(working.catalog.clone()));
        }
    }

    /// Publishes commit `seq`, unless a later one has been.
    pub fn publish_through(&self, seq: Seq) {
        let working = &mut *self.working.lock();
        let due = working.unpublished.partition_point(|(_, catalog)| catalog.seq <= seq);
        let Some((_, last)) = working.unpublished.drain(..due).next_back() else { return };
        // The sweep may have replaced sets since.
        let is_newest = !working.is_draining && working.unpublished.is_empty();
        self.published.store(Arc::new(if is_newest { working.catalog.clone() } else { last }));
    }

    /// Starts afresh from `catalog`, which is durable, and publishes it.
    pub fn replace(&self, catalog: Catalog) {
        let replacement = WorkingContents::new(catalog);
        let mut working = self.working.lock();
        let replaced = std::mem::replace(&mut *working, replacement);
        self.publish(&working);
        drop((working, replaced));
    }

    /// With every commit so far, published or not.
    pub fn catalog(&self) -> Catalog {
        self.working.lock().catalog.clone()
    }
}
