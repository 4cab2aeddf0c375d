//! Finds the log beside an index, and makes sure that the two belong together.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use rotrie_format::header::Header;
use rotrie_format::log::{
    FRAME_ALIGN, Frame, HEADER_BYTES, LogHeader, NOT_A_LOG, SEGMENT_BYTES, SegmentNo,
};

use crate::base::error::{Damage, Doing, Error, ErrorKind, Region, Result};
use crate::file::{File, IndexFile};

#[derive(Clone)]
pub(crate) struct LogFile {
    pub file: Arc<dyn File>,
    pub path: PathBuf,
    pub header: LogHeader,
}

pub(crate) enum Found {
    /// The index was closed, and has no log.
    Nothing,
    /// A log with nothing new, from a crash while it was being made or removed.
    Leftover,
    /// The log that the header needs.
    Needed(LogFile),
}

impl LogFile {
    /// The log beside `index`, whoever's it is.
    pub fn open(index: &IndexFile, writable: bool) -> Result<Option<Self>> {
        let path = index.log_path();
        let file = match index.folder.open(&path, writable) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                return Err(Damage::new(&path, Region::Log, 0, NOT_A_LOG).into());
            }
            opened => opened.doing("open", &path)?,
        };
        let mut bytes = [0; HEADER_BYTES];
        let read = file.read_at(&mut bytes, 0).doing("read", &path)?;
        let header = LogHeader::decode(&bytes[..read])
            .map_err(|problem| Damage::new(&path, Region::Log, 0, problem))?;
        Ok(Some(Self { file, path, header }))
    }

    pub fn damage(&self, offset: u64, problem: impl ToString) -> Error {
        Damage::new(&self.path, Region::Log, offset, problem).into()
    }

    /// Replaces `bytes` with as much of a segment as the file has.
    pub fn read_segment(&self, number: SegmentNo, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.resize(SEGMENT_BYTES, 0);
        let read = self.file.read_at(bytes, number.offset()).doing("read", &self.path)?;
        bytes.truncate(read);
        Ok(())
    }

    /// Shows `visit` every intact frame in the file, in the chain or not.
    pub fn visit_all_frames(&self, mut visit: impl FnMut(&Frame<'_>)) -> Result<()> {
        let (mut bytes, salt) = (Vec::new(), self.header.salt);
        for number in (0..u32::MAX).map(SegmentNo) {
            self.read_segment(number, &mut bytes)?;
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                let frame = Frame::decode(rest, salt).inspect(|(frame, _)| visit(frame));
                let size = frame.map_or(FRAME_ALIGN, |(frame, _)| Frame::size(frame.payload.len()));
                rest = rest.get(size..).unwrap_or_default();
            }
            if bytes.len() < SEGMENT_BYTES {
                break;
            }
        }
        Ok(())
    }

    fn is_leftover_of(&self, header: &Header) -> Result<bool> {
        let (mut has_frames, mut has_last_commit) = (false, header.log.synced.0 == 0);
        self.visit_all_frames(|frame| {
            has_frames = true;
            has_last_commit |= frame.is_last && frame.seq == header.log.synced;
        })?;
        let was_being_made = self.header.base == header.generation && !has_frames;
        Ok(was_being_made || self.header.salt == header.log.salt && has_last_commit)
    }
}

pub(crate) fn find(file: &IndexFile, header: &Header, writable: bool) -> Result<Found> {
    let refuse = |kind, problem: &str| {
        let index = file.path.display();
        let advice = match header.log.open {
            true => "put the right log back, or `salvage` the last checkpoint",
            false => "the index is closed and whole without it: move it away",
        };
        Err(Error::at(kind, &file.log_path(), format_args!("{problem} {index}; {advice}")))
    };
    let log = match LogFile::open(file, writable) {
        // Where a log is needed, this may be one whose start has been lost.
        Err(error)
            if !header.log.open && error.damage().is_some_and(|it| it.problem == NOT_A_LOG.0) =>
        {
            return refuse(
                ErrorKind::ForeignLog,
                "not a rotrie log, but it has the name for that of",
            );
        }
        opened => opened?,
    };
    let Some(log) = log else {
        return match header.log.open {
            true => refuse(ErrorKind::MissingLog, "the log is missing, with the last commits of"),
            false => Ok(Found::Nothing),
        };
    };
    if log.header.file_id != header.identity.file_id {
        refuse(ErrorKind::ForeignLog, "the log belongs to another index than")
    } else if header.log.open && log.header.salt == header.log.salt {
        Ok(Found::Needed(log))
    } else if !header.log.open && log.is_leftover_of(header)? {
        Ok(Found::Leftover)
    } else {
        refuse(ErrorKind::StaleLog, "the log is stale: it is from another time than")
    }
}
