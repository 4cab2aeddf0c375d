//! Reads of one committed state.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::Bound::Unbounded;
use std::sync::Weak;

use rotrie::{Any, AnyNamedIndex, DatabaseSnapshot};

use crate::arguments::{array, check_array, give, null, optional, required};
use crate::cursor::Cursor;
use crate::datum::{Datum, Visitor, rotrie_datum_free};
use crate::entry::answer_entry;
use crate::file::File;
use crate::handle::{self, Handle, shared};
use crate::index::Index;
use crate::range::{Prefix, bounds};
use crate::seeker::Seeker;
use crate::status::{Result, Status, answer, attempt, found, invalid, of_index};

/// The keys of a batch that are converted at a time, which bounds the memory that it takes.
const GROUP: usize = 1024;

/// A file as of one commit. Its reads are of the index that it is on. It never blocks the writer,
/// but its pages are not reused while it lives.
pub struct Snapshot {
    pub(crate) whole: DatabaseSnapshot,
    pub(crate) file: Weak<File>,
    on: Option<rotrie::Snapshot<Any, Any>>,
}

impl Handle for Snapshot {
    const TAG: [u8; 8] = *b"rt:snaps";
    const NAME: &str = "the snapshot";
}

impl Snapshot {
    pub(crate) fn open(
        whole: DatabaseSnapshot,
        file: Weak<File>,
        index: Option<&AnyNamedIndex>,
    ) -> Result<*mut Self> {
        let on = index.map(|index| whole.try_on(index)).transpose().map_err(of_index)?;
        Ok(handle::new(Self { whole, file, on }))
    }
}

/// # Safety
/// As for [`shared`].
unsafe fn reader<'a>(snapshot: *const Snapshot) -> Result<&'a rotrie::Snapshot<Any, Any>> {
    let nowhere = || invalid("the snapshot is on no index: use rotrie_snapshot_on()");
    // SAFETY: the caller's contract.
    unsafe { shared(snapshot) }?.on.as_ref().ok_or_else(nowhere)
}

/// Another snapshot of the same commit, which is on `index`, for rotrie_snapshot_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_on(
    snapshot: *const Snapshot,
    index: *const Index,
    other: Option<&mut MaybeUninit<*mut Snapshot>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (other, Snapshot { whole, file, .. }) = (required(other)?, shared(snapshot)?);
        *other = Snapshot::open(whole.clone(), file.clone(), Some(shared(index)?.named()?))?;
        Ok(())
    })
}

/// Frees the snapshot, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_free(snapshot: *mut Snapshot) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(snapshot) }
}

/// The key's value, or the least of its values, or ROTRIE_ABSENT. `value` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_get(
    snapshot: *const Snapshot,
    key: Datum,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(optional(value), reader(snapshot)?.get(key.read()?)?)) })
}

/// As rotrie_snapshot_get(), but lends the value to `visit`. Where keys are unique it allocates
/// nothing. `visit` must return, and must not free the snapshot. `context` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_get_with(
    snapshot: *const Snapshot,
    key: Datum,
    visit: Visitor,
    context: *mut c_void,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let (snapshot, visit) = (reader(snapshot)?, visit.ok_or_else(|| null("`visit`"))?);
        Ok(found(snapshot.get_with(key.read()?, |value| visit(context, value.into()))?.is_some()))
    })
}

/// Looks up `count` keys with their cache misses and page reads overlapped, and writes `count`
/// values and flags. The arrays must not overlap. After an error no value needs freeing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_get_many(
    snapshot: *const Snapshot,
    keys: *const Datum,
    count: usize,
    values: *mut Datum,
    is_found: *mut bool,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        check_array(values, count, "`values`")?;
        check_array(is_found, count, "`is_found`")?;
        let write = |at, value: Option<rotrie::Datum<'static>>| {
            is_found.add(at).write(value.is_some());
            values.add(at).write(value.map(Datum::from).unwrap_or_default());
        };
        (0..count).for_each(|at| write(at, None));
        let (snapshot, keys) = (reader(snapshot)?, array(keys, count, "`keys`")?);
        let look_up = |(number, group): (usize, &[Datum])| {
            let keys: Vec<_> = group.iter().map(|key| key.read()).collect::<Result<_>>()?;
            (number * GROUP..)
                .zip(snapshot.get_many(&keys)?)
                .for_each(|(at, value)| write(at, value));
            Ok(())
        };
        keys.chunks(GROUP).enumerate().try_for_each(look_up).inspect_err(|_| {
            for at in 0..count {
                rotrie_datum_free(values.add(at).as_mut());
                write(at, None);
            }
        })
    })
}

/// ROTRIE_OK if the key has this value, and otherwise ROTRIE_ABSENT. It costs one lookup.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_contains(
    snapshot: *const Snapshot,
    key: Datum,
    value: Datum,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(found(reader(snapshot)?.contains(key.read()?, value.read()?)?)) })
}

/// The exact number of entries, in constant time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_len(
    snapshot: *const Snapshot,
    entries: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let entries = required(entries)?;
        *entries = reader(snapshot)?.len();
        Ok(())
    })
}

/// The position in the host's log that this state reflects, or ROTRIE_ABSENT if none was ever set.
/// After a crash the host replays its log from here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_position(
    snapshot: *const Snapshot,
    position: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { Ok(give(Some(required(position)?), shared(snapshot)?.whole.position())) })
}

/// A cursor, for rotrie_cursor_free(), over the keys from `low` to `high`, both included unless
/// `flags` has ROTRIE_EXCLUDE_*. An end that is rotrie_none() is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_range(
    snapshot: *const Snapshot,
    low: Datum,
    high: Datum,
    flags: u32,
    cursor: Option<&mut MaybeUninit<*mut Cursor>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (cursor, snapshot) = (required(cursor)?, reader(snapshot)?);
        *cursor = match bounds(low, high, flags)? {
            (Unbounded, Unbounded) => Cursor::over_all(snapshot.iter()),
            bounds => Cursor::over_range(bounds, |bounds| snapshot.range(bounds))?,
        };
        Ok(())
    })
}

/// A cursor, for rotrie_cursor_free(), over the keys that start with `prefix`: with its bytes, or
/// for tuples with its fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_prefix(
    snapshot: *const Snapshot,
    prefix: Datum,
    cursor: Option<&mut MaybeUninit<*mut Cursor>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (cursor, snapshot) = (required(cursor)?, reader(snapshot)?);
        *cursor = Cursor::over_key(match Prefix::read(prefix)? {
            Prefix::Bytes(bytes) => snapshot.prefix(bytes),
            Prefix::Fields(fields) => snapshot.leading(fields),
        })?;
        Ok(())
    })
}

/// A cursor, for rotrie_cursor_free(), over the entries of one key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_values(
    snapshot: *const Snapshot,
    key: Datum,
    cursor: Option<&mut MaybeUninit<*mut Cursor>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let cursor = required(cursor)?;
        *cursor = Cursor::over_key(reader(snapshot)?.values(key.read()?))?;
        Ok(())
    })
}

/// The entry with the least key, or ROTRIE_ABSENT. It costs little more than a lookup.
/// `key` and `value` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_first(
    snapshot: *const Snapshot,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { Ok(reader(snapshot)?.first()?) })
}

/// As rotrie_snapshot_first(), but the last entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_last(
    snapshot: *const Snapshot,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { Ok(reader(snapshot)?.last()?) })
}

/// As rotrie_snapshot_first(), but the last entry whose key is at or below `target`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_floor(
    snapshot: *const Snapshot,
    target: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { Ok(reader(snapshot)?.floor(target.read()?)?) })
}

/// As rotrie_snapshot_first(), but the first entry whose key is at or above `target`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_ceiling(
    snapshot: *const Snapshot,
    target: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { Ok(reader(snapshot)?.ceiling(target.read()?)?) })
}

/// A seeker, for rotrie_seeker_free(), among all the entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_seeker(
    snapshot: *const Snapshot,
    seeker: Option<&mut MaybeUninit<*mut Seeker>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let seeker = required(seeker)?;
        *seeker = handle::new(Seeker(reader(snapshot)?.cursor()));
        Ok(())
    })
}

/// About how many entries a range has, for a planner, in the time of a few lookups.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_snapshot_estimate_count(
    snapshot: *const Snapshot,
    low: Datum,
    high: Datum,
    flags: u32,
    entries: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let entries = required(entries)?;
        *entries = reader(snapshot)?.estimate_count(bounds(low, high, flags)?)?;
        Ok(())
    })
}
