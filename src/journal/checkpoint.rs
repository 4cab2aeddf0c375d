//! A checkpoint, in bounded steps: the directory, the syncs, both slots, and then what they free.

use std::collections::VecDeque;
use std::ops::Bound;
use std::sync::Arc;

use rotrie_format::directory::{self, IndexRecord, SetRecord};
use rotrie_format::header::{DirectoryRef, Header, LogRef, VERSION};
use rotrie_format::{IndexId, PAGE_BYTES, Seq, pages_for};

use super::protocol::{Journal, Slots};
use crate::base::error::{Doing, Result};
use crate::base::steps;
use crate::dictionary::{Body, Catalog};
use crate::file::{Lease, ReclaimCursor, SyncPoint};

/// The sets that one step encodes.
const STEP_SETS: usize = 128;
/// The most that a checkpoint in the background cuts off the file.
const TRIM_PAGES: u64 = 16 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// To free pages and log.
    Routine,
    /// To free them, and leave the file no longer than it needs to be.
    Shrink,
    /// To shrink, and do without the log from then on. No set has a tail.
    Close,
}

enum Phase {
    /// The catalog is dropped as soon as it is encoded, since it pins memory.
    Encode {
        catalog: Catalog,
        /// The index that is next, or the last that is done.
        name: Bound<Arc<str>>,
        position: usize,
        checksum: crc32fast::Hasher,
    },
    Write {
        written: u64,
    },
    SyncLog,
    FindStart {
        looked: usize,
    },
    SyncExtents,
    Slots,
    Recycle,
    Reclaim(ReclaimCursor),
}

pub(super) struct Checkpoint {
    purpose: Purpose,
    phase: Phase,
    header: Header,
    /// The encoded directory.
    pieces: VecDeque<Vec<u8>>,
    lease: Option<Lease>,
    /// The last commit that every set's frozen layers hold in full.
    through: Seq,
    /// The log's segments before the place where replay will start.
    passed: usize,
}

impl Checkpoint {
    pub fn new(last: &Header, catalog: Catalog, purpose: Purpose, sweep_credit: u64) -> Self {
        let (commit, directory) = (catalog.commit(), DirectoryRef::default());
        let unnamed = catalog.get(IndexId::UNNAMED).map(|unnamed| unnamed.shape());
        Self {
            purpose,
            phase: Phase::Encode {
                catalog,
                name: Bound::Unbounded,
                position: 0,
                checksum: crc32fast::Hasher::new(),
            },
            header: Header {
                // Only here does a file move to a newer format, since only a directory names blocks.
                version: VERSION,
                unnamed,
                generation: last.generation.next(),
                commit,
                directory,
                sweep_credit,
                ..*last
            },
            pieces: VecDeque::new(),
            lease: None,
            through: commit.seq,
            passed: 0,
        }
    }

    /// Returns whether the checkpoint is over. A failure that leaves the pager unpoisoned either
    /// came before any slot was touched or after both were written.
    pub fn step(&mut self, journal: &Journal, slots: &mut Slots) -> Result<bool> {
        let Journal { pager, file, .. } = journal;
        let log = journal.log.get().filter(|_| self.header.log.open);
        steps::count(1);
        match &mut self.phase {
            Phase::Encode { .. } => self.encode(journal)?,
            Phase::Write { written } => {
                let directory = self.header.directory;
                let mut piece = self.pieces.pop_front().unwrap_or_default();
                if self.pieces.is_empty() {
                    piece.resize((directory.copy(0).bytes() - *written) as usize, 0);
                }
                steps::count(piece.len() / 64);
                for copy in 0..DirectoryRef::COPIES {
                    pager.write(&piece, directory.copy(copy).first.offset() + *written)?;
                }
                *written += piece.len() as u64;
                if self.pieces.is_empty() {
                    self.phase = Phase::SyncLog;
                }
            }
            // A body may hold a part of a commit that is later than the header's.
            Phase::SyncLog => {
                journal.sync_log(SyncPoint::CheckpointLog)?;
                self.phase = Phase::FindStart { looked: 0 };
            }
            Phase::FindStart { looked } => {
                let last = self.header.log;
                let found = log.map_or(Some(last), |log| {
                    log.find_start(self.through.next(), &mut self.passed, looked)
                });
                if let Some(found) = found {
                    self.header.log =
                        LogRef { open: found.open && self.purpose != Purpose::Close, ..found };
                    self.phase = Phase::SyncExtents;
                }
            }
            Phase::SyncExtents => {
                pager.sync(&**file, &file.path, SyncPoint::CheckpointExtents)?;
                self.phase = Phase::Slots;
            }
            Phase::Slots => {
                // If a write fails, the slot may name these pages all the same.
                let lease = self.lease.take();
                lease.iter().for_each(|lease| lease.name_in(self.header.generation));
                journal.write_slots(slots, self.header)?;
                slots.directory = lease;
                pager.counters.checkpoints.add(1);
                self.phase = Phase::Recycle;
            }
            Phase::Recycle => {
                log.map_or(Ok(()), |log| log.recycle(&mut self.passed))?;
                if log.is_none() || self.passed == 0 {
                    self.phase = Phase::Reclaim(None);
                }
            }
            Phase::Reclaim(cursor) => {
                let reclaimed = pager.space.reclaim(&**file, self.header.generation, cursor);
                if reclaimed.doing("look for readers of", &file.path)? {
                    self.trim(journal)?;
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether both slots hold the checkpoint.
    pub fn is_durable(&self) -> bool {
        matches!(self.phase, Phase::Recycle | Phase::Reclaim(_))
    }

    fn encode(&mut self, journal: &Journal) -> Result<()> {
        let Phase::Encode { catalog, name, position, checksum } = &mut self.phase else {
            return Ok(());
        };
        let (mut piece, directory) = (Vec::new(), &mut self.header.directory);
        let mut indexes = catalog.by_name(name.clone()).peekable();
        for _ in 0..STEP_SETS {
            let Some(&(own_name, contents)) = indexes.peek() else { break };
            let (start, sets) = (piece.len(), contents.totals().sets);
            if !own_name.is_empty() && *position == 0 {
                if directory.named_bytes == 0 {
                    directory::begin_named(catalog.named_count(), &mut piece);
                }
                let (id, shape, entries) = (contents.index(), contents.shape(), contents.entries());
                IndexRecord { name: own_name, id, shape, entries, sets: Vec::new() }
                    .encode_head(sets, &mut piece);
            }
            if let Some(set) = contents.set(*position) {
                set.frozen().for_each(|layer| layer.guard.lease.name_in(self.header.generation));
                let (fence, through) = (set.fence(), set.through(catalog.seq));
                let (body, run) = (set.body().map(Body::reference), set.run().map(Body::reference));
                SetRecord { fence, through, body, run }.encode(&mut piece);
                self.through = self.through.min(through);
            }
            directory.named_bytes +=
                if own_name.is_empty() { 0 } else { piece.len() - start } as u64;
            (*name, *position) = (Bound::Included(own_name.clone()), *position + 1);
            if *position == sets {
                (*name, *position) = (Bound::Excluded(own_name.clone()), 0);
                indexes.next();
            }
        }
        let is_over = indexes.next().is_none();
        drop(indexes);
        if piece.is_empty() {
            directory::begin_named(0, &mut piece);
            directory.named_bytes = piece.len() as u64;
        }
        checksum.update(&piece);
        directory.bytes += piece.len() as u64;
        self.pieces.push_back(piece);
        if is_over {
            let pages = pages_for(directory.bytes as usize) * DirectoryRef::COPIES as usize;
            let lease = self.lease.insert(journal.pager.allocate(pages)?);
            (directory.first, directory.checksum) =
                (lease.extent.first, checksum.clone().finalize());
            self.phase = Phase::Write { written: 0 };
        }
        Ok(())
    }

    fn trim(&self, Journal { pager, file, .. }: &Journal) -> Result<()> {
        // A little is left for the next bodies, so that the end does not go back and forth.
        let (spare, most) = match self.purpose {
            Purpose::Routine => {
                let least = pager.tuning.checkpoint_bytes / PAGE_BYTES as u64;
                (least + pager.space.usage().end / 32, TRIM_PAGES)
            }
            Purpose::Shrink | Purpose::Close => (0, u64::MAX),
        };
        pager.space.trim(&**file, spare, most).doing("shorten", &file.path)
    }
}

impl Journal {
    /// Writes `header` to one slot and then to the other, so that one is always whole.
    pub(super) fn write_slots(&self, slots: &mut Slots, header: Header) -> Result<()> {
        let (pager, file, page) = (&self.pager, &self.file, header.encode());
        let write = |slot: usize, point| {
            pager.check_poison()?;
            pager.or_poison(pager.write(&page, (slot * PAGE_BYTES) as u64))?;
            pager.sync(&**file, &file.path, point)
        };
        write(slots.first, SyncPoint::FirstSlot)?;
        // Readers take a slot only once its commit is acknowledged, and the other is about to go.
        self.acknowledge(header.commit.seq)?;
        write(1 - slots.first, SyncPoint::SecondSlot)?;
        slots.header = header;
        self.metadata_pages.store(header.metadata_pages(), std::sync::atomic::Ordering::Relaxed);
        self.note_durable(header.commit);
        Ok(())
    }
}
