//! A checkpoint, in bounded steps: the directory, the syncs, both slots, and then what they free.

use std::collections::VecDeque;

use rotrie_format::bits::Word;
use rotrie_format::directory::SetRecord;
use rotrie_format::header::{DirectoryRef, Header, LogRef, VERSION};
use rotrie_format::{PAGE_BYTES, Seq, pages_for};

use super::protocol::{Journal, Slots};
use crate::base::error::{Doing, Result};
use crate::base::steps;
use crate::dictionary::{Body, Contents};
use crate::file::{Lease, ReclaimCursor, SyncPoint, locks};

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

enum Phase<W> {
    /// The contents are dropped as soon as they are encoded, since they pin memory.
    Encode {
        contents: Contents<W>,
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

pub(super) struct Checkpoint<W> {
    purpose: Purpose,
    phase: Phase<W>,
    header: Header,
    /// The encoded directory.
    pieces: VecDeque<Vec<u8>>,
    lease: Option<Lease>,
    /// The last commit that every set's frozen layers hold in full.
    through: Seq,
    /// The log's segments before the place where replay will start.
    passed: usize,
}

impl<W: Word> Checkpoint<W> {
    pub fn new(last: &Header, contents: Contents<W>, purpose: Purpose, sweep_credit: u64) -> Self {
        let (commit, directory) = (contents.commit, DirectoryRef::default());
        Self {
            purpose,
            phase: Phase::Encode { contents, position: 0, checksum: crc32fast::Hasher::new() },
            header: Header {
                // Only here does a file move to a newer format, since only a directory names blocks.
                version: VERSION,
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
    pub fn step(&mut self, journal: &Journal<W>, slots: &mut Slots) -> Result<bool> {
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

    fn encode(&mut self, journal: &Journal<W>) -> Result<()> {
        let Phase::Encode { contents, position, checksum } = &mut self.phase else { return Ok(()) };
        let (mut piece, end) = (Vec::new(), contents.directory.len().min(*position + STEP_SETS));
        for set in (*position..end).filter_map(|position| contents.directory.get(position)) {
            set.frozen().for_each(|layer| layer.guard.lease.name_in(self.header.generation));
            let (fence, through) = (set.fence.row().cast(), set.through(contents.commit.seq));
            let (body, run) =
                (set.body.as_ref().map(Body::reference), set.run.as_deref().map(Body::reference));
            SetRecord { fence, through, body, run }.encode(&mut piece);
            self.through = self.through.min(through);
        }
        checksum.update(&piece);
        let directory = &mut self.header.directory;
        directory.bytes += piece.len() as u64;
        self.pieces.push_back(piece);
        *position = end;
        if end == contents.directory.len() {
            let pages = pages_for(directory.bytes as usize) * DirectoryRef::COPIES as usize;
            let lease = self.lease.insert(journal.pager.allocate(pages)?);
            (directory.first, directory.checksum) =
                (lease.extent.first, checksum.clone().finalize());
            self.phase = Phase::Write { written: 0 };
        }
        Ok(())
    }

    fn trim(&self, Journal { pager, file, .. }: &Journal<W>) -> Result<()> {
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

impl<W: Word> Journal<W> {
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
        pager.or_poison(
            locks::acknowledge(&**file, header.commit.seq).doing("unlock", &file.path),
        )?;
        write(1 - slots.first, SyncPoint::SecondSlot)?;
        slots.header = header;
        self.metadata_pages.store(header.metadata_pages(), std::sync::atomic::Ordering::Relaxed);
        self.note_durable(header.commit);
        Ok(())
    }
}
