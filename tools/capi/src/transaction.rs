//! Updates that take effect together or not at all.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::Bound::Unbounded;
use std::sync::Weak;

use rotrie::{Any, AnyNamedIndex, DatabaseTransaction, Savepoint};

use crate::arguments::{array, give, null, optional, required};
use crate::cursor::Cursor;
use crate::datum::{Datum, Visitor};
use crate::entry::answer_entry;
use crate::file::File;
use crate::handle::{self, Handle, change, shared};
use crate::index::Index;
use crate::range::{Prefix, ROTRIE_BYTEWISE, bounds};
use crate::seeker::Seeker;
use crate::status::{
    ROTRIE_OK, ROTRIE_PRESENT, Result, Status, answer, attempt, found, invalid, of_index,
};
use crate::types::ROTRIE_TYPE_BYTES;

/// The one open transaction of a file, of any size. Its reads and updates are of the index that it
/// is on, and its savepoints, position and commit cover them all. It reads its own writes, and
/// nobody else sees them before the commit. It ends with rotrie_txn_commit(),
/// rotrie_txn_commit_deferred() or rotrie_txn_abort().
pub struct Transaction {
    pub(crate) whole: DatabaseTransaction,
    pub(crate) file: Weak<File>,
    on: Option<AnyNamedIndex>,
    /// The open ones with their numbers, oldest first. Numbers are not reused.
    savepoints: Vec<(u64, Savepoint)>,
    savepoints_made: u64,
}

impl Handle for Transaction {
    const TAG: [u8; 8] = *b"rt:trans";
    const NAME: &str = "the transaction";
}

impl Transaction {
    pub(crate) fn open(
        mut whole: DatabaseTransaction,
        file: Weak<File>,
        on: Option<AnyNamedIndex>,
    ) -> Result<*mut Self> {
        on.as_ref().map(|index| whole.try_on(index)).transpose().map_err(of_index)?;
        Ok(handle::new(Self { whole, file, on, savepoints: Vec::new(), savepoints_made: 0 }))
    }

    /// Forgets the savepoints after this one, and gives its place.
    fn unwind_to(&mut self, number: u64) -> Result<usize> {
        let at = self.savepoints.binary_search_by_key(&number, |open| open.0);
        let at = at.map_err(|_| invalid(format!("the savepoint {number} is not open")))?;
        self.savepoints.truncate(at + 1);
        Ok(at)
    }
}

/// Looks the index up each time, since a drop or a rollback may have taken it away or brought it back.
///
/// # Safety
/// As for [`change`].
#[inline]
pub(crate) unsafe fn on_index<T>(
    txn: *mut Transaction,
    call: impl FnOnce(&mut rotrie::Transaction<Any, Any>) -> Result<T>,
) -> Result<T> {
    let nowhere = || invalid("the transaction is on no index: use rotrie_txn_on()");
    // SAFETY: the caller's contract.
    unsafe {
        change(txn, |txn| {
            call(txn.whole.try_on(txn.on.as_ref().ok_or_else(nowhere)?).map_err(of_index)?)
        })
    }
}

/// Puts the transaction on this index of its file. After an error it is on none, so that no update
/// goes to the wrong one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_on(txn: *mut Transaction, index: *const Index) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        change(txn, |txn| {
            txn.on = None;
            let index = shared(index)?.named()?;
            txn.whole.try_on(index).map_err(of_index)?;
            txn.on = Some(index.clone());
            Ok(())
        })
    })
}

/// Gives the key this value. Where a key may have many values, adds this one. It costs one lookup.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_put(txn: *mut Transaction, key: Datum, value: Datum) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { on_index(txn, |txn| Ok(txn.put(key.read()?, value.read()?)?)) })
}

/// As rotrie_txn_put() for each of `count` keys and values in turn, with the cache misses and page
/// reads of their lookups overlapped. If one fails, those before it stay put, and it and those
/// after it are not. To put all or none, make a savepoint first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_put_many(
    txn: *mut Transaction,
    keys: *const Datum,
    values: *const Datum,
    count: usize,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (keys, values) = (array(keys, count, "`keys`")?, array(values, count, "`values`")?);
        let read = |(key, value): (&Datum, &Datum)| Ok((key.read()?, value.read()?));
        let mut refusal = Ok(());
        let entries = keys.iter().zip(values).map(read);
        let entries = entries.map_while(|entry| entry.map_err(|bad| refusal = Err(bad)).ok());
        on_index(txn, |txn| Ok(txn.insert_many(entries)?))?;
        refusal
    })
}

/// Puts only if the key has no value. Otherwise it gives ROTRIE_PRESENT, and that value in
/// `present`, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_put_if_absent(
    txn: *mut Transaction,
    key: Datum,
    value: Datum,
    present: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let present = optional(present);
        let before = on_index(txn, |txn| Ok(txn.insert_if_absent(key.read()?, value.read()?)?))?;
        Ok(if give(present, before) == ROTRIE_OK { ROTRIE_PRESENT } else { ROTRIE_OK })
    })
}

/// Removes the key with all its values, or gives ROTRIE_ABSENT. `removed`, which may be NULL, gets
/// the least of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_remove(
    txn: *mut Transaction,
    key: Datum,
    removed: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        Ok(give(optional(removed), on_index(txn, |txn| Ok(txn.remove(key.read()?)?))?))
    })
}

/// Removes this value from the key, or gives ROTRIE_ABSENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_remove_entry(
    txn: *mut Transaction,
    key: Datum,
    value: Datum,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        on_index(txn, |txn| Ok(found(txn.remove_entry(key.read()?, value.read()?)?)))
    })
}

/// Removes a range of keys, given as for rotrie_snapshot_range(). A few thousand entries
/// cost an update each. More are dropped in bulk, mostly unread, and the commit may then be made by
/// a checkpoint, which syncs even if it is deferred.
///
/// `removed` may be NULL. After an error some may be gone: abort or roll back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_remove_range(
    txn: *mut Transaction,
    low: Datum,
    high: Datum,
    flags: u32,
    removed: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let (removed, bounds) = (optional(removed), bounds(low, high, flags));
        Ok(give(removed, Some(on_index(txn, |txn| Ok(txn.remove_range(bounds?)?))?)))
    })
}

/// As rotrie_txn_remove_range(), for the keys of rotrie_snapshot_prefix().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_remove_prefix(
    txn: *mut Transaction,
    prefix: Datum,
    removed: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let removed = optional(removed);
        let count = on_index(txn, |txn| match Prefix::read(prefix)? {
            Prefix::Bytes(bytes) => Ok(txn.remove_prefix(bytes)?),
            Prefix::Fields(fields) => Ok(txn.remove_leading(fields)?),
        });
        Ok(give(removed, Some(count?)))
    })
}

/// Removes every entry, at a cost that does not depend on their number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_clear(txn: *mut Transaction) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { on_index(txn, |txn| Ok(txn.clear()?)) })
}

/// As rotrie_snapshot_get().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_get(
    txn: *mut Transaction,
    key: Datum,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(optional(value), on_index(txn, |txn| Ok(txn.get(key.read()?)?))?)) })
}

/// As rotrie_snapshot_get_with(). `visit` must not use the transaction.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_get_with(
    txn: *mut Transaction,
    key: Datum,
    visit: Visitor,
    context: *mut c_void,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        on_index(txn, |txn| {
            let visit = visit.ok_or_else(|| null("`visit`"))?;
            Ok(found(txn.get_with(key.read()?, |value| visit(context, value.into()))?.is_some()))
        })
    })
}

/// As rotrie_snapshot_contains().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_contains(
    txn: *mut Transaction,
    key: Datum,
    value: Datum,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { on_index(txn, |txn| Ok(found(txn.contains(key.read()?, value.read()?)?))) })
}

/// As rotrie_snapshot_len().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_len(
    txn: *mut Transaction,
    entries: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let entries = required(entries)?;
        *entries = on_index(txn, |txn| Ok(txn.len()))?;
        Ok(())
    })
}

/// As rotrie_snapshot_range(). The transaction may go on writing, which the cursor does not see.
/// An end of ROTRIE_TYPE_BYTES needs the flag ROTRIE_BYTEWISE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_range(
    txn: *mut Transaction,
    low: Datum,
    high: Datum,
    flags: u32,
    cursor: Option<&mut MaybeUninit<*mut Cursor>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (cursor, bounds) = (required(cursor)?, bounds(low, high, flags)?);
        // Programs that were built against release 0.1.0 may count on this refusal.
        if flags & ROTRIE_BYTEWISE == 0 && [low.r#type, high.r#type].contains(&ROTRIE_TYPE_BYTES) {
            return Err(invalid("a range that ends at a byte key needs the flag ROTRIE_BYTEWISE"));
        }
        *cursor = on_index(txn, |txn| match bounds {
            (Unbounded, Unbounded) => Ok(Cursor::over_all(txn.iter())),
            bounds => Cursor::over_range(bounds, |bounds| txn.range(bounds)),
        })?;
        Ok(())
    })
}

/// As rotrie_snapshot_prefix().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_prefix(
    txn: *mut Transaction,
    prefix: Datum,
    cursor: Option<&mut MaybeUninit<*mut Cursor>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let cursor = required(cursor)?;
        *cursor = on_index(txn, |txn| match Prefix::read(prefix)? {
            Prefix::Bytes(bytes) => Cursor::over_key(txn.prefix(bytes)),
            Prefix::Fields(fields) => Cursor::over_key(txn.leading(fields)),
        })?;
        Ok(())
    })
}

/// As rotrie_snapshot_values().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_values(
    txn: *mut Transaction,
    key: Datum,
    cursor: Option<&mut MaybeUninit<*mut Cursor>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let cursor = required(cursor)?;
        *cursor = on_index(txn, |txn| Cursor::over_key(txn.values(key.read()?)))?;
        Ok(())
    })
}

/// As rotrie_snapshot_first().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_first(
    txn: *mut Transaction,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { on_index(txn, |txn| Ok(txn.first()?)) })
}

/// As rotrie_snapshot_last().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_last(
    txn: *mut Transaction,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { on_index(txn, |txn| Ok(txn.last()?)) })
}

/// As rotrie_snapshot_floor().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_floor(
    txn: *mut Transaction,
    target: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { on_index(txn, |txn| Ok(txn.floor(target.read()?)?)) })
}

/// As rotrie_snapshot_ceiling().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_ceiling(
    txn: *mut Transaction,
    target: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { on_index(txn, |txn| Ok(txn.ceiling(target.read()?)?)) })
}

/// As rotrie_snapshot_seeker(). The transaction may go on writing, which the seeker does not see.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_seeker(
    txn: *mut Transaction,
    seeker: Option<&mut MaybeUninit<*mut Seeker>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let seeker = required(seeker)?;
        *seeker = on_index(txn, |txn| Ok(handle::new(Seeker(txn.cursor()))))?;
        Ok(())
    })
}

/// Marks the present state with a number, which has meaning in this transaction only.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_savepoint(
    txn: *mut Transaction,
    savepoint: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let savepoint = required(savepoint)?;
        change(txn, |txn| {
            txn.savepoints_made += 1;
            *savepoint = txn.savepoints_made;
            txn.savepoints.push((*savepoint, txn.whole.savepoint()));
            Ok(())
        })
    })
}

/// Undoes all that was done since the savepoint, which stays open. Later savepoints end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_rollback_to(txn: *mut Transaction, savepoint: u64) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        change(txn, |txn| {
            let at = txn.unwind_to(savepoint)?;
            Ok(txn.whole.rollback_to(&txn.savepoints[at].1)?)
        })
    })
}

/// Ends the savepoint and all later ones, and keeps the updates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_release(txn: *mut Transaction, savepoint: u64) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        change(txn, |txn| {
            let at = txn.unwind_to(savepoint)?;
            Ok(txn.whole.release(txn.savepoints.remove(at).1)?)
        })
    })
}

/// Stores a position in the host's own log with this commit. Later commits keep it until they set
/// another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_set_position(txn: *mut Transaction, position: u64) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        change(txn, |txn| {
            txn.whole.set_position(position);
            Ok(())
        })
    })
}

/// Makes the updates visible and durable, with one sync, and frees the transaction. After an error
/// the commit was not made, unless the index is now poisoned: then reopening finds all or none of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_commit(txn: *mut Transaction) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { Ok(handle::take(txn)?.whole.commit()?) })
}

/// As rotrie_txn_commit(), without the sync. The commit survives the death of the process. A loss of
/// power before the next sync may take it, but takes only whole commits, and only from the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_commit_deferred(txn: *mut Transaction) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { Ok(handle::take(txn)?.whole.commit_deferred()?) })
}

/// Discards the updates and frees the transaction, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_txn_abort(txn: *mut Transaction) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(txn) }
}
