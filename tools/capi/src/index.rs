//! Opening and closing an index, and starting work on it.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::sync::{Arc, OnceLock, Weak};

use rotrie::{AnyIndex, AnyNamedIndex, Database, DatabaseTransaction};

use crate::arguments::{self, c_string, give, optional, required};
use crate::datum::Datum;
use crate::file::{File, Hold};
use crate::handle::{self, Handle, shared};
use crate::loader::Loader;
use crate::options::Options;
use crate::snapshot::Snapshot;
use crate::status::{Result, Status, answer, attempt, invalid, of_index};
use crate::transaction::Transaction;
use crate::types::{self, Type};

/// An open index: the unnamed one of a file that this handle opened, or one that was found by its
/// name. The latter holds nothing open. Through it, what concerns a whole file goes to the handle
/// that opened the file, and gives ROTRIE_INVALID once that is closed.
///
/// A file is open for writing once at a time, and for reading any number of times in any process.
/// Readers never wait for the writer's I/O.
pub struct Index {
    pub(crate) file: Hold,
    /// `None` for a database.
    pub(crate) named: Option<AnyNamedIndex>,
    type_names: OnceLock<[CString; 2]>,
}

impl Handle for Index {
    const TAG: [u8; 8] = *b"rt:index";
    const NAME: &str = "the index";
}

impl Index {
    pub(crate) fn opener(file: File) -> Result<*mut Self> {
        let named = match &file {
            File::Index(index) => Some(index.database().snapshot().any_index("")?),
            File::Database(_) => None,
        };
        let file = Hold::Opener(Arc::new(file));
        Ok(handle::new(Self { file, named, type_names: OnceLock::new() }))
    }

    pub(crate) fn guest(file: Weak<File>, named: AnyNamedIndex) -> *mut Self {
        let (file, named) = (Hold::Guest(file), Some(named));
        handle::new(Self { file, named, type_names: OnceLock::new() })
    }

    pub(crate) fn named(&self) -> Result<&AnyNamedIndex> {
        let problem = "the handle is a database, not one of its indexes: use rotrie_db_index()";
        self.named.as_ref().ok_or_else(|| invalid(problem))
    }

    fn get(&self, key: rotrie::Datum<'_>) -> Result<Option<rotrie::Datum<'static>>> {
        if let Hold::Opener(file) = &self.file
            && let File::Index(index) = &**file
        {
            return Ok(index.get(key)?);
        }
        let named = self.named()?;
        self.file.with(|db| Ok(db.snapshot().try_on(named).map_err(of_index)?.get(key)?))
    }

    fn begin(
        &self,
        write: fn(&Database) -> rotrie::Result<DatabaseTransaction>,
    ) -> Result<*mut Transaction> {
        let whole = self.file.with(|db| Ok(write(db)?))?;
        Transaction::open(whole, self.file.for_guests(), self.named.clone())
    }
}

/// Makes an empty index in a new file, for rotrie_close(). `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_create(
    path: *const c_char,
    options: *const Options,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (index, options) = (required(index)?, Options::read(options)?.for_creating()?);
        *index =
            Index::opener(File::Index(AnyIndex::create_with(arguments::path(path)?, &options)?))?;
        Ok(())
    })
}

/// Makes an empty index that has no file, for rotrie_close(). `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_create_in_memory(
    options: *const Options,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (index, options) = (required(index)?, Options::read(options)?.for_creating()?);
        *index = Index::opener(File::Index(AnyIndex::in_memory_with(&options)?))?;
        Ok(())
    })
}

/// Opens a file's unnamed index, for rotrie_close(), and recovers the file if it was not closed.
/// `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_open(
    path: *const c_char,
    options: *const Options,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (index, options) = (required(index)?, Options::read(options)?.for_opening());
        *index =
            Index::opener(File::Index(AnyIndex::open_with(arguments::path(path)?, &options)?))?;
        Ok(())
    })
}

/// Writes what is pending into the file, removes the log, and frees the index, which may be NULL.
/// After an error the log stays, and no durable commit is lost. If a transaction or a loader is open
/// it gives ROTRIE_BUSY, and the file closes when that ends. A handle that was found by its name is
/// only freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_close(index: *mut Index) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::finish(index, |index| index.file.close()) }
}

/// The index's types, and whether a key may have many values. Each output may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_schema(
    index: *const Index,
    key_type: Option<&mut MaybeUninit<Type>>,
    value_type: Option<&mut MaybeUninit<Type>>,
    is_multi: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let outputs = (optional(key_type), optional(value_type), optional(is_multi));
        let schema = shared(index)?.named()?.schema();
        let (key, value) = types::codes(schema);
        give(outputs.0, Some(key));
        give(outputs.1, Some(value));
        Ok(give(outputs.2, Some(schema.is_multi())))
    })
}

/// The names of the index's types, as rotrie_options_set_types() takes them. They last as long as
/// `index`. Each output may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_types(
    index: *const Index,
    key_type: Option<&mut MaybeUninit<*const c_char>>,
    value_type: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let (key_type, value_type) = (optional(key_type), optional(value_type));
        let index = shared(index)?;
        let names = types::names(index.named()?.schema());
        let [key, value] = index.type_names.get_or_init(|| names.map(|name| c_string(&name)));
        give(key_type, Some(key.as_ptr()));
        Ok(give(value_type, Some(value.as_ptr())))
    })
}

/// Whether the keys are in order. Only the hashed byte keys of format 1 are not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_is_ordered(
    index: *const Index,
    is_ordered: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        Ok(give(Some(required(is_ordered)?), Some(shared(index)?.named()?.is_ordered())))
    })
}

/// As rotrie_snapshot_get(), on the last commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_get(
    index: *const Index,
    key: Datum,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(optional(value), shared(index)?.get(key.read()?)?)) })
}

/// The state after the last commit, in constant time, for rotrie_snapshot_free(). It is on this
/// index, or for a database on none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_new(
    index: *const Index,
    snapshot: Option<&mut MaybeUninit<*mut Snapshot>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (snapshot, Index { file, named, .. }) = (required(snapshot)?, shared(index)?);
        let whole = file.with(|db| Ok(db.snapshot()))?;
        *snapshot = Snapshot::open(whole, file.for_guests(), named.as_ref())?;
        Ok(())
    })
}

/// Begins a transaction, after waiting for any open one to end. As with a mutex, a thread that
/// waits for its own waits for ever. It is on this index, or for a database on none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_begin(
    index: *const Index,
    txn: Option<&mut MaybeUninit<*mut Transaction>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let txn = required(txn)?;
        *txn = shared(index)?.begin(Database::write)?;
        Ok(())
    })
}

/// As rotrie_txn_begin(), but gives ROTRIE_BUSY instead of waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_try_begin(
    index: *const Index,
    txn: Option<&mut MaybeUninit<*mut Transaction>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let txn = required(txn)?;
        *txn = shared(index)?.begin(Database::try_write)?;
        Ok(())
    })
}

/// Begins a bulk load, which waits for its turn as a transaction does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_loader_begin(
    index: *const Index,
    loader: Option<&mut MaybeUninit<*mut Loader>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (loader, index) = (required(loader)?, shared(index)?);
        let load = index.file.with(|db| db.loader(index.named()?).map_err(of_index))?;
        *loader = handle::new(Loader(load));
        Ok(())
    })
}

/// Makes every deferred commit durable, with at most one sync.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_sync(index: *const Index) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { shared(index)?.file.with(|db| Ok(db.sync()?)) })
}

/// The host's log position of the last commit known to be durable, or ROTRIE_ABSENT. The host may
/// drop its own log up to here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_durable_position(
    index: *const Index,
    position: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let position = required(position)?;
        shared(index)?.file.with(|db| Ok(give(Some(position), db.durable_position())))
    })
}

/// Moves a read-only handle to the writer's last commit. `has_moved` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_refresh(
    index: *const Index,
    has_moved: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let has_moved = optional(has_moved);
        shared(index)?.file.with(|db| Ok(give(has_moved, Some(db.refresh()?))))
    })
}
