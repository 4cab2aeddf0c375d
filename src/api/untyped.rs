//! An open index without the type of its words: creating it, opening it, and its two roles.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use rotrie_format::Schema;
use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};

use super::Options;
use crate::audit::{Stats, check_contents};
use crate::base::error::{Damage, Doing, Error, ErrorKind, Result};
use crate::base::guest::{Process, ProcessBound};
use crate::base::rows::with_word;
use crate::dictionary::{Construction, Contents, Reader, value_of_word};
use crate::file::{Access, Environment, draw};
use crate::journal::{Follower, Journal, Opened};
use crate::trie::reduce::Modulus;
use crate::writer::{
    LEAST_CAP_BYTES, Load, RunningWriter, Transaction, UntypedLoader, UntypedTransaction, Writer,
    build_copy,
};

/// The methods of [`Index`](crate::Index) that depend on the width of its words.
pub(super) trait UntypedIndex: Send + Sync {
    fn snapshot(&self) -> Arc<dyn Reader>;
    /// As the latest snapshot's, without making one.
    fn get_word(&self, word: u128) -> Result<Option<u64>>;
    fn stats(&self) -> Stats;
    fn durable(&self) -> Option<Commit>;
    fn refresh(&self) -> Result<bool>;
    fn backup(&self, path: &Path, environment: &Environment) -> Result<()>;
    fn check_in_memory(&self) -> Result<Vec<Damage>>;
    fn begin(&self, may_wait: bool) -> Result<Box<dyn UntypedTransaction>>;
    fn begin_load(&self) -> Result<Box<dyn UntypedLoader>>;
    fn sync(&self) -> Result<()>;
    fn compact_step(&self) -> Result<bool>;
    fn close(&self) -> Result<()>;
}

enum Role<W: Word> {
    Writer(Arc<RunningWriter<W>>),
    Follower(Box<Follower<W>>),
}

impl<W: Word> Role<W> {
    fn published(&self) -> &ArcSwap<Contents<W>> {
        match self {
            Self::Writer(writer) => &writer.current.published,
            Self::Follower(follower) => &follower.published,
        }
    }

    fn writer(&self) -> Result<&Arc<RunningWriter<W>>> {
        let Self::Writer(writer) = self else {
            let problem = "the index was opened for reading only";
            return Err(Error::at(
                ErrorKind::ReadOnly,
                self.published().load().pager.path(),
                problem,
            ));
        };
        Ok(writer)
    }
}

impl<W: Word> UntypedIndex for Role<W> {
    fn snapshot(&self) -> Arc<dyn Reader> {
        self.published().load_full()
    }

    fn get_word(&self, word: u128) -> Result<Option<u64>> {
        value_of_word(&**self.published().load(), word)
    }

    fn stats(&self) -> Stats {
        match self {
            Self::Writer(writer) => Stats::of_writer(writer),
            Self::Follower(follower) => Stats::of_follower(follower),
        }
    }

    fn durable(&self) -> Option<Commit> {
        match self {
            Self::Writer(writer) => writer.journal.as_ref().map(Journal::durable),
            Self::Follower(follower) => Some(follower.with_recovered(|last| last.opened.durable())),
        }
    }

    fn refresh(&self) -> Result<bool> {
        if let Self::Follower(follower) = self { follower.refresh() } else { Ok(false) }
    }

    fn backup(&self, path: &Path, environment: &Environment) -> Result<()> {
        let contents = self.published().load_full();
        build_copy(path, &contents, environment, &mut contents.scan_for_copy(), |_| true).map(drop)
    }

    fn check_in_memory(&self) -> Result<Vec<Damage>> {
        check_contents(&self.published().load_full(), true)
    }

    fn begin(&self, may_wait: bool) -> Result<Box<dyn UntypedTransaction>> {
        Ok(Box::new(Transaction::begin(self.writer()?.take_turn(may_wait)?)?))
    }

    fn begin_load(&self) -> Result<Box<dyn UntypedLoader>> {
        Ok(Box::new(Load::begin(self.writer()?.take_turn(true)?)?))
    }

    fn sync(&self) -> Result<()> {
        self.writer()?.sync()
    }

    fn compact_step(&self) -> Result<bool> {
        self.writer()?.compact_step()
    }

    fn close(&self) -> Result<()> {
        self.writer().map_or(Ok(()), |writer| writer.close())
    }
}

fn new_identity(path: &Path, schema: Schema, options: &Options) -> Result<Identity> {
    let disk = &*options.environment.disk;
    let seed = options.seed.map_or_else(|| draw(disk, path), Ok)?;
    Ok(Identity {
        file_id: u128::from_le_bytes(draw(disk, path)?),
        seed,
        schema,
        budget: options.construction == Construction::Budget,
        modulus: if schema.has_byte_keys() && options.hashes_byte_keys {
            Modulus::for_byte_keys(seed).product()
        } else {
            0
        },
    })
}

fn require_valid(options: &Options, is_new: bool) -> Result<()> {
    let problem = match options.writer.memory_cap {
        Some(cap) if cap < LEAST_CAP_BYTES => {
            format!("a memory cap of {cap} bytes is below the least, 8 MiB")
        }
        _ if is_new && options.read_only => "a new index cannot be read-only".into(),
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::InvalidInput, problem))
}

/// A new index, in a file if `path` is given.
pub(super) fn create(
    path: Option<&Path>,
    schema: Schema,
    options: &Options,
) -> Result<ProcessBound<Box<dyn UntypedIndex>>> {
    fn start<W: Word>(
        path: Option<&Path>,
        identity: Identity,
        options: &Options,
    ) -> Result<Box<dyn UntypedIndex>> {
        let access = options.access_like.as_ref().map(|like| Access::at(like).doing("read", like));
        let writer = Writer::<W>::create(
            path,
            identity,
            access.transpose()?,
            &options.environment,
            options.writer,
        )?;
        Ok(Box::new(Role::Writer(RunningWriter::start(writer)?)))
    }
    require_valid(options, true)?;
    let process = Process::current().doing("create", path.unwrap_or(Path::new("")))?;
    let identity = new_identity(path.unwrap_or(Path::new("")), schema, options)?;
    with_word!(schema, start(path, identity, options))
        .map(|handle| ProcessBound::new(process, handle))
}

/// Opens a file, and refuses it untouched if `wanted` says what is wanted in place of its schema.
pub(super) fn open(
    path: &Path,
    wanted: &dyn Fn(Schema) -> Option<String>,
    options: &Options,
) -> Result<ProcessBound<Box<dyn UntypedIndex>>> {
    fn start<W: Word>(
        opened: Opened,
        path: &Path,
        options: &Options,
    ) -> Result<Box<dyn UntypedIndex>> {
        let environment = &options.environment;
        Ok(Box::new(match options.read_only {
            true => Role::Follower(Box::new(Follower::<W>::open(opened, path, environment)?)),
            false => Role::Writer(RunningWriter::start(Writer::open(
                opened,
                environment,
                options.writer,
            )?)?),
        }))
    }
    require_valid(options, false)?;
    let accept = |opened: Opened| {
        let schema = opened.header.identity.schema;
        if let Some(wanted) = wanted(schema) {
            let problem = format_args!("the index has {schema}, not {wanted}");
            return Err(Error::at(ErrorKind::WrongSchema, &opened.file.path, problem));
        }
        with_word!(schema, start(opened, path, options))
    };
    let process = Process::current().doing("open", path)?;
    let handle = match options.read_only {
        true => Opened::pinned(&options.environment.disk, path, accept),
        false => accept(Opened::for_writing(&options.environment.disk, path)?),
    };
    Ok(ProcessBound::new(process, handle?))
}
