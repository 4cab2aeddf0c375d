//! What is done to a file without a handle: salvaging and upgrading it.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use rotrie::SalvageOptions;

use crate::arguments::{self, c_string, give, optional};
use crate::datum::{Datum, Kept};
use crate::status::{ROTRIE_INCOMPLETE, ROTRIE_OK, Status, answer};

/// Is told that the keys of `index` from `low` to `high` may be lost, and why. The ends are
/// rotrie_none() for hashed keys. If any key of any index may be out of date, `index` is NULL too.
/// All is lent until it returns.
pub type LossVisitor = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        index: *const c_char,
        low: Datum,
        high: Datum,
        cause: *const c_char,
    ),
>;

/// Copies all that is provably current, of every index, from a damaged file to a new one. If the
/// log is missing or damaged nothing is, and it fails unless `keep_stale` is set.
///
/// It gives ROTRIE_OK for an exact copy, and else ROTRIE_INCOMPLETE after telling `visit` of each
/// loss. `entries` gets those of the copy. `visit`, `context` and `entries` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_salvage(
    from: *const c_char,
    to: *const c_char,
    keep_stale: bool,
    visit: LossVisitor,
    context: *mut c_void,
    entries: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let (entries, options) = (optional(entries), SalvageOptions::new().keep_stale(keep_stale));
        let done = rotrie::salvage(arguments::path(from)?, arguments::path(to)?, &options)?;
        give(entries, Some(done.entries));
        let is_exact = done.lost.is_empty() && done.stale.is_none();
        let tell = |index, [low, high]: [Kept; 2], cause: String| {
            visit.inspect(|visit| {
                visit(context, index, low.lend(), high.lend(), c_string(&cause).as_ptr());
            });
        };
        if let Some(cause) = done.stale {
            tell(ptr::null(), Default::default(), cause.to_string());
        }
        for lost in done.lost {
            let ends = lost.keys.map(|keys| <[_; 2]>::from(keys.into_inner()).map(Kept::new));
            tell(c_string(&lost.index).as_ptr(), ends.unwrap_or_default(), lost.damage.to_string());
        }
        Ok(if is_exact { ROTRIE_OK } else { ROTRIE_INCOMPLETE })
    })
}

/// Rewrites a file of format 1, which puts hashed byte keys in order. No writer may have it open.
/// A crash leaves the old index or the new, and an older release cannot open the new. `has_changed`
/// may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_upgrade(
    path: *const c_char,
    has_changed: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        Ok(give(optional(has_changed), Some(rotrie::upgrade(arguments::path(path)?)?)))
    })
}
