//! Follows the chain of frames, and tells a torn end from a rotted middle.

use std::collections::BTreeSet;

use rotrie_format::header::Header;
use rotrie_format::log::{
    FRAME_ALIGN, FRAME_HEADER_BYTES, Frame, Position, SEGMENT_BYTES, SegmentNo,
};
use rotrie_format::{PAGE_BYTES, Seq};

use super::{Chain, LogFile, Segment};
use crate::base::error::{Doing, Result};

/// One commit's record.
pub(crate) struct Record<'a> {
    pub seq: Seq,
    /// Where its first frame is.
    pub offset: u64,
    pub bytes: &'a [u8],
}

pub(crate) struct LogReader {
    pub log: LogFile,
    /// Just after the last whole commit.
    pub(super) position: Position,
    pub(super) chain: Chain,
    /// The last whole commit.
    pub last: Seq,
    /// The last commit that the header or a frame knows to be synced.
    pub(super) synced: Seq,
    /// Commits up to this one may be missing from the log, if a checkpoint made them.
    checkpointed: Seq,
    /// Where the chain last failed to go on.
    broken_at: u64,
    visited: BTreeSet<SegmentNo>,
    cached: Option<SegmentNo>,
    segment: Vec<u8>,
    record: Vec<u8>,
}

impl LogReader {
    pub fn new(log: LogFile, header: &Header) -> Result<Self> {
        Self::starting(log, header.log.start, header.log.synced, header.commit.seq)
    }

    pub(super) fn starting(
        log: LogFile,
        start: Position,
        synced: Seq,
        checkpointed: Seq,
    ) -> Result<Self> {
        let first = SegmentNo::containing(start.offset);
        let reader = Self {
            log,
            position: start,
            chain: [Segment::new(first)].into(),
            last: Seq(0),
            synced,
            checkpointed,
            broken_at: start.offset,
            visited: [first].into(),
            cached: None,
            segment: Vec::new(),
            record: Vec::new(),
        };
        match has_room(start.offset) && reader.is_near_file(first)? {
            true => Ok(reader),
            false => Err(reader.log.damage(start.offset, "the log ends before replay starts")),
        }
    }

    /// A crash may lose the growth that a frame points to, but never more than that.
    fn is_near_file(&self, segment: SegmentNo) -> Result<bool> {
        let size = self.log.file.size().doing("read", &self.log.path)?;
        Ok(segment.offset() <= size + 2 * SEGMENT_BYTES as u64)
    }

    /// Makes the next read see what a live writer has added.
    pub fn forget_cache(&mut self) {
        self.cached = None;
    }

    /// The next whole commit, unless the chain ends first or the commit is later than `limit`.
    pub fn next(&mut self, limit: Option<Seq>) -> Result<Option<Record<'_>>> {
        let (start, mut at, mut entered) = (self.position, self.position, BTreeSet::new());
        let (mut path, mut seq) = (Vec::new(), None);
        self.record.clear();
        loop {
            let number = SegmentNo::containing(at.offset);
            if self.cached != Some(number) {
                self.cached = None;
                self.log.read_segment(number, &mut self.segment)?;
                self.cached = Some(number);
            }
            self.broken_at = at.offset;
            let bytes = self.segment.get((at.offset - number.offset()) as usize..);
            let frame = bytes.and_then(|bytes| Frame::decode(bytes, self.log.header.salt));
            let Some((frame, checksum)) = frame.filter(|(frame, _)| {
                frame.link == at.link
                    && frame.seq > self.last
                    && limit.is_none_or(|limit| frame.seq <= limit)
            }) else {
                return Ok(None);
            };
            if *seq.get_or_insert(frame.seq) != frame.seq
                || frame.seq > self.last.max(self.checkpointed).next()
            {
                return Err(self
                    .log
                    .damage(at.offset, "the log skips commits that the index lacks"));
            }
            let next = SegmentNo::containing(frame.next);
            let goes_on = if next == number {
                frame.next == at.offset + Frame::size(frame.payload.len()) as u64
            } else {
                path.push(next);
                let is_new = !self.visited.contains(&next) && entered.insert(next);
                frame.next == next.offset() && is_new && self.is_near_file(next)?
            };
            if !goes_on || !has_room(frame.next) {
                return Err(self.log.damage(at.offset, "a frame points out of the log"));
            }
            self.record.extend_from_slice(frame.payload);
            self.synced = self.synced.max(frame.synced);
            at = Position { offset: frame.next, link: checksum };
            if frame.is_last {
                if let Some(current) = self.chain.back_mut() {
                    current.first_commit.get_or_insert((frame.seq, start));
                }
                self.chain.extend(path.into_iter().map(Segment::new));
                self.visited.extend(entered);
                (self.position, self.last) = (at, frame.seq);
                return Ok(Some(Record {
                    seq: frame.seq,
                    offset: start.offset,
                    bytes: &self.record,
                }));
            }
        }
    }

    /// Fails if the chain ended before commit `seq`.
    pub fn require(&self, seq: Seq) -> Result<()> {
        if self.last >= seq {
            return Ok(());
        }
        let problem =
            format_args!("the chain of frames breaks off before commit {seq}, which was made");
        Err(self.log.damage(self.broken_at, problem))
    }

    /// Fails if the header, or a frame that has been read, knows of a synced commit beyond the end.
    pub fn require_synced(&self) -> Result<()> {
        self.require(self.synced)
    }

    /// Fails unless the chain's end can be the last, torn write. Reads the whole log.
    pub fn require_torn_end(&mut self) -> Result<()> {
        let mut synced = self.synced;
        self.log.visit_all_frames(|frame| synced = synced.max(frame.synced))?;
        self.synced = synced;
        self.require_synced()
    }
}

/// Whether a frame with some payload can start at `offset`.
pub(super) fn has_room(offset: u64) -> bool {
    let within = offset.wrapping_sub(SegmentNo::containing(offset).offset());
    offset >= PAGE_BYTES as u64
        && offset.is_multiple_of(FRAME_ALIGN as u64)
        && within <= (SEGMENT_BYTES - 2 * FRAME_HEADER_BYTES) as u64
}
