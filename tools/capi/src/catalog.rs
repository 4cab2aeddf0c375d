//! Finding, listing, creating, renaming and dropping the indexes of a file.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use rotrie::{AnyNamedIndex, ErrorKind, Schema};

use crate::arguments::{null, optional, required, text};
use crate::database::Database;
use crate::datum::{Visitor, rotrie_strn};
use crate::handle::{change, shared};
use crate::index::Index;
use crate::snapshot::Snapshot;
use crate::status::{
    Failure, ROTRIE_READ_ONLY, ROTRIE_WRONG_SCHEMA, Result, Status, attempt, of_index,
};
use crate::transaction::Transaction;
use crate::types;

fn open_or_create(db: &rotrie::Database, name: &str, schema: Schema) -> Result<AnyNamedIndex> {
    let missing = match db.snapshot().any_index(name) {
        Err(error) if error.kind() == ErrorKind::NotFound => of_index(error),
        found => return Ok(found?),
    };
    let mut txn = db
        .write()
        .map_err(Failure::from)
        .map_err(|refusal| if refusal.status == ROTRIE_READ_ONLY { missing } else { refusal })?;
    // Another thread may have made it while this one waited.
    let index = txn.any_index(name).or_else(|_| txn.create_index(name, schema))?;
    txn.commit()?;
    Ok(index)
}

/// The index of this name, for rotrie_close(), or ROTRIE_WRONG_SCHEMA if it has other types than
/// these, which are as for rotrie_options_set_types(). If there is none, a writable handle creates
/// it in a transaction of its own, and so waits for any open one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_db_index(
    db: *const Database,
    name: *const c_char,
    key_type: *const c_char,
    value_type: *const c_char,
    is_multi: bool,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (index, file, name) = (required(index)?, &shared(db)?.file, text(name, "the name")?);
        let wanted = types::from_names(key_type, value_type, is_multi)?;
        let found = file.with(|db| open_or_create(db, name, wanted))?;
        if found.schema().without_spellings() != wanted.without_spellings() {
            let message = format!("the index {name:?} has {}, not {wanted}", found.schema());
            return Err(Failure { status: ROTRIE_WRONG_SCHEMA, message });
        }
        *index = Index::guest(file.for_guests(), found);
        Ok(())
    })
}

/// The index of this name, whatever its types, for rotrie_close(); or ROTRIE_NO_INDEX.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_open_index(
    snapshot: *const Snapshot,
    name: *const c_char,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (index, snapshot) = (required(index)?, shared(snapshot)?);
        let found = snapshot.whole.any_index(text(name, "the name")?).map_err(of_index)?;
        *index = Index::guest(snapshot.file.clone(), found);
        Ok(())
    })
}

/// # Safety
/// `visit` may be called with `context`.
unsafe fn visit_names(names: Vec<String>, visit: Visitor, context: *mut c_void) -> Result<()> {
    let visit = visit.ok_or_else(|| null("`visit`"))?;
    for name in names.into_iter().map(|name| name + "\0") {
        // SAFETY: the caller's contract.
        unsafe { visit(context, rotrie_strn(name.as_ptr().cast(), name.len() - 1)) };
    }
    Ok(())
}

/// Lends the name of each index to `visit`, in order, as text with a zero after its bytes. `visit`
/// may use the snapshot. `context` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_list(
    snapshot: *const Snapshot,
    visit: Visitor,
    context: *mut c_void,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { visit_names(shared(snapshot)?.whole.names(), visit, context) })
}

/// As rotrie_snapshot_open_index().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_open_index(
    txn: *mut Transaction,
    name: *const c_char,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let index = required(index)?;
        change(txn, |txn| {
            let found = txn.whole.any_index(text(name, "the name")?).map_err(of_index)?;
            *index = Index::guest(txn.file.clone(), found);
            Ok(())
        })
    })
}

/// As rotrie_snapshot_list().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_list(
    txn: *mut Transaction,
    visit: Visitor,
    context: *mut c_void,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { visit_names(change(txn, |txn| Ok(txn.whole.names()))?, visit, context) })
}

/// Makes an empty index, or gives ROTRIE_INDEX_EXISTS. The types are as for
/// rotrie_options_set_types(). `index`, which may be NULL, gets a handle for rotrie_close().
///
/// A transaction that creates, renames or drops an index commits by a checkpoint, which takes a few
/// syncs even if it is deferred.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_create_index(
    txn: *mut Transaction,
    name: *const c_char,
    key_type: *const c_char,
    value_type: *const c_char,
    is_multi: bool,
    index: Option<&mut MaybeUninit<*mut Index>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let index = optional(index);
        change(txn, |txn| {
            let schema = types::from_names(key_type, value_type, is_multi)?;
            let made = txn.whole.create_index(text(name, "the name")?, schema).map_err(of_index)?;
            if let Some(index) = index {
                *index = Index::guest(txn.file.clone(), made);
            }
            Ok(())
        })
    })
}

/// Gives an index a name that is free. Its handles stay good.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_rename_index(
    txn: *mut Transaction,
    from: *const c_char,
    to: *const c_char,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (from, to) = (text(from, "the name")?, text(to, "the new name")?);
        change(txn, |txn| txn.whole.rename_index(from, to).map_err(of_index))
    })
}

/// Removes an index, without reading it. Snapshots that have it keep it. Elsewhere its handles give
/// ROTRIE_NO_INDEX, even once another index has the name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_drop_index(
    txn: *mut Transaction,
    name: *const c_char,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        change(txn, |txn| txn.whole.drop_index(text(name, "the name")?).map_err(of_index))
    })
}
