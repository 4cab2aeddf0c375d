//! Rows from files as people really save them. No row is dropped or misread in silence.
//!
//! Bytes pass through `decode` into a `window`, from which `table`, `json` or `mdb` reads rows.

mod decode;
mod field;
mod json;
mod layout;
mod mdb;
mod number;
mod options;
mod sample;
mod skipped;
mod split;
mod table;
mod window;

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use indicatif::ProgressBar;
use rotrie::Datum;

use self::decode::Interruptible;
pub use self::field::Shape;
pub use self::options::InputOptions;
use self::sample::starts_comment;
use self::window::{Window, is_blank};
use crate::console::{self, Work};
use crate::formats::Format;

/// One entry of the input, borrowed from the reader.
pub struct Row<'a> {
    pub key: Datum<'a>,
    pub value: Datum<'a>,
}

/// What happens as the input is read.
pub enum Event<'a> {
    Row(Row<'a>),
    /// Every whole row that has arrived is given out, and the reader may now wait for more.
    Pause,
}

type Sink<'a> = &'a mut dyn FnMut(Row<'_>) -> Result<()>;

/// Whether the reader may wait for later rows before it gives out the first.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    /// The other end of a pipe may be waiting for an answer to each row.
    Prompt,
    Bulk,
}

/// An open file or standard input.
pub struct Input {
    file: File,
    name: String,
    /// Known for a regular file.
    size_bytes: Option<u64>,
    progress: ProgressBar,
}

impl Input {
    /// Opens `path`, or standard input if there is none or it is `-`.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let (file, name) = match path.filter(|path| *path != Path::new("-")) {
            Some(path) => (File::open(path), path.display().to_string()),
            None => {
                (io::stdin().as_fd().try_clone_to_owned().map(File::from), "standard input".into())
            }
        };
        let file = file.with_context(|| name.clone())?;
        let metadata = file.metadata().with_context(|| name.clone())?;
        anyhow::ensure!(!metadata.is_dir(), "{name}: this is a directory");
        let size_bytes = metadata.is_file().then_some(metadata.len());
        Ok(Self { file, name, size_bytes, progress: ProgressBar::hidden() })
    }

    /// Shows the progress of reading, unless a person is typing the input.
    pub fn with_progress(mut self, verb: &'static str) -> Self {
        if !self.file.is_terminal() {
            self.progress =
                console::progress(verb, self.size_bytes.map_or(Work::UnknownBytes, Work::Bytes));
        }
        self
    }

    /// Gives every row to `sink`, and stops at the first error of either.
    pub fn read(
        self,
        shape: Shape,
        options: &InputOptions,
        pace: Pace,
        mut sink: impl FnMut(Row<'_>) -> Result<()>,
    ) -> Result<()> {
        self.follow(shape, options, pace, |event| match event {
            Event::Row(row) => sink(row),
            Event::Pause => Ok(()),
        })
    }

    /// Like [`Self::read`], for a sink that holds work back and must finish it before any wait.
    pub fn follow(
        self,
        shape: Shape,
        options: &InputOptions,
        pace: Pace,
        sink: impl FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        anyhow::ensure!(
            shape.value.is_some() || options.value_column.is_none(),
            "only keys are read here, so the values of --value-column would be discarded"
        );
        // The sink's errors are not about the input, so they go around its name.
        let (sink, sink_error) = (RefCell::new(sink), RefCell::new(None));
        let tell = |event: Event<'_>| {
            sink.borrow_mut()(event).map_err(|error| {
                sink_error.replace(Some(error));
                anyhow!("stopped")
            })
        };
        let name = self.name.clone();
        let pause = || tell(Event::Pause);
        let result = self.read_rows(shape, options, pace, &mut |row| tell(Event::Row(row)), &pause);
        sink_error.into_inner().map_or_else(|| result.context(name), Err)
    }

    fn read_rows(
        self,
        shape: Shape,
        options: &InputOptions,
        pace: Pace,
        sink: Sink<'_>,
        pause: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let pace = if self.size_bytes.is_some() { Pace::Bulk } else { pace };
        let source = Box::new(self.progress.wrap_read(Interruptible::new(self.file)));
        let window = &mut Window::new(decode::decode(source, options.encoding)?, pause);
        for _ in 0..options.skip {
            let Some(length) = window.load_line()? else { break };
            window.skip_line(length);
        }
        if pace == Pace::Bulk {
            window.fill_to(table::SAMPLE_BYTES)?;
        }
        let is_empty = match window.load_filled_line() {
            Err(_) if json::is_long_array(window) => false,
            line => line?.is_none(),
        };
        let format = options.format.or_else(|| detect(&self.name, window.rest(), options));
        match format {
            Some(Format::Mdb) => mdb::read(window, shape, options.byte_order, sink),
            _ if is_empty => Ok(()),
            Some(Format::Jsonl) => json::read(window, shape, options, sink),
            _ => {
                table::read(window, shape, &InputOptions { format, ..options.clone() }, pace, sink)
            }
        }
    }
}

fn detect(name: &str, start: &[u8], options: &InputOptions) -> Option<Format> {
    let mut lines = start.split(|byte| b"\r\n".contains(byte)).filter(|line| !is_blank(line));
    let is_dump = lines.clone().next().is_some_and(mdb::recognizes);
    let first_line = lines.find(|line| !starts_comment(line)).unwrap_or_default();
    let name = name.to_lowercase();
    let extension = name.trim_end_matches(".gz").rsplit_once('.').map(|(_, extension)| extension);
    match extension {
        _ if options.delimiter.is_some() || options.literal => None,
        _ if is_dump => Some(Format::Mdb),
        _ if json::recognizes(first_line) => Some(Format::Jsonl),
        Some("json" | "jsonl" | "ndjson") if first_line.trim_ascii().starts_with(b"{") => {
            Some(Format::Jsonl)
        }
        Some("csv") => Some(Format::Csv),
        _ => None,
    }
}
