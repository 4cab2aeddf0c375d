//! Whose turn it is to write. The engine's own wait can be neither interrupted nor told from a
//! thread's wait for itself.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::error::{Result, lock};
use crate::signals::PATIENCE;

/// It serves one process, so no fork can leave its lock held.
#[derive(Default)]
pub struct Turns {
    holder: Mutex<Option<ThreadId>>,
    is_free: Condvar,
}

/// Dropping it lets the next thread write.
pub struct Turn(Arc<Turns>);

impl Turns {
    pub fn take(self: &Arc<Self>, py: Python<'_>) -> Result<Turn> {
        let own = thread::current().id();
        if *lock(&self.holder) == Some(own) {
            let problem = "this thread has a transaction open on the file: write through that";
            return Err(PyRuntimeError::new_err(problem).into());
        }
        while !py.detach(|| self.try_take(own)) {
            py.check_signals()?;
        }
        Ok(Turn(self.clone()))
    }

    fn try_take(&self, own: ThreadId) -> bool {
        let waited =
            self.is_free.wait_timeout_while(lock(&self.holder), PATIENCE, |it| it.is_some());
        *waited.unwrap_or_else(PoisonError::into_inner).0.get_or_insert(own) == own
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *lock(&self.0.holder) = None;
        self.0.is_free.notify_one();
    }
}
