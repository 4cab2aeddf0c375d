//! Splits one record of a table into cells.
//!
//! The `csv` crate does not serve: it hides whether a cell was quoted, repairs broken quotes in
//! silence, and knows no runs of spaces.

use std::borrow::Cow;
use std::ops::Range;
use std::str::FromStr;

use memchr::{memchr, memchr3};

use super::window::{breaks, is_blank, past_break};

/// The byte between two cells. A space stands for any run of spaces and tabs.
#[derive(Clone, Copy, PartialEq)]
pub struct Delimiter(pub u8);

impl Delimiter {
    pub const TAB: Self = Self(b'\t');
    pub const COMMA: Self = Self(b',');
    pub const SEMICOLON: Self = Self(b';');
    pub const PIPE: Self = Self(b'|');
    pub const SPACES: Self = Self(b' ');
}

impl FromStr for Delimiter {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.as_bytes() {
            b"tab" | b"\\t" => Ok(Self::TAB),
            b"comma" => Ok(Self::COMMA),
            b"semicolon" => Ok(Self::SEMICOLON),
            b"pipe" => Ok(Self::PIPE),
            b"space" | b"spaces" => Ok(Self::SPACES),
            &[byte] if !byte.is_ascii_digit() && !b"\"\r\n".contains(&byte) => Ok(Self(byte)),
            _ => Err(
                "expected tab, comma, semicolon, pipe, space, or one ASCII character but a digit or a quote",
            ),
        }
    }
}

/// Where a cell lies in its record, without its quotes.
#[derive(Clone)]
pub struct Cell {
    range: Range<usize>,
    pub quoted: bool,
}

impl Cell {
    /// The cell as it is written in `record`.
    #[inline]
    pub fn raw<'a>(&self, record: &'a [u8]) -> &'a [u8] {
        &record[self.range.clone()]
    }

    /// The cell's content, with doubled quotes made single.
    #[inline]
    pub fn text<'a>(&self, record: &'a [u8]) -> Cow<'a, [u8]> {
        let raw = self.raw(record);
        if !self.quoted || !raw.contains(&b'"') {
            return Cow::Borrowed(raw);
        }
        let mut second = true;
        let is_kept = |&byte: &u8| {
            second ^= byte == b'"';
            byte != b'"' || second
        };
        Cow::Owned(raw.iter().copied().filter(is_kept).collect())
    }

    /// Whether the cell holds nothing but spaces.
    #[inline]
    pub fn is_blank(&self, record: &[u8]) -> bool {
        is_blank(self.raw(record))
    }
}

/// The extent of a record, with its line ending.
pub struct Extent {
    pub bytes: usize,
    pub lines: u64,
}

/// Why the text does not start with a record.
#[derive(Clone, Copy, PartialEq)]
pub enum SplitFault {
    /// The text stops before the line does.
    Incomplete,
    OpenQuote,
    TextAfterQuote,
}

/// How a table marks its cells.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: Delimiter,
    pub quotes: bool,
}

impl Dialect {
    /// Fills `cells` from the record that starts `text`. `ended` says that no more text follows.
    #[inline]
    pub fn split(
        self,
        text: &[u8],
        ended: bool,
        cells: &mut Vec<Cell>,
    ) -> Result<Extent, SplitFault> {
        let spaced = self.delimiter == Delimiter::SPACES;
        let (mut at, mut lines) = (0, 1);
        cells.clear();
        loop {
            let first = self.skip_padding(text, at);
            if self.quotes && text.get(first) == Some(&b'"') {
                let close = closing_quote(text, first + 1).ok_or(SplitFault::OpenQuote)?;
                cells.push(Cell { range: first + 1..close, quoted: true });
                lines += breaks(&text[first..close]);
                at = if spaced { close + 1 } else { self.skip_padding(text, close + 1) };
            } else {
                let start = if spaced { first } else { at };
                at = start + self.bare_length(&text[start..]);
                cells.push(Cell { range: start..at, quoted: false });
            }
            match text.get(at) {
                Some(&byte) if byte == self.delimiter.0 || (spaced && byte == b'\t') => at += 1,
                None if !ended => return Err(SplitFault::Incomplete),
                None | Some(b'\n' | b'\r') => {
                    return Ok(Extent { bytes: past_break(text, at), lines });
                }
                Some(_) => return Err(SplitFault::TextAfterQuote),
            }
        }
    }

    #[inline]
    fn skip_padding(self, text: &[u8], at: usize) -> usize {
        let tabs_pad = self.delimiter != Delimiter::TAB;
        at + text[at..].iter().take_while(|&&b| b == b' ' || (b == b'\t' && tabs_pad)).count()
    }

    #[inline]
    fn bare_length(self, text: &[u8]) -> usize {
        let length = memchr3(self.delimiter.0, b'\n', b'\r', text).unwrap_or(text.len());
        match self.delimiter {
            Delimiter::SPACES => memchr(b'\t', &text[..length]).unwrap_or(length),
            _ => length,
        }
    }
}

fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
