//! The standard library's locks, whose waiters only the kernel lists.
//!
//! They are never poisoned: a writer that has seen a panic refuses updates as a whole.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{self, LockResult, PoisonError, TryLockError, TryLockResult};
use std::sync::{MutexGuard, RwLockReadGuard, RwLockWriteGuard};
use std::time::Duration;

use super::scheduler;

#[inline(always)]
fn acquire<G>(wait: impl FnOnce() -> LockResult<G>, attempt: impl Fn() -> TryLockResult<G>) -> G {
    let Some(scheduler) = scheduler::of_this_thread() else {
        return wait().unwrap_or_else(PoisonError::into_inner);
    };
    scheduler::retry(&*scheduler, || match attempt() {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(guard)) => Some(guard.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    })
}

/// A lock for one thread at a time.
#[derive(Default)]
pub struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    /// Unlocked.
    pub const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    /// Waits for the lock.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        acquire(|| self.0.lock(), || self.0.try_lock())
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A lock that its holder cannot take again ahead of a thread that is waiting.
pub(crate) struct FairMutex<T> {
    /// Held by the thread that is next.
    turnstile: Mutex<()>,
    value: Mutex<T>,
}

impl<T> FairMutex<T> {
    pub fn new(value: T) -> Self {
        Self { turnstile: Mutex::new(()), value: Mutex::new(value) }
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        let _next = self.turnstile.lock();
        self.value.lock()
    }
}

pub(crate) struct RwLock<T>(sync::RwLock<T>);

impl<T> RwLock<T> {
    pub fn new(value: T) -> Self {
        Self(sync::RwLock::new(value))
    }

    #[inline]
    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        acquire(|| self.0.read(), || self.0.try_read())
    }

    #[inline]
    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        acquire(|| self.0.write(), || self.0.try_write())
    }
}

#[derive(Default)]
pub(crate) struct Condvar {
    wake: sync::Condvar,
    /// Changed under the waiters' lock. It spares a system call when there are none.
    waiters: AtomicUsize,
}

impl Condvar {
    /// Takes `mutex` once `is_ready` holds.
    pub fn lock_when<'a, T>(
        &self,
        mutex: &'a Mutex<T>,
        is_ready: impl Fn(&T) -> bool,
    ) -> MutexGuard<'a, T> {
        let mut guard = mutex.lock();
        while !is_ready(&guard) {
            if let Some(scheduler) = scheduler::of_this_thread() {
                drop(guard);
                scheduler.pause(true);
                guard = mutex.lock();
            } else {
                self.waiters.fetch_add(1, Relaxed);
                guard = self.wake.wait(guard).unwrap_or_else(PoisonError::into_inner);
                self.waiters.fetch_sub(1, Relaxed);
            }
        }
        guard
    }

    /// Waits until `is_ready` holds, but no longer than any `patience`. Returns whether it holds.
    /// Under a test's scheduler no time passes.
    pub fn wait_until<T>(
        &self,
        mutex: &Mutex<T>,
        patience: Option<Duration>,
        is_ready: impl Fn(&T) -> bool,
    ) -> bool {
        let Some(patience) = patience.filter(|_| scheduler::of_this_thread().is_none()) else {
            drop(self.lock_when(mutex, is_ready));
            return true;
        };
        let guard = mutex.lock();
        self.waiters.fetch_add(1, Relaxed);
        let waited = self.wake.wait_timeout_while(guard, patience, |value| !is_ready(value));
        self.waiters.fetch_sub(1, Relaxed);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// The caller has held the waiters' lock during or since its change.
    pub fn notify_one(&self) {
        if self.waiters.load(Relaxed) > 0 {
            self.wake.notify_one();
        }
    }

    /// As [`notify_one`](Self::notify_one).
    pub fn notify_all(&self) {
        if self.waiters.load(Relaxed) > 0 {
            self.wake.notify_all();
        }
    }
}
