//! Opaque handles. Each starts with a tag, so that one of another kind is an error.

use rotrie::guest::{Process, ProcessBound};

use crate::arguments::null;
use crate::status::{Failure, ROTRIE_INHERITED, ROTRIE_INTERNAL, Result, Status, attempt, invalid};

pub(crate) trait Handle: Sized + Send {
    const TAG: [u8; 8];
    const NAME: &str;
    /// Whether it is plain data, which a forked child may go on using.
    const SERVES_CHILDREN: bool = false;
}

#[repr(C)]
struct Tagged<T> {
    tag: [u8; 8],
    /// Set while the value changes. After a panic it stays set, so half a change is never committed.
    is_changing: bool,
    /// The Rust interface has calls that cannot fail, and so cannot refuse a child. Here all can.
    owner: Option<ProcessBound<()>>,
    value: T,
}

impl<T: Handle> Tagged<T> {
    fn check_owner(&self) -> Result<()> {
        Ok(self.owner.as_ref().map_or(Ok(()), |owner| owner.get().copied())?)
    }

    fn check_usable(&self) -> Result<()> {
        self.check_owner()?;
        if self.is_changing {
            let message = format!("{} failed in an earlier call, and can only be freed", T::NAME);
            return Err(Failure { status: ROTRIE_INTERNAL, message });
        }
        Ok(())
    }
}

pub(crate) fn new<T: Handle>(value: T) -> *mut T {
    // It cannot fail in a process that has opened an index.
    let process = if T::SERVES_CHILDREN { None } else { Process::current().ok() };
    let owner = process.map(|process| ProcessBound::new(process, ()));
    Box::into_raw(Box::new(Tagged { tag: T::TAG, is_changing: false, owner, value })).cast()
}

/// # Safety
/// `handle` is null, or came from [`new`] for any type and has not been freed.
unsafe fn tagged<T: Handle>(handle: *const T) -> Result<*mut Tagged<T>> {
    if handle.is_null() {
        return Err(null(T::NAME));
    }
    // SAFETY: every handle starts with a tag.
    if unsafe { handle.cast::<[u8; 8]>().read() } != T::TAG {
        return Err(invalid(format!("{} is a handle of another kind", T::NAME)));
    }
    Ok(handle.cast_mut().cast())
}

/// # Safety
/// As for [`tagged`], and nothing changes or frees the handle during `'a`.
pub(crate) unsafe fn shared<'a, T: Handle + Sync>(handle: *const T) -> Result<&'a T> {
    // SAFETY: the caller's contract, and the tag is `T`'s.
    let tagged = unsafe { &*tagged(handle)? };
    tagged.check_usable().map(|()| &tagged.value)
}

/// # Safety
/// As for [`tagged`], and nothing else uses the handle meanwhile.
pub(crate) unsafe fn change<T: Handle, R>(
    handle: *mut T,
    change: impl FnOnce(&mut T) -> Result<R>,
) -> Result<R> {
    // SAFETY: the caller's contract, and the tag is `T`'s.
    let tagged = unsafe { &mut *tagged(handle)? };
    tagged.check_usable()?;
    tagged.is_changing = true;
    let result = change(&mut tagged.value);
    tagged.is_changing = false;
    result
}

/// Frees the handle and gives its value.
///
/// # Safety
/// As for [`tagged`], and nothing uses the handle again.
pub(crate) unsafe fn take<T: Handle>(handle: *mut T) -> Result<T> {
    // SAFETY: the caller's contract, and `new` made this box.
    let tagged = unsafe { Box::from_raw(tagged(handle)?) };
    if let Err(inherited) = tagged.check_owner() {
        // The fork may have caught another thread halfway through a change.
        std::mem::forget(tagged.value);
        return Err(inherited);
    }
    tagged.check_usable().map(|()| tagged.value)
}

/// Frees the handle and gives its value to `end`, unless it is null or inherited.
///
/// # Safety
/// As for [`take`].
pub(crate) unsafe fn finish<T: Handle>(
    handle: *mut T,
    end: impl FnOnce(T) -> Result<()>,
) -> Status {
    // SAFETY: the caller's contract.
    attempt(|| match (!handle.is_null()).then(|| unsafe { take(handle) }) {
        None | Some(Err(Failure { status: ROTRIE_INHERITED, .. })) => Ok(()),
        Some(taken) => end(taken?),
    })
}

/// As C's `free`, this accepts null.
///
/// # Safety
/// As for [`take`].
pub(crate) unsafe fn free<T: Handle>(handle: *mut T) -> Status {
    // SAFETY: the caller's contract.
    unsafe { finish(handle, |_| Ok(())) }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    impl Handle for Arc<()> {
        const TAG: [u8; 8] = *b"testonly";
        const NAME: &str = "the counter";
    }

    #[test]
    fn a_handle_that_panicked_can_only_be_freed() {
        let counter = Arc::new(());
        let handle = new(counter.clone());
        // SAFETY: the handle is live until the last call.
        unsafe {
            assert_eq!(attempt(|| change(handle, |_| panic!("halfway"))), ROTRIE_INTERNAL);
            assert_eq!(attempt(|| change(handle, |_| Ok(()))), ROTRIE_INTERNAL);
            assert_eq!(take(handle).unwrap_err().status, ROTRIE_INTERNAL);
        }
        assert_eq!(Arc::strong_count(&counter), 1);
    }
}
