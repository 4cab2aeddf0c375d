//! Lets a test choose the order in which threads run. Outside tests it compiles to nothing.

use std::sync::Arc;

/// Runs one of its threads at a time.
pub trait Scheduler: Send + Sync {
    /// Lets any thread run. If this one `is_blocked`, it cannot go on until another has.
    fn pause(&self, is_blocked: bool);
    /// Runs `work` on a new thread that has this scheduler.
    fn spawn(&self, work: Box<dyn FnOnce() + Send>);
}

#[cfg(feature = "testing")]
thread_local! {
    // Without a destructor, whose registration would allocate on every thread that takes a lock.
    static SCHEDULER: std::mem::ManuallyDrop<std::cell::RefCell<Option<Arc<dyn Scheduler>>>> =
        const { std::mem::ManuallyDrop::new(std::cell::RefCell::new(None)) };
}

/// From now on this thread pauses before each lock, and in place of blocking. `None` ends that.
#[cfg(feature = "testing")]
pub fn schedule_this_thread(scheduler: Option<Arc<dyn Scheduler>>) {
    SCHEDULER.with(|own| own.replace(scheduler));
}

#[inline(always)]
pub(super) fn of_this_thread() -> Option<Arc<dyn Scheduler>> {
    #[cfg(feature = "testing")]
    return SCHEDULER.with(|own| own.borrow().clone());
    #[cfg(not(feature = "testing"))]
    None
}

/// Repeats `attempt` until it gives something.
pub(super) fn retry<T>(scheduler: &dyn Scheduler, mut attempt: impl FnMut() -> Option<T>) -> T {
    scheduler.pause(false);
    loop {
        match attempt() {
            Some(done) => return done,
            None => scheduler.pause(true),
        }
    }
}
