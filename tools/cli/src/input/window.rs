//! A bounded window on the input that counts lines, whether they end in LF, CRLF or CR.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use anyhow::{Context, Result, bail};
use memchr::{memchr2, memchr2_iter, memmem};

/// The longest row. The longest key and value take 16 KiB in hex; the rest is for wide tables.
pub const MAX_ROW_BYTES: usize = 1 << 20;
const READ_BYTES: usize = 1 << 17;

/// The input that has been read and not yet used.
pub struct Window<'a> {
    source: Box<dyn Read>,
    /// Runs before each read of the source, since any of them may wait.
    before_read: &'a dyn Fn() -> Result<()>,
    bytes: Box<[u8]>,
    start: usize,
    end: usize,
    ended: bool,
    /// The last line ended in a CR at the window's end, so an LF that comes next belongs to it.
    after_cr: bool,
    line: u64,
}

impl<'a> Window<'a> {
    pub fn new(source: Box<dyn Read>, before_read: &'a dyn Fn() -> Result<()>) -> Self {
        let bytes = vec![0; MAX_ROW_BYTES + READ_BYTES].into();
        Self {
            source,
            before_read,
            bytes,
            start: 0,
            end: 0,
            ended: false,
            after_cr: false,
            line: 1,
        }
    }

    /// The unused input, from the start of a line.
    #[inline]
    pub fn rest(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// Whether nothing follows [`Self::rest`].
    pub fn ended(&self) -> bool {
        self.ended
    }

    /// The number of the line at which [`Self::rest`] starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Whether no more can be read until some is used.
    pub fn is_full(&self) -> bool {
        self.rest().len() > MAX_ROW_BYTES
    }

    /// Reads once more.
    pub fn fill(&mut self) -> Result<()> {
        if self.is_full() {
            bail!("line {}: the line is longer than 1 MiB; is this a table of text?", self.line);
        }
        (self.before_read)()?;
        self.bytes.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        let read = self.source.read(&mut self.bytes[self.end..][..READ_BYTES]);
        let count = read.with_context(|| format!("line {}", self.line + breaks(self.rest())))?;
        self.end += count;
        self.ended = count == 0;
        if std::mem::take(&mut self.after_cr) && self.rest().first() == Some(&b'\n') {
            self.start += 1;
        }
        Ok(())
    }

    /// Reads until [`Self::rest`] has `wanted_bytes`, or all that it can have.
    pub fn fill_to(&mut self, wanted_bytes: usize) -> Result<()> {
        while self.rest().len() < wanted_bytes && !self.ended && !self.is_full() {
            self.fill()?;
        }
        Ok(())
    }

    /// Whether a later line starts with `text`. What is read to find out is kept in `spool`, and
    /// read again from there.
    pub fn has_line_ahead(&mut self, text: &[u8], mut spool: File) -> io::Result<bool> {
        let starts_line = |seen: &[u8]| {
            memmem::find_iter(seen, text).any(|at| at > 0 && b"\r\n".contains(&seen[at - 1]))
        };
        let (mut seen, mut has_ended) = (self.rest().to_vec(), self.ended);
        while !has_ended && !starts_line(&seen) {
            seen.drain(..seen.len().saturating_sub(text.len()));
            let count = self.source.by_ref().take(READ_BYTES as u64).read_to_end(&mut seen)?;
            spool.write_all(&seen[seen.len() - count..])?;
            has_ended = count < READ_BYTES;
        }
        spool.rewind()?;
        let unread = std::mem::replace(&mut self.source, Box::new(io::empty()));
        self.source = if has_ended { Box::new(spool) } else { Box::new(spool.chain(unread)) };
        Ok(starts_line(&seen))
    }

    /// Uses up `count` bytes, which are `lines` whole lines.
    #[inline]
    pub fn advance(&mut self, count: usize, lines: u64) {
        self.start += count;
        self.line += lines;
        if count > 0 {
            self.after_cr = self.start == self.end && self.bytes[self.start - 1] == b'\r';
        }
    }

    /// Reads until [`Self::rest`] holds a whole line, and gives its length without its ending.
    pub fn load_line(&mut self) -> Result<Option<usize>> {
        loop {
            match memchr2(b'\n', b'\r', self.rest()) {
                Some(length) => return Ok(Some(length)),
                None if self.ended => return Ok(Some(self.rest().len()).filter(|&n| n > 0)),
                None => self.fill()?,
            }
        }
    }

    /// Uses up the line that [`Self::load_line`] measured.
    pub fn skip_line(&mut self, length: usize) {
        self.advance(past_break(self.rest(), length), 1);
    }

    /// Like [`Self::load_line`], for the next line that is not blank.
    pub fn load_filled_line(&mut self) -> Result<Option<usize>> {
        while let Some(length) = self.load_line()? {
            if !is_blank(&self.rest()[..length]) {
                return Ok(Some(length));
            }
            self.skip_line(length);
        }
        Ok(None)
    }
}

/// Whether `text` is only spaces, or the Ctrl-Z with which DOS programs end a file.
#[inline]
pub fn is_blank(text: &[u8]) -> bool {
    text.iter().all(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | 0x1a))
}

/// The offset after the line ending, if any, at `at`.
#[inline]
pub fn past_break(text: &[u8], at: usize) -> usize {
    match text[at..] {
        [] => at,
        [b'\r', b'\n', ..] => at + 2,
        _ => at + 1,
    }
}

/// How many line endings `text` holds.
pub fn breaks(text: &[u8]) -> u64 {
    memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n")).count() as u64
}
