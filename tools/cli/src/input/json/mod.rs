//! Reads rows from JSON: one a line, one after another, or as the items of an array.

mod members;
mod row;

use anyhow::{Context, Result, bail, ensure};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::Sink;
use super::doubts::Doubts;
use super::options::InputOptions;
use super::sample::starts_comment;
use super::skipped::Skipped;
use super::window::{Window, breaks, is_blank};
use crate::console::note;
use crate::text::excerpt;
use crate::types::Shape;

/// Whether a file that starts with `line` is JSON, well formed or not.
pub fn recognizes(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    matches!(line.first(), Some(b'{' | b'['))
        && !line.contains(&b'\t')
        && serde_json::from_slice::<IgnoredAny>(line).err().is_none_or(|error| error.is_eof())
}

/// Whether the first line is too long for a row, as an array that was written on one line may be.
pub fn is_long_array(window: &Window) -> bool {
    window.is_full() && window.rest().trim_ascii_start().starts_with(b"[")
}

/// Gives each row to `sink`.
pub fn read(
    window: &mut Window,
    shape: Shape,
    options: &InputOptions,
    sink: Sink<'_>,
) -> Result<()> {
    let mut reader = Reader {
        window,
        shape,
        options,
        sink,
        skipped: Skipped::default(),
        doubts: Doubts::default(),
    };
    if is_long_array(reader.window) {
        return reader.array();
    }
    while let Some(length) = reader.window.load_filled_line()? {
        let line = &reader.window.rest()[..length];
        if !starts_comment(line) {
            return if reader.opens_array(line) { reader.array() } else { reader.sequence() };
        }
        note(format_args!(
            "line {}: skipped as a comment: {}",
            reader.window.line(),
            excerpt(line)
        ));
        reader.window.skip_line(length);
    }
    Ok(())
}

struct Reader<'a, 'w> {
    window: &'a mut Window<'w>,
    shape: Shape,
    options: &'a InputOptions,
    sink: Sink<'a>,
    skipped: Skipped,
    doubts: Doubts,
}

impl Reader<'_, '_> {
    /// Whether the first line starts an array of rows. A row may be an array too.
    fn opens_array(&self, line: &[u8]) -> bool {
        let Some(inside) = line.trim_ascii().strip_prefix(b"[") else { return false };
        let is_of_rows = matches!(inside.trim_ascii().first(), None | Some(b'{' | b'[' | b']'));
        let Ok(items) = serde_json::from_slice::<Vec<IgnoredAny>>(line) else {
            return is_of_rows || self.shape.value.is_none();
        };
        let is_row = serde_json::from_slice(line).is_ok_and(|json| {
            matches!(row::read(json, &self.shape, self.options, None), Ok(Some(_)))
        });
        // Two numbers could as well be a key and its value.
        let is_of_keys = self.shape.value.is_none() && items.len() > 2;
        !is_row && (is_of_rows || (is_of_keys && self.options.key_column.is_empty()))
    }

    fn sequence(&mut self) -> Result<()> {
        while self.peek()?.is_some() {
            self.row()?;
        }
        Ok(())
    }

    fn array(&mut self) -> Result<()> {
        self.punctuation(b"[")?;
        if self.peek()? == Some(b']') {
            self.punctuation(b"]")?;
        } else {
            self.row()?;
            while self.punctuation(b",]")? == b',' {
                self.row()?;
            }
        }
        let has_ended = self.peek()?.is_none();
        ensure!(has_ended, "line {}: more follows the JSON array of rows", self.window.line());
        Ok(())
    }

    /// Passes blanks, and gives the byte after them.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let rest = self.window.rest();
            let blanks = rest.iter().take_while(|&&byte| is_blank(&[byte])).count();
            let next = rest.get(blanks).copied();
            self.window.advance(blanks, breaks(&rest[..blanks]));
            if next.is_some() || self.window.ended() {
                return Ok(next);
            }
            self.window.fill()?;
        }
    }

    fn punctuation(&mut self, expected: &[u8]) -> Result<u8> {
        let (next, line) = (self.peek()?, self.window.line());
        let next = next.with_context(|| format!("line {line}: the JSON array is cut off"))?;
        ensure!(expected.contains(&next), "line {line}: not valid JSON (expected `,` or `]`)");
        self.window.advance(1, 0);
        Ok(next)
    }

    fn row(&mut self) -> Result<()> {
        self.peek()?;
        loop {
            let (rest, line) = (self.window.rest(), self.window.line());
            let mut values = serde_json::Deserializer::from_slice(rest).into_iter::<&RawValue>();
            let value =
                values.next().with_context(|| format!("line {line}: the JSON is cut off"))?;
            let length = values.byte_offset();
            // More digits may be on their way.
            let may_go_on = length == rest.len() && rest.last().is_some_and(u8::is_ascii_digit);
            match value {
                Ok(json) if self.window.ended() || !may_go_on => {
                    let row = row::read(json, &self.shape, self.options, Some(&self.doubts));
                    match row.with_context(|| format!("line {line}"))? {
                        Some(row) => (self.sink)(row)?,
                        None => self.skipped.count(line),
                    }
                    self.window.advance(length, breaks(&rest[..length]));
                    return Ok(());
                }
                Err(error) if self.window.ended() || !error.is_eof() => {
                    return refuse(rest, &error).with_context(|| format!("line {line}"));
                }
                _ => {}
            }
            ensure!(
                !self.window.is_full(),
                "line {line}: a row is longer than 1 MiB; if it holds the rows, take them out with `jq`"
            );
            self.window.fill()?;
        }
    }
}

fn refuse(text: &[u8], error: &serde_json::Error) -> Result<()> {
    let line = text.split(|&byte| byte == b'\n').nth(error.line().saturating_sub(1));
    if str::from_utf8(line.unwrap_or_default()).is_err_and(|error| error.error_len().is_some()) {
        bail!("the row is not UTF-8; name the code page, as in --encoding windows-1252");
    }
    let cause = error.to_string();
    bail!("not valid JSON ({})", cause.split(" at line ").next().unwrap_or_default())
}
