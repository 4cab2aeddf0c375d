//! What `mdb_dump` writes above each database.

use anyhow::{Context, Result, bail};
use rotrie::ValueType;

use super::next_line;
use crate::console::note;
use crate::input::window::{Window, breaks};
use crate::text::excerpt;
use crate::types::Type;

#[derive(Default)]
pub struct Header {
    /// The line that it starts on.
    pub line: u64,
    /// The main database has none.
    pub name: Option<String>,
    /// The line which says that a key may have several values.
    pub repeats_keys: Option<u64>,
    pub(super) printable: bool,
    pub(super) integer_keys: bool,
    pub(super) integer_values: bool,
    /// Of the first key and the first value, in a named database.
    first_bytes: [Option<usize>; 2],
}

impl Header {
    pub fn read(window: &mut Window) -> Result<Self> {
        let mut header = Self { line: window.line(), ..Self::default() };
        let mut is_last = false;
        while !is_last {
            let (length, line) = (next_line(window, "HEADER=END")?, window.line());
            let text = &window.rest()[..length];
            is_last = text.trim_ascii() == b"HEADER=END";
            match text.strip_prefix(b"database=") {
                Some(name) => header.name = Some(String::from_utf8_lossy(name).into_owned()),
                None => {
                    header.take(text.trim_ascii(), line).with_context(|| format!("line {line}"))?
                }
            }
            window.skip_line(length);
        }
        if header.name.is_some() {
            header.measure(window)?;
        }
        Ok(header)
    }

    fn take(&mut self, text: &[u8], line: u64) -> Result<()> {
        match str::from_utf8(text).ok().and_then(|text| text.split_once('=')) {
            Some(("format", "print")) => self.printable = true,
            Some(("integerkey", "1")) => self.integer_keys = true,
            Some(("integerdup", "1")) => self.integer_values = true,
            Some(("dupsort" | "duplicates", "1")) => _ = self.repeats_keys.get_or_insert(line),
            Some((flag @ ("reversekey" | "reversedup"), "1")) => {
                note(format_args!(
                    "line {line}: the entries are kept, and the order of {flag} is not"
                ));
            }
            Some(("VERSION", "3") | ("format", "bytevalue") | ("type", "btree")) => {}
            Some(("VERSION" | "format" | "type", _)) | None => {
                bail!("{} is not in a header that mdb_dump writes", excerpt(text))
            }
            Some(_) => {}
        }
        Ok(())
    }

    fn measure(&mut self, window: &mut Window) -> Result<()> {
        while breaks(window.rest()) < 2 && !window.ended() {
            window.fill()?;
        }
        let mut items = window.rest().split(|&byte| byte == b'\n').map_while(|line| {
            let (item, mut bytes) = (line.strip_prefix(b" ")?, Vec::new());
            let item = item.strip_suffix(b"\r").unwrap_or(item);
            super::decode(item, self.printable, &mut bytes).map(|()| bytes.len())
        });
        self.first_bytes = [items.next(), items.next()];
        Ok(())
    }

    /// Types that hold this database, and give the same bytes back to `mdb_load`.
    pub fn types(&self) -> (Type, ValueType) {
        let key = match self.first_bytes[0] {
            Some(4) if self.integer_keys => Type::U32,
            Some(8) | None if self.integer_keys => Type::U64,
            _ => return (Type::Bytes, ValueType::Bytes),
        };
        let value = match self.first_bytes[1] {
            Some(4) if self.integer_values => ValueType::U32,
            Some(8) | None if self.integer_values || self.repeats_keys.is_none() => ValueType::U64,
            _ => ValueType::Bytes,
        };
        (key, value)
    }
}
