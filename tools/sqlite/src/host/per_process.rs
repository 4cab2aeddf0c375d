//! State that a forked child starts afresh, since its locks may be held by threads that are gone.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use rotrie::guest::{Process, ProcessBound};

use super::ffi;
use crate::error::{Error, Result};

pub fn this_process() -> Result<Process> {
    Process::current().map_err(|cause| Error::own(ffi::NOMEM, cause))
}

/// A value for each process, made at its first use there.
pub struct PerProcess<T> {
    /// Null, or a box that only `drop` frees. An ancestor's is leaked.
    latest: AtomicPtr<ProcessBound<T>>,
    owns: PhantomData<T>,
}

impl<T: Default + Send> PerProcess<T> {
    pub const fn new() -> Self {
        Self { latest: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
    }

    pub fn get(&self) -> Result<&T> {
        loop {
            let latest = self.latest.load(Ordering::Acquire);
            // SAFETY: a box that was stored lives as long as `self`.
            if let Some(Ok(value)) = unsafe { latest.as_ref() }.map(ProcessBound::get) {
                return Ok(value);
            }
            let own = Box::into_raw(Box::new(ProcessBound::new(this_process()?, T::default())));
            let swap =
                self.latest.compare_exchange(latest, own, Ordering::AcqRel, Ordering::Acquire);
            if swap.is_err() {
                // SAFETY: another thread came first, so this box was never shared.
                drop(unsafe { Box::from_raw(own) });
            }
        }
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        let latest = *self.latest.get_mut();
        if !latest.is_null() {
            // SAFETY: `get` made the box, and nothing borrows from it any more.
            drop(unsafe { Box::from_raw(latest) });
        }
    }
}
