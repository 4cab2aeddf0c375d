//! Bulk loads.

use std::ffi::c_void;
use std::iter;

use rotrie::Any;

use crate::arguments::null;
use crate::datum::Datum;
use crate::entry::Entry;
use crate::handle::{self, Handle, change};
use crate::status::{Failure, ROTRIE_ABSENT, ROTRIE_INVALID, ROTRIE_OK, Result, Status, attempt};
use crate::transaction::{Transaction, on_index};

/// Puts any number of entries, in any order and in bounded memory, as one commit. It ends with
/// rotrie_loader_commit() or rotrie_loader_abort().
pub struct Loader(pub(crate) rotrie::Loader<Any, Any>);

impl Handle for Loader {
    const TAG: [u8; 8] = *b"rt:loadr";
    const NAME: &str = "the loader";
}

/// Adds an entry. Where keys are unique, a key's last value wins.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_loader_push(
    loader: *mut Loader,
    key: Datum,
    value: Datum,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { change(loader, |loader| Ok(loader.0.push(key.read()?, value.read()?)?)) })
}

/// As rotrie_txn_set_position().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_loader_set_position(loader: *mut Loader, position: u64) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        change(loader, |loader| {
            loader.0.set_position(position);
            Ok(())
        })
    })
}

/// Makes the entries visible and durable, and frees the loader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_loader_commit(loader: *mut Loader) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { Ok(handle::take(loader)?.0.commit()?) })
}

/// Discards the entries and frees the loader, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_loader_abort(loader: *mut Loader) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(loader) }
}

/// Gives the next entry of a load and ROTRIE_OK, or ROTRIE_ABSENT at the end. An error ends the
/// load with that status. The entry stays the source's, and must last until its next call.
pub type Source = Option<
    unsafe extern "C" fn(context: *mut c_void, key: *mut Datum, value: *mut Datum) -> Status,
>;

/// # Safety
/// The header's contract.
unsafe fn pull(source: Source, context: *mut c_void) -> Result<Option<Entry>> {
    let source = source.ok_or_else(|| null("`source`"))?;
    let (mut key, mut value) = (Datum::default(), Datum::default());
    // SAFETY: the caller's contract.
    unsafe {
        match source(context, &raw mut key, &raw mut value) {
            ROTRIE_OK => Ok(Some((key.read()?.into_owned(), value.read()?.into_owned()))),
            ROTRIE_ABSENT => Ok(None),
            status => Err(Failure {
                status: status.min(ROTRIE_INVALID),
                message: format!("the source of the load gave the status {status}"),
            }),
        }
    }
}

/// Puts all that `source` gives, as a loader does and at its cost, as a part of the transaction. A
/// failure changes nothing. `source` may use a cursor that came from the transaction, but not the
/// transaction itself. `context` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_load(
    txn: *mut Transaction,
    source: Source,
    context: *mut c_void,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let mut refusal = Ok(());
        let entries = iter::from_fn(|| {
            pull(source, context).unwrap_or_else(|failure| {
                refusal = Err(failure);
                // No index takes this key, so the load fails too, and undoes itself.
                Some((rotrie::Datum::None, rotrie::Datum::None))
            })
        });
        let loaded = on_index(txn, |txn| Ok(txn.bulk_load(entries)?));
        refusal.and(loaded)
    })
}
