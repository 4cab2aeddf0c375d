//! The engine without its type parameter, so that it is compiled once and the typed interface
//! above it stays thin. Words are `u128` here, whatever their width below.

mod follower;
mod leader;
mod reader;

use std::path::Path;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};
use rotrie_format::{Row, Schema};

use follower::Follower;
pub(crate) use reader::{Reader, value_of_word};

use crate::codec::with_word;
use crate::engine::{Engine, LEAST_CAP_BYTES, Writer, new_identity};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::guest::{Process, ProcessBound};
use crate::options::Options;
use crate::recover::Opened;
use crate::stats::Stats;

/// An open index. The methods with a body are those that a read-only one lacks, or a writer.
pub(crate) trait Handle: Send + Sync {
    fn snapshot(&self) -> Arc<dyn Reader>;
    /// As the latest snapshot's, without making one.
    fn get_word(&self, word: u128) -> Result<Option<u64>>;
    fn stats(&self) -> Stats;
    fn durable(&self) -> Option<Commit>;
    fn writing(&self) -> Option<&dyn Writing> {
        None
    }
    fn refresh(&self) -> Result<bool> {
        Ok(false)
    }
}

pub(crate) trait Writing {
    fn begin(&self, may_wait: bool) -> Result<Box<dyn Changing>>;
    fn begin_load(&self) -> Result<Box<dyn Loading>>;
    fn sync(&self) -> Result<()>;
    fn compact_step(&self) -> Result<bool>;
    fn close(&self) -> Result<()>;
}

/// A transaction.
pub(crate) trait Changing: Send + Sync {
    fn reader(&self) -> &dyn Reader;
    /// What it sees now, whatever it does later.
    fn snapshot(&self) -> Arc<dyn Reader>;
    fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool) -> Result<()>;
    fn clear(&mut self) -> Result<()>;
    fn savepoint(&mut self) -> u64;
    fn roll_back(&mut self, savepoint: u64) -> Result<()>;
    fn release(&mut self, savepoint: u64) -> Result<()>;
    fn set_position(&mut self, position: u64);
    fn commit(self: Box<Self>, is_durable: bool) -> Result<()>;
}

/// A bulk load.
pub(crate) trait Loading: Send + Sync {
    fn push(&mut self, row: Row<'_>) -> Result<()>;
    fn set_position(&mut self, position: u64);
    fn commit(self: Box<Self>) -> Result<()>;
}

fn require_valid(options: &Options, is_new: bool) -> Result<()> {
    let problem = match options.memory_cap {
        Some(cap) if cap < LEAST_CAP_BYTES => {
            format!("a memory cap of {cap} bytes is below the least, 8 MiB")
        }
        _ if is_new && options.read_only => "a new index cannot be read-only".into(),
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::InvalidInput, problem))
}

/// A new index, in a file if `path` is given.
pub(crate) fn create(
    path: Option<&Path>,
    schema: Schema,
    options: &Options,
) -> Result<ProcessBound<Box<dyn Handle>>> {
    fn start<W: Word>(
        path: Option<&Path>,
        identity: Identity,
        options: &Options,
    ) -> Result<Box<dyn Handle>> {
        let engine = match path {
            Some(path) => Engine::<W>::create(path, identity, options)?,
            None => Engine::in_memory(identity, options),
        };
        Ok(Box::new(Writer::start(engine)?))
    }
    require_valid(options, true)?;
    let process = Process::current().doing("create", path.unwrap_or(Path::new("")))?;
    let identity = new_identity(path.unwrap_or(Path::new("")), schema, options)?;
    with_word!(schema, start(path, identity, options))
        .map(|handle| ProcessBound::new(process, handle))
}

/// Opens a file, and refuses it untouched if `wanted` says what is wanted in place of its schema.
pub(crate) fn open(
    path: &Path,
    wanted: &dyn Fn(Schema) -> Option<String>,
    options: &Options,
) -> Result<ProcessBound<Box<dyn Handle>>> {
    fn start<W: Word>(opened: Opened, path: &Path, options: &Options) -> Result<Box<dyn Handle>> {
        Ok(match options.read_only {
            true => Box::new(Follower::<W>::open(opened, path, options)?),
            false => Box::new(Writer::start(Engine::<W>::open(opened, options)?)?),
        })
    }
    require_valid(options, false)?;
    let accept = |opened: Opened| {
        let schema = opened.header.identity.schema;
        if let Some(wanted) = wanted(schema) {
            let problem = format_args!("the index has {schema}, not {wanted}");
            return Err(Error::at(ErrorKind::WrongSchema, &opened.home.path, problem));
        }
        with_word!(schema, start(opened, path, options))
    };
    let process = Process::current().doing("open", path)?;
    let handle = match options.read_only {
        true => Opened::pinned(&options.disk, path, accept),
        false => accept(Opened::for_writing(&options.disk, path)?),
    };
    Ok(ProcessBound::new(process, handle?))
}
