//! `inspect log`: the chain of frames, followed as recovery would follow it.

use std::fs::{File, Metadata};
use std::io;

use anyhow::Result;
use rotrie_format::Malformed;
use rotrie_format::directory::IndexRecord;
use rotrie_format::header::{Commit, Header};
use rotrie_format::log::{
    self, FRAME_HEADER_BYTES, Frame, LogHeader, NOT_A_LOG, Position, SEGMENT_BYTES, Section,
    Sections, SegmentNo,
};
use serde_json::{Value, json};

use super::image::{Image, log_path, read_at_most};
use super::{entry, overview};
use crate::console::note;
use crate::output::json;

/// One commit in the log.
pub struct Record<'a> {
    pub commit: Commit,
    sections: Sections<'a>,
    offset: u64,
    frames: u64,
    bytes: usize,
}

impl<'a> Record<'a> {
    /// What it does to one index, if anything.
    pub fn section(&self, index: &IndexRecord<'_>) -> Option<Section<'a>> {
        self.sections.clone().flatten().find(|section| section.index == index.id)
    }
}

/// Whatever has the name of an index's log.
pub struct Log {
    /// `None` unless it is a regular file: opening a pipe would wait for its other end.
    file: Option<File>,
    file_bytes: u64,
    header: Result<LogHeader, Malformed>,
}

impl Log {
    /// Opens the log, if there is one.
    pub fn open(image: &Image) -> io::Result<Option<Self>> {
        let path = log_path(&image.path);
        let open = |found: Metadata| found.is_file().then(|| File::open(&path)).transpose();
        let file = match path.metadata().and_then(open) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        let file_bytes = file.as_ref().map_or(Ok(0), |file| file.metadata().map(|it| it.len()))?;
        let mut log = Self { file, file_bytes, header: Err(NOT_A_LOG) };
        let mut bytes = [0; log::HEADER_BYTES];
        let length = log.read(&mut bytes, 0)?;
        log.header = LogHeader::decode(&bytes[..length]);
        Ok(Some(log))
    }

    fn read(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        self.file.as_ref().map_or(Ok(0), |file| read_at_most(file, bytes, offset))
    }

    /// Whether this is no log at all. Where one is needed, it may be one whose start was lost.
    fn is_stray(&self, index: &Header) -> bool {
        !index.log.open && self.header == Err(NOT_A_LOG)
    }

    /// Why recovery would not replay this log.
    pub fn problem(&self, index: &Header) -> Option<String> {
        match &self.header {
            _ if self.is_stray(index) => {
                Some(format!("it is {NOT_A_LOG}, and the index needs none"))
            }
            Err(problem) => Some(format!("its header is damaged: {problem}")),
            Ok(log) if log.file_id != index.identity.file_id => {
                Some("it belongs to another index".into())
            }
            Ok(_) if !index.log.open => Some("the index was closed, and needs no log".into()),
            Ok(log) if log.salt != index.log.salt => {
                Some("it is from another time in the index's life".into())
            }
            Ok(_) => None,
        }
    }

    /// Visits each whole record after the checkpoint, and says how the chain ends.
    pub fn walk(&self, index: &Header, mut visit: impl FnMut(Record<'_>)) -> io::Result<String> {
        let mut segment = Segment { log: self, number: None, bytes: Vec::new() };
        let (mut at, mut first) = (index.log.start, index.log.start.offset);
        let (mut record, mut frames, mut last) = (Vec::new(), 0, None);
        // A forged chain may loop, but a true one cannot be longer than its file.
        let mut budget_bytes = self.file_bytes;
        while let Some((frame, sum)) = Frame::decode(segment.from(at.offset)?, index.log.salt) {
            let size = (FRAME_HEADER_BYTES + frame.payload.len()) as u64;
            if frame.link != at.link || size > budget_bytes {
                break;
            }
            budget_bytes -= size;
            record.extend(frame.payload);
            frames += 1;
            at = Position { offset: frame.next, link: sum };
            if frame.is_last {
                match log::decode_record(frame.seq, &record) {
                    Ok((commit, sections)) => visit(Record {
                        commit,
                        sections,
                        offset: first,
                        frames,
                        bytes: record.len(),
                    }),
                    Err(error) => {
                        return Ok(format!("the record at offset {first} is damaged: {error}"));
                    }
                }
                record.clear();
                (first, frames, last) = (at.offset, 0, Some(frame.seq));
            }
        }
        let replayed = last.unwrap_or_default().max(index.commit.seq);
        let synced = self.last_synced(index.log.salt)?.max(index.log.synced.0);
        let is_cut = synced > replayed.0 || last.is_some_and(|last| last < index.log.synced);
        Ok(match frames {
            _ if is_cut => {
                format!("it breaks at offset {}, before synced commit {synced}", at.offset)
            }
            0 => format!("it ends at offset {}", at.offset),
            _ => format!("it ends in an unfinished commit at offset {first}, which is dropped"),
        })
    }

    /// The latest commit that any frame, in the chain or not, knows to be synced.
    fn last_synced(&self, salt: u64) -> io::Result<u64> {
        let mut segment = Segment { log: self, number: None, bytes: Vec::new() };
        let mut synced = 0;
        for offset in (SegmentNo(0).offset()..self.file_bytes).step_by(SEGMENT_BYTES) {
            let bytes = segment.from(offset)?;
            let starts = memchr::memmem::Finder::new(&salt.to_le_bytes()).into_owned();
            let frames = starts.find_iter(bytes).filter_map(|at| Frame::decode(&bytes[at..], salt));
            synced = frames.map(|(frame, _)| frame.synced.0).fold(synced, u64::max);
        }
        Ok(synced)
    }
}

/// Whether the index is closed, and something that is no log has the name for its log.
pub fn has_stray_log(image: &Image) -> bool {
    let log = Log::open(image).ok().flatten();
    log.zip(image.header).is_some_and(|(log, index)| log.is_stray(&index))
}

/// Tells of such a file, which stops other commands.
pub fn note_stray_log(image: &Image) {
    if has_stray_log(image) {
        let path = log_path(&image.path);
        note(format_args!("{}: {NOT_A_LOG}; move it away to open the index", path.display()));
    }
}

/// The segment that was read last.
struct Segment<'a> {
    log: &'a Log,
    number: Option<SegmentNo>,
    bytes: Vec<u8>,
}

impl Segment<'_> {
    /// The bytes from `offset` to the end of its segment.
    fn from(&mut self, offset: u64) -> io::Result<&[u8]> {
        let number = SegmentNo::containing(offset);
        if self.number.replace(number) != Some(number) {
            self.bytes.resize(SEGMENT_BYTES, 0);
            let length = self.log.read(&mut self.bytes, number.offset())?;
            self.bytes.truncate(length);
        }
        let within = offset.checked_sub(number.offset()).and_then(|at| usize::try_from(at).ok());
        Ok(within.and_then(|at| self.bytes.get(at..)).unwrap_or_default())
    }
}

pub fn report(image: &Image, asked: Option<&str>) -> Result<Value> {
    let index = image.header()?;
    let Some(log) = Log::open(image)? else {
        let state =
            if index.log.open { "it is needed, and missing" } else { "the index is closed" };
        return Ok(
            json!({ "present": false, "needed": index.log.open, "state": state, "records": [] }),
        );
    };
    let mut indexes = image.narrowed(asked)?;
    indexes.extend(image.unnamed().filter(|_| indexes.is_empty()));
    let mut records = Vec::new();
    let chain = log.walk(index, |record| records.push(summary(&record, &indexes)))?;
    let header = log.header.as_ref().ok();
    Ok(json!({
        "present": true,
        "needed": index.log.open,
        "state": log.problem(index).unwrap_or(chain),
        "file_bytes": log.file_bytes,
        "file_id": header.map(|header| format!("{:032x}", header.file_id)),
        "salt": header.map(|header| format!("{:016x}", header.salt)),
        "base_generation": header.map(|header| header.base.0),
        "records": records,
    }))
}

/// What a commit does to `indexes`.
fn summary(record: &Record<'_>, indexes: &[IndexRecord<'_>]) -> Value {
    let sections = indexes.iter().filter_map(|index| Some((index, record.section(index)?)));
    let sections: Vec<_> = sections.collect();
    let updates = sections.iter().flat_map(|(index, section)| {
        let schema = index.shape.schema;
        section
            .updates(schema)
            .map(move |update| update.map(|(row, is_live)| (row, is_live, schema)))
    });
    let sound = || updates.clone().flatten();
    let key = |(row, _, schema)| json::datum(&entry::key(row, schema));
    let puts = sound().filter(|(_, is_live, _)| *is_live).count();
    let named: Vec<_> = sections.iter().filter_map(|(index, _)| overview::name(index)).collect();
    let problem =
        record.sections.clone().find_map(Result::err).or(updates.clone().find_map(Result::err));
    json!({
        "commit": record.commit.seq.0,
        "offset": record.offset,
        "frames": record.frames,
        "size_bytes": record.bytes,
        "named_indexes": (!named.is_empty()).then_some(&named),
        "puts": puts,
        "removals": sound().count() - puts,
        "entries": match sections[..] {
            [(_, section)] => Some(section.entries),
            _ => indexes.iter().all(|index| index.name.is_empty()).then_some(record.commit.entries),
        },
        "host_position": record.commit.host_position.map(|position| position.to_string()),
        "first_key": sound().next().map(key),
        "last_key": sound().last().map(key),
        "problem": problem.map(|error| error.to_string()),
    })
}
