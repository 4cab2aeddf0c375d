//! Turns sorted rows into a body: packs them, then writes and maps the pages, in bounded steps.

use std::ops::ControlFlow;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{PAGE_BYTES, Schema};

use super::{Body, Pages, Verified};
use crate::base::error::{Doing, Result};
use crate::base::rows::Batch;
use crate::base::steps::{self, BYTES_PER_STEP};
use crate::dictionary::many_sets::ManySets;
use crate::file::{Lease, Pager, View};
use crate::trie::frozen::{Form, Image, Packing, STEP_PAGES};

pub(crate) enum Freezer<W> {
    Packing(Box<Packing<W>>),
    Writing { image: Image, lease: Arc<Lease>, pages_done: usize },
}

impl<W: Word> Freezer<W> {
    /// For the first `rows` of `batch`, which ascend, are at least one, and fit a body.
    pub fn new(batch: &Batch<W>, rows: usize, form: Form) -> Self {
        Self::Packing(Box::new(Packing::new(batch, rows, form)))
    }

    /// Does one step, and returns the weight that it handled or else the finished body. Over all
    /// the steps, the rows' weight is handled about three times.
    pub fn step(
        &mut self,
        batch: &Batch<W>,
        pager: &Arc<Pager>,
        many_sets: &ManySets,
    ) -> Result<ControlFlow<Body, usize>> {
        let rotations = |node, group_bins| many_sets.frozen_rotation(node, group_bins);
        let weight = match self {
            Self::Packing(packing) => {
                match packing.step(batch, pager.tuning.step_rows(), &rotations) {
                    ControlFlow::Continue(weight) => weight,
                    ControlFlow::Break(image) => {
                        let lease = Arc::new(pager.allocate(image.layout.pages())?);
                        *self = Self::Writing { image, lease, pages_done: 0 };
                        0
                    }
                }
            }
            Self::Writing { image, lease, pages_done } => {
                let pages = *pages_done..image.layout.pages().min(*pages_done + STEP_PAGES);
                if pages.is_empty() {
                    return map(image, lease, batch.schema).map(ControlFlow::Break);
                }
                let bytes = pages.start * PAGE_BYTES..pages.end * PAGE_BYTES;
                steps::count(bytes.len() / BYTES_PER_STEP);
                let offset = lease.extent.first.offset() + bytes.start as u64;
                pager.write(&image.bytes[bytes], offset)?;
                *pages_done = pages.end;
                Image::weight_of(&image.layout, pages.len())
            }
        };
        Ok(ControlFlow::Continue(weight))
    }
}

fn map(image: &mut Image, lease: &Arc<Lease>, schema: Schema) -> Result<Body> {
    let view = match &lease.pager.file {
        None => View::heap(Arc::new(std::mem::take(&mut image.bytes))),
        Some(file) => {
            let bytes = lease.extent.first.offset()..lease.extent.end().offset();
            file.start_writeback(bytes.clone());
            let view = file.view(bytes).doing("map", &file.path)?;
            // Mapped now, the pages cost readers no faults.
            view.populate(0..view.len()).doing("read back", &file.path)?;
            view
        }
    };
    let (verified, checksum) = (Verified::everything(), image.checksum);
    let pages = Pages { verified, checksum, lease: lease.clone() };
    Ok(Body::new(image.layout, schema, view, pages))
}
