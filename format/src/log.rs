//! The log: a header page, then segments that hold a chain of frames.

use crate::bits::Word;
use crate::fields::{Fields, put_optional, require, seal};
use crate::units::Commit;
use crate::{
    Generation, IndexId, MAX_KEY_BYTES, MAX_VALUE_BYTES, Malformed, PAGE_BYTES, Row, Schema, Seq,
    checksum,
};

/// The first bytes of a log.
pub const MAGIC: [u8; 8] = *b"\x89ROTLOG\n";
/// What is wrong with a file that starts otherwise.
pub const NOT_A_LOG: Malformed = Malformed("not a rotrie log");
/// The size of the log's header. The rest of its page is unused.
pub const HEADER_BYTES: usize = 44;
/// The unit in which the log grows and is recycled. No frame crosses a segment's end.
pub const SEGMENT_BYTES: usize = 64 << 10;
/// The size of a frame without its payload.
pub const FRAME_HEADER_BYTES: usize = 48;
/// Frames start at multiples of this.
pub const FRAME_ALIGN: usize = 8;

/// Starts the updates of a named index, where an update of the unnamed one has its flag.
const NAMED: u8 = 2;

/// What ties a log to one stretch of one index's life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogHeader {
    /// The index's file id.
    pub file_id: u128,
    /// Random and never zero. Every frame starts with it.
    pub salt: u64,
    /// The index's generation when the log was made.
    pub base: Generation,
}

impl LogHeader {
    /// The header's bytes.
    #[must_use]
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::from(MAGIC);
        out.extend([0; 4]);
        out.extend(self.file_id.to_le_bytes());
        out.extend(self.salt.to_le_bytes());
        out.extend(self.base.0.to_le_bytes());
        seal(&mut out, MAGIC.len());
        out
    }

    /// Reads the header from the start of a log.
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let rest = bytes.strip_prefix(&MAGIC).ok_or(NOT_A_LOG)?;
        let mut fields = Fields(Fields(rest).bytes(HEADER_BYTES - MAGIC.len())?);
        require(fields.u32()? == checksum(fields.0), "the checksum does not match")?;
        let header =
            Self { file_id: fields.u128()?, salt: fields.u64()?, base: Generation(fields.u64()?) };
        require(header.salt != 0, "the salt is zero")?;
        Ok(header)
    }
}

/// A segment's position in the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SegmentNo(pub u32);

impl SegmentNo {
    /// The byte at which the segment starts.
    #[must_use]
    pub fn offset(self) -> u64 {
        PAGE_BYTES as u64 + u64::from(self.0) * SEGMENT_BYTES as u64
    }

    /// The segment that holds the byte at `offset`.
    #[must_use]
    pub fn containing(offset: u64) -> Self {
        let number = offset.saturating_sub(PAGE_BYTES as u64) / SEGMENT_BYTES as u64;
        Self(number.try_into().unwrap_or(u32::MAX))
    }
}

/// A place in the chain of frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// Where the frame starts.
    pub offset: u64,
    /// The checksum of the frame before it, or zero.
    pub link: u32,
}

impl Position {
    /// Where a new log's first frame goes.
    pub const FIRST: Self = Self { offset: PAGE_BYTES as u64, link: 0 };
}

/// A piece of one commit's record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// The checksum of the frame before it in the chain.
    pub link: u32,
    /// The commit.
    pub seq: Seq,
    /// The last commit in this log that was synced when the frame was written, or zero.
    pub synced: Seq,
    /// Where the next frame starts.
    pub next: u64,
    /// Drawn anew by each writer and after a failed write, so that a frame that was given up
    /// never links to one written in its predecessor's place.
    pub epoch: u32,
    /// Whether the record ends with this frame.
    pub is_last: bool,
    /// The piece.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    /// The room that a frame takes, with its padding.
    #[must_use]
    pub fn size(payload_bytes: usize) -> usize {
        (FRAME_HEADER_BYTES + payload_bytes).next_multiple_of(FRAME_ALIGN)
    }

    /// Replaces `out` with the frame, and returns its checksum.
    pub fn encode(&self, salt: u64, out: &mut Vec<u8>) -> u32 {
        out.clear();
        out.extend(salt.to_le_bytes());
        out.extend([0; 4]);
        out.extend(self.link.to_le_bytes());
        out.extend(self.seq.0.to_le_bytes());
        out.extend(self.synced.0.to_le_bytes());
        out.extend(self.next.to_le_bytes());
        out.extend(self.epoch.to_le_bytes());
        out.extend((self.payload.len() as u16).to_le_bytes());
        out.extend([self.is_last.into(), 0]);
        out.extend(self.payload);
        seal(out, 8)
    }

    /// Reads the frame at the start of `bytes`, and its checksum, if a whole one is there.
    #[must_use]
    pub fn decode(bytes: &'a [u8], salt: u64) -> Option<(Self, u32)> {
        let mut fields = Fields(bytes.strip_prefix(&salt.to_le_bytes())?);
        let sum = fields.u32().ok()?;
        let sealed = fields.0;
        let frame = Self::decode_sealed(&mut fields).ok()?;
        (sum == checksum(&sealed[..sealed.len() - fields.0.len()])).then_some((frame, sum))
    }

    fn decode_sealed(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
        let (link, seq, synced) = (fields.u32()?, Seq(fields.counter()?), Seq(fields.counter()?));
        let (next, epoch, len) = (fields.counter()?, fields.u32()?, fields.u16()?);
        let is_last = fields.flag()?;
        fields.u8()?;
        Ok(Self { link, seq, synced, next, epoch, is_last, payload: fields.bytes(len.into())? })
    }
}

/// Starts a commit's record in `out`. Its sections follow, that of the unnamed index last.
pub fn begin_record(commit: &Commit, out: &mut Vec<u8>) {
    out.extend(commit.entries.to_le_bytes());
    put_optional(out, commit.host_position);
}

/// Appends the section of an index that then has `entries`. `put_updates` appends its updates.
pub fn put_section(
    index: IndexId,
    entries: u64,
    out: &mut Vec<u8>,
    put_updates: impl FnOnce(&mut Vec<u8>),
) {
    if index == IndexId::UNNAMED {
        return put_updates(out);
    }
    out.push(NAMED);
    out.extend([index.0, entries].map(u64::to_le_bytes).as_flattened());
    out.extend([0; 4]);
    let start = out.len();
    put_updates(out);
    let len = (out.len() - start) as u32;
    out[start - 4..start].copy_from_slice(&len.to_le_bytes());
}

/// The most bytes that [`put_update`] appends beside a row's own.
#[must_use]
pub fn update_bytes(schema: Schema) -> usize {
    1 + schema.word_bytes() + schema.value_bytes() + size_of::<u16>()
}

/// Appends a put of `row`, or its removal, to a record.
#[inline]
pub fn put_update<W: Word>(schema: Schema, row: Row<'_, W>, live: bool, out: &mut Vec<u8>) {
    out.push(live.into());
    // Whole words and a cut, since copies of a fixed size are the fast ones.
    out.extend(row.word.widen().to_le_bytes());
    out.truncate(out.len() - 16 + schema.word_bytes());
    out.extend(row.value.to_le_bytes());
    out.truncate(out.len() - 8 + schema.value_bytes());
    if schema.has_bytes() {
        out.extend((row.bytes.len() as u16).to_le_bytes());
        out.extend(row.bytes);
    }
}

/// Reads the record that the frames of commit `seq` add up to.
pub fn decode_record(seq: Seq, record: &[u8]) -> Result<(Commit, Sections<'_>), Malformed> {
    let mut fields = Fields(record);
    let commit = Commit { seq, entries: fields.counter()?, host_position: fields.optional()? };
    Ok((commit, Sections { unnamed_entries: commit.entries, fields }))
}

/// What a commit does to one index.
#[derive(Clone, Copy, Debug)]
pub struct Section<'a> {
    /// The index.
    pub index: IndexId,
    /// Its entries after the commit.
    pub entries: u64,
    updates: &'a [u8],
}

impl<'a> Section<'a> {
    /// The updates, given the index's types.
    #[must_use]
    pub fn updates(&self, schema: Schema) -> Updates<'a> {
        Updates { schema, fields: Fields(self.updates) }
    }
}

/// The sections of a record.
#[derive(Clone, Debug)]
pub struct Sections<'a> {
    unnamed_entries: u64,
    fields: Fields<'a>,
}

impl<'a> Sections<'a> {
    fn decode(&mut self) -> Result<Section<'a>, Malformed> {
        let fields = &mut self.fields;
        if fields.0.first() != Some(&NAMED) {
            let (entries, updates) = (self.unnamed_entries, std::mem::take(&mut fields.0));
            return Ok(Section { index: IndexId::UNNAMED, entries, updates });
        }
        fields.u8()?;
        let (index, entries, len) = (IndexId(fields.u64()?), fields.counter()?, fields.u32()?);
        require(index != IndexId::UNNAMED, "a named index has the id 0")?;
        Ok(Section { index, entries, updates: fields.bytes(len as usize)? })
    }
}

impl<'a> Iterator for Sections<'a> {
    type Item = Result<Section<'a>, Malformed>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.fields.0.is_empty()).then(|| self.decode().inspect_err(|_| self.fields.0 = &[]))
    }
}

/// A section's rows, each with whether it is put, not removed.
#[derive(Clone, Debug)]
pub struct Updates<'a> {
    schema: Schema,
    fields: Fields<'a>,
}

impl<'a> Updates<'a> {
    #[inline]
    fn decode(&mut self) -> Result<(Row<'a>, bool), Malformed> {
        let live = self.fields.flag()?;
        let word = self.fields.integer(self.schema.word_bytes())?;
        let value = self.fields.integer(self.schema.value_bytes())? as u64;
        let len = if self.schema.has_bytes() { self.fields.u16()?.into() } else { 0 };
        require(len <= MAX_KEY_BYTES + MAX_VALUE_BYTES, "an update is too long")?;
        Ok((Row { word, value, bytes: self.fields.bytes(len)? }, live))
    }
}

impl<'a> Iterator for Updates<'a> {
    type Item = Result<(Row<'a>, bool), Malformed>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        (!self.fields.0.is_empty()).then(|| self.decode().inspect_err(|_| self.fields.0 = &[]))
    }
}
