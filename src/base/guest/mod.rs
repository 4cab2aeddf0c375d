//! Living in someone else's process: through its forks, and beside its threads and signals.
//!
//! Nothing here depends on a table that all threads share, which a forked child would find stale
//! or locked. It is public for this project's own bindings only, and may change in any release.

mod process;
mod scheduler;
mod sync;
mod thread;

pub use process::{Process, ProcessBound};
#[cfg(feature = "testing")]
pub use scheduler::{Scheduler, schedule_this_thread};
pub use sync::Mutex;
pub(crate) use sync::{Condvar, FairMutex, RwLock};
pub use thread::Thread;
