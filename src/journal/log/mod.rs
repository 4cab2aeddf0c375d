//! The write-ahead log: one record for each commit, in a chain of frames over reusable segments.

mod find;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::VecDeque;

use rotrie_format::Seq;
use rotrie_format::log::{Position, SegmentNo};

pub(crate) use find::{Found, LogFile, find};
pub(crate) use reader::LogReader;
pub(crate) use writer::LogWriter;

/// The segments that the chain runs through, oldest first. The last is where it goes on.
type Chain = VecDeque<Segment>;

#[derive(Clone, Copy)]
struct Segment {
    number: SegmentNo,
    /// The first commit that starts in it: a place where replay can start.
    first_commit: Option<(Seq, Position)>,
}

impl Segment {
    fn new(number: SegmentNo) -> Self {
        Self { number, first_commit: None }
    }
}
