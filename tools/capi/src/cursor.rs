//! Cursors over a range, from either end.

use std::mem::MaybeUninit;
use std::ops::Bound::{Excluded, Included};

use rotrie::{Any, Iter};

use crate::arguments::{check_array, required};
use crate::datum::{Datum, Kept, rotrie_datum_free};
use crate::entry::{Entry, answer_entry};
use crate::handle::{self, Handle};
use crate::range::Bounds;
use crate::status::{ROTRIE_OK, Result, Status, answer, found};

/// Entries in key order, and a key's values in their order. It sees one state of the index,
/// whatever is written meanwhile, and pins it as a snapshot does.
pub struct Cursor {
    /// The least entry of one key is read ahead, so that a bad key fails when the cursor is made.
    first: Option<Entry>,
    rest: Iter<Any, Any>,
    /// The key and the value that were lent last.
    lent: [Kept; 2],
}

impl Handle for Cursor {
    const TAG: [u8; 8] = *b"rt:cursr";
    const NAME: &str = "the cursor";
}

impl Cursor {
    /// Reads nothing, since the caller may want either end.
    pub(crate) fn over_all(rest: Iter<Any, Any>) -> *mut Self {
        handle::new(Self { first: None, rest, lent: Default::default() })
    }

    /// As [`over_all`](Self::over_all). An empty range at each end refuses a bad key without a read.
    pub(crate) fn over_range(
        bounds: Bounds,
        range: impl Fn(Bounds) -> Iter<Any, Any>,
    ) -> Result<*mut Self> {
        for bound in [&bounds.0, &bounds.1] {
            if let Included(key) | Excluded(key) = bound {
                range((Included(key.clone()), Excluded(key.clone()))).next().transpose()?;
            }
        }
        Ok(Self::over_all(range(bounds)))
    }

    pub(crate) fn over_key(mut rest: Iter<Any, Any>) -> Result<*mut Self> {
        Ok(handle::new(Self { first: rest.next().transpose()?, rest, lent: Default::default() }))
    }

    fn front(&mut self) -> Result<Option<Entry>> {
        Ok(self.first.take().map(Ok).or_else(|| self.rest.next()).transpose()?)
    }

    fn back(&mut self) -> Result<Option<Entry>> {
        let last = self.rest.next_back().transpose().inspect_err(|_| self.first = None)?;
        Ok(last.or_else(|| self.first.take()))
    }

    fn lend(&mut self, is_front: bool) -> Result<Option<(Datum, Datum)>> {
        let next = match is_front {
            true if self.first.is_some() => None,
            true => self.rest.next_borrowed(),
            false => self.rest.next_back_borrowed(),
        };
        let next = next.transpose().inspect_err(|_| self.first = None)?;
        let Some(entry) = next.or_else(|| self.first.take()) else { return Ok(None) };
        self.lent = [Kept::new(entry.0), Kept::new(entry.1)];
        Ok(Some((self.lent[0].lend(), self.lent[1].lend())))
    }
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
    answer_entry(key, value, || unsafe { handle::change(cursor, Cursor::front) })
}

/// As rotrie_cursor_next(), but takes the greatest entry that is left.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next_back(
    cursor: *mut Cursor,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { handle::change(cursor, Cursor::back) })
}

/// As rotrie_cursor_next(), but it lends the key and the value until the next call on the cursor.
/// It allocates only for a tuple.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next_borrowed(
    cursor: *mut Cursor,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { handle::change(cursor, |cursor| cursor.lend(true)) })
}

/// As rotrie_cursor_next_borrowed(), but takes the greatest entry that is left.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next_back_borrowed(
    cursor: *mut Cursor,
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
) -> Status {
    // SAFETY: the header's contract.
    answer_entry(key, value, || unsafe { handle::change(cursor, |cursor| cursor.lend(false)) })
}

/// # Safety
/// The header's contract.
unsafe fn take_many(
    cursor: *mut Cursor,
    keys: *mut Datum,
    values: *mut Datum,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
    take: impl Fn(&mut Cursor) -> Result<Option<Entry>>,
) -> Result<Status> {
    let count = required(count)?;
    check_array(keys, capacity, "`keys`")?;
    check_array(values, capacity, "`values`")?;
    // SAFETY: the caller's contract, and no place is at or above `capacity`.
    unsafe {
        let write = |at, key, value| {
            keys.add(at).write(key);
            values.add(at).write(value);
        };
        (0..capacity).for_each(|at| write(at, Datum::default(), Datum::default()));
        let taken = handle::change(cursor, |cursor| {
            while *count < capacity {
                let Some((key, value)) = take(cursor)? else { return Ok(found(*count > 0)) };
                write(*count, key.into(), value.into());
                *count += 1;
            }
            Ok(ROTRIE_OK)
        });
        taken.inspect_err(|_| {
            for at in 0..std::mem::take(count) {
                rotrie_datum_free(keys.add(at).as_mut());
                rotrie_datum_free(values.add(at).as_mut());
            }
        })
    }
}

/// As rotrie_cursor_next() up to `capacity` times, into two arrays of that length, which must not
/// overlap. `count` gets the entries taken, which are fewer only if no more are left. It gives
/// ROTRIE_ABSENT if it finds none. After an error no datum needs freeing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next_many(
    cursor: *mut Cursor,
    keys: *mut Datum,
    values: *mut Datum,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { take_many(cursor, keys, values, capacity, count, Cursor::front) })
}

/// As rotrie_cursor_next_many(), but takes the greatest entries, in descending order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_next_back_many(
    cursor: *mut Cursor,
    keys: *mut Datum,
    values: *mut Datum,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe { take_many(cursor, keys, values, capacity, count, Cursor::back) })
}

/// Frees the cursor, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_cursor_free(cursor: *mut Cursor) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(cursor) }
}
