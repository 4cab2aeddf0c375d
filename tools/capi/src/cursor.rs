//! Cursors over a range, from either end.

use std::mem::MaybeUninit;

use rotrie::{Any, Iter};

use crate::arguments::{give, optional};
use crate::datum::Datum;
use crate::handle::{self, Handle};
use crate::status::{Result, Status, answer};

type Entry = (rotrie::Datum<'static>, rotrie::Datum<'static>);

/// Entries in key order, and a key's values in their order. Byte keys come in no useful order. It
/// sees one state of the index, whatever is written meanwhile, and pins it as a snapshot does.
pub struct Cursor {
    /// Read ahead, so that a bad range fails when the cursor is made.
    first: Option<Entry>,
    rest: Iter<Any, Any>,
}

impl Handle for Cursor {
    const TAG: [u8; 8] = *b"rt:cursr";
    const NAME: &str = "the cursor";
}

impl Cursor {
    pub(crate) fn open(mut rest: Iter<Any, Any>) -> Result<*mut Self> {
        Ok(handle::new(Self { first: rest.next().transpose()?, rest }))
    }

    fn front(&mut self) -> Result<Option<Entry>> {
        Ok(self.first.take().map(Ok).or_else(|| self.rest.next()).transpose()?)
    }

    fn back(&mut self) -> Result<Option<Entry>> {
        let last = self.rest.next_back().transpose().inspect_err(|_| self.first = None)?;
        Ok(last.or_else(|| self.first.take()))
    }
}

fn give_entry(key: Option<&mut Datum>, value: Option<&mut Datum>, entry: Option<Entry>) -> Status {
    let (found_key, found_value) = entry.unzip();
    give(key, found_key);
    give(value, found_value)
}

/// Takes the least entry that is left, or gives ROTRIE_ABSENT. `key` and `value` may be NULL.
/// After an error no entry is left.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next(
    cursor: *mut Cursor,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        Ok(give_entry(optional(key), optional(value), handle::change(cursor, Cursor::front)?))
    })
}

/// As rotrie_cursor_next(), but takes the greatest entry that is left.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next_back(
    cursor: *mut Cursor,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        Ok(give_entry(optional(key), optional(value), handle::change(cursor, Cursor::back)?))
    })
}

/// Frees the cursor, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_free(cursor: *mut Cursor) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(cursor) }
}
