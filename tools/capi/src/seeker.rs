//! Places among the entries, which step either way and seek again.

use std::mem::MaybeUninit;

use rotrie::Any;

use crate::datum::Datum;
use crate::entry::answer_entry;
use crate::handle::{self, Handle, change};
use crate::status::Status;

/// A place among the entries, in the order of a cursor. Unlike a cursor it can seek again and turn
/// round, as a merge join needs. It sees one state of the index, and pins it as a snapshot does.
///
/// Each move gives the entry that it comes to, or ROTRIE_ABSENT if it runs off an end. From there, a
/// step back comes to the entry at that end. `key` and `value` may be NULL. A new seeker is nowhere.
/// ROTRIE_INVALID leaves it where it was, and after a failed read it is nowhere.
pub struct Seeker(pub(crate) rotrie::Cursor<Any, Any>);

impl Handle for Seeker {
    const TAG: [u8; 8] = *b"rt:seekr";
    const NAME: &str = "the seeker";
}

/// Moves to the first entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_first(
    seeker: *mut Seeker,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { change(seeker, |seeker| Ok(seeker.0.seek_first()?)) })
}

/// Moves to the last entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_last(
    seeker: *mut Seeker,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { change(seeker, |seeker| Ok(seeker.0.seek_last()?)) })
}

/// Moves to the last entry whose key is at or below `target`, or else before the first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_floor(
    seeker: *mut Seeker,
    target: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe {
        change(seeker, |seeker| Ok(seeker.0.seek_floor(target.read()?)?))
    })
}

/// Moves to the first entry whose key is at or above `target`, or else beyond the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_ceiling(
    seeker: *mut Seeker,
    target: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe {
        change(seeker, |seeker| Ok(seeker.0.seek_ceiling(target.read()?)?))
    })
}

/// Moves to the first entry that is at or above this one, by key and then by value. So it
/// skips within the values of one key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_ceiling_entry(
    seeker: *mut Seeker,
    target_key: Datum,
    target_value: Datum,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe {
        change(seeker, |seeker| {
            Ok(seeker.0.seek_entry(target_key.read()?, target_value.read()?)?)
        })
    })
}

/// Steps to the next entry, or from nowhere to the first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_next(
    seeker: *mut Seeker,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { change(seeker, |seeker| Ok(seeker.0.move_next()?)) })
}

/// Steps to the entry before, or from nowhere to the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_previous(
    seeker: *mut Seeker,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { change(seeker, |seeker| Ok(seeker.0.move_previous()?)) })
}

/// The entry that the last move came to, or ROTRIE_ABSENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_current(
    seeker: *mut Seeker,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { change(seeker, |seeker| Ok(seeker.0.current())) })
}

/// Frees the seeker, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_seeker_free(seeker: *mut Seeker) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(seeker) }
}
