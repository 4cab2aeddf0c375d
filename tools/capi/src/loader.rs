//! Bulk loads.

use rotrie::Any;

use crate::datum::Datum;
use crate::handle::{self, Handle, change};
use crate::status::{Status, attempt};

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
