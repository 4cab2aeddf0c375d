//! Rewrites the index of an older format as one commit: in blocks, and with its keys in order.

use std::path::Path;

use rotrie_format::header::VERSION;
use rotrie_format::{IndexId, Row, Shape};

use super::{RunningWriter, Settings, SweepDriver, Transaction, Writer};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{Direction, Excerpt, Span};
use crate::file::Environment;
use crate::journal::{Journal, Opened};

/// Returns whether there was anything to convert.
pub(crate) fn upgrade(path: &Path, environment: &Environment) -> Result<bool> {
    let open = || {
        let settings = Settings { driver: SweepDriver::Caller, ..Settings::default() };
        let opened = Opened::for_writing(&environment.disk, path)?;
        let header = opened.header;
        let is_old = header.version < VERSION || header.unnamed.is_some_and(Shape::has_hashed_keys);
        Ok::<_, Error>((
            RunningWriter::start(Writer::open(opened, environment, settings)?)?,
            is_old,
        ))
    };
    let has_log = |writer: &Writer| writer.journal.as_ref().is_some_and(Journal::has_log);
    let (mut writer, is_old) = open()?;
    if !is_old {
        return writer.close().map(|()| false);
    }
    // A log would have the old words of the keys, and be replayed under the new ones.
    if has_log(&writer) {
        writer.close()?;
        drop(writer);
        (writer, _) = open()?;
        if has_log(&writer) {
            return Err(Error::at(ErrorKind::Busy, path, "another writer keeps using it"));
        }
    }
    convert(Transaction::begin(writer.take_turn(false)?)?)?;
    while compact_step(&writer)? {}
    writer.close().map(|()| true)
}

/// The file is whole, and readers may keep it from getting shorter.
fn compact_step(writer: &Writer) -> Result<bool> {
    writer.compact_step().or_else(|error| match error.kind() {
        ErrorKind::Pinned | ErrorKind::DiskFull => Ok(false),
        _ => Err(error),
    })
}

fn convert(mut transaction: Transaction) -> Result<()> {
    let old = transaction.catalog().require(IndexId::UNNAMED)?.clone();
    let (schema, mut rest, mut excerpt) = (old.shape().schema, Span::default(), Excerpt::default());
    transaction.reshape_unnamed(Shape::ordered(schema))?;
    transaction.select(Ok(IndexId::UNNAMED));
    transaction.begin_load()?;
    while !rest.is_empty(schema) {
        old.read(&mut rest, Direction::Forward, &mut excerpt)?;
        while let Some(mut row) = excerpt.take_first() {
            if schema.has_byte_keys() {
                row.word = Row::word_of_ordered(row.split(schema).0).into();
            }
            transaction.push(row)?;
        }
    }
    drop(old);
    transaction.finish_load()?;
    transaction.commit(true)
}
