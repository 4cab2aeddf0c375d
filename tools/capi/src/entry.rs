//! A key and its value, as two outputs.

use std::mem::MaybeUninit;

use crate::arguments::{give, optional};
use crate::datum::Datum;
use crate::status::{Result, Status, answer};

pub(crate) type Entry = (rotrie::Datum<'static>, rotrie::Datum<'static>);

/// Runs the body of an exported function that finds an entry or none.
#[inline]
pub(crate) fn answer_entry<T: Into<Datum>>(
    key: Option<&mut MaybeUninit<Datum>>,
    value: Option<&mut MaybeUninit<Datum>>,
    find: impl FnOnce() -> Result<Option<(T, T)>>,
) -> Status {
    answer(|| {
        let (key, value) = (optional(key), optional(value));
        let (found_key, found_value) = find()?.unzip();
        give(key, found_key);
        Ok(give(value, found_value))
    })
}
