//! Opening and closing an index, and starting work on it.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use rotrie::AnyIndex;

use crate::arguments::{self, give, optional, required};
use crate::datum::{Datum, Type};
use crate::handle::{self, Handle, shared};
use crate::loader::Loader;
use crate::options::{Options, types_of};
use crate::snapshot::Snapshot;
use crate::status::{Status, answer, attempt};
use crate::transaction::Transaction;

/// An open index. A file has one writable handle at a time, and any number of read-only ones in any
/// process. Readers never wait for the writer's I/O.
pub struct Index(pub(crate) AnyIndex);

impl Handle for Index {
    const TAG: [u8; 8] = *b"rt:index";
    const NAME: &str = "the index";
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
        *index = handle::new(Index(AnyIndex::create_with(arguments::path(path)?, &options)?));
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
        *index = handle::new(Index(AnyIndex::in_memory_with(&options)?));
        Ok(())
    })
}

/// Opens an index, for rotrie_close(), and recovers it if it was not closed. `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_open(
    path: *const c_char,
    options: *const Options,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (index, options) = (required(index)?, Options::read(options)?.for_opening());
        *index = handle::new(Index(AnyIndex::open_with(arguments::path(path)?, &options)?));
        Ok(())
    })
}

/// Writes what is pending into the file, removes the log, and frees the index, which may be NULL.
/// After an error the log stays, and no durable commit is lost. If a transaction or a loader is open
/// it gives ROTRIE_BUSY, and the file closes when that ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_close(index: *mut Index) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::finish(index, |index| Ok(index.0.close()?)) }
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
        let schema = shared(index)?.0.schema();
        let (key, value) = types_of(schema);
        give(outputs.0, Some(key));
        give(outputs.1, Some(value));
        Ok(give(outputs.2, Some(schema.is_multi())))
    })
}

/// Whether the keys are in order. Only the hashed byte keys of format 1 are not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_is_ordered(
    index: *const Index,
    is_ordered: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(Some(required(is_ordered)?), Some(shared(index)?.0.is_ordered()))) })
}

/// As rotrie_snapshot_get(), on the last commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_get(
    index: *const Index,
    key: Datum,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(optional(value), shared(index)?.0.get(key.read()?)?)) })
}

/// The state after the last commit, in constant time, for rotrie_snapshot_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_new(
    index: *const Index,
    snapshot: Option<&mut MaybeUninit<*mut Snapshot>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let snapshot = required(snapshot)?;
        *snapshot = handle::new(Snapshot(shared(index)?.0.snapshot()));
        Ok(())
    })
}

/// Begins a transaction, after waiting for any open one to end. As with a mutex, a thread that
/// waits for its own waits for ever.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_begin(
    index: *const Index,
    txn: Option<&mut MaybeUninit<*mut Transaction>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let txn = required(txn)?;
        *txn = Transaction::open(shared(index)?.0.write()?);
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
        *txn = Transaction::open(shared(index)?.0.try_write()?);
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
        let loader = required(loader)?;
        *loader = handle::new(Loader(shared(index)?.0.loader()?));
        Ok(())
    })
}

/// Makes every deferred commit durable, with at most one sync.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_sync(index: *const Index) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { Ok(shared(index)?.0.sync()?) })
}

/// The host's log position of the last commit known to be durable, or ROTRIE_ABSENT. The host may
/// drop its own log up to here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_durable_position(
    index: *const Index,
    position: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(Some(required(position)?), shared(index)?.0.durable_position())) })
}

/// Moves a read-only handle to the writer's last commit. `has_moved` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_refresh(
    index: *const Index,
    has_moved: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(optional(has_moved), Some(shared(index)?.0.refresh()?))) })
}
