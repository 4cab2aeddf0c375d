//! Standard output: entries in each format, and reports for people or programs.

pub mod json;
mod mdb;
pub mod report;
mod rows;
pub mod units;

use std::fmt;
use std::io::{self, BufWriter, StdoutLock, Write};

pub use self::mdb::MdbWriter;
pub use self::rows::{csv, jsonl, tsv};

/// Buffered standard output. It must be flushed, or its last error is lost.
pub type Out = BufWriter<Stdout>;

/// Locks standard output.
pub fn stdout() -> Out {
    BufWriter::with_capacity(1 << 16, Stdout(io::stdout().lock()))
}

/// Prints all of `text`. A reader that has left is no error, so the exit status still tells.
pub fn print(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let mut out = stdout();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => Ok(result?),
    }
}

/// Standard output, with errors that say so.
pub struct Stdout(StdoutLock<'static>);

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(named)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(named)
    }
}

fn named(error: io::Error) -> io::Error {
    match error.kind() {
        kind @ io::ErrorKind::BrokenPipe => io::Error::new(kind, ClosedPipe),
        kind => io::Error::new(kind, format!("standard output: {error}")),
    }
}

/// The reader of standard output has left, as `head` does.
#[derive(Debug)]
pub struct ClosedPipe;

impl ClosedPipe {
    /// Whether `error` is only this.
    pub fn caused(error: &anyhow::Error) -> bool {
        error.downcast_ref().and_then(io::Error::get_ref).is_some_and(|inner| inner.is::<Self>())
    }
}

impl fmt::Display for ClosedPipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output was closed")
    }
}

impl std::error::Error for ClosedPipe {}
