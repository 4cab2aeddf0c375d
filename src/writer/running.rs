//! A writer's life: its helper thread, whose turn it is to write, and its end.

use std::ops::Deref;
use std::sync::Arc;
use std::thread;

use super::Writer;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::guest::{Condvar, Mutex, Thread};

#[derive(Default)]
struct State {
    is_turn_taken: bool,
    /// The commits that have passed the turn on, and have yet to return.
    committing: usize,
    is_closed: bool,
}

/// Closes the writer when the handle, and any transaction, have been dropped.
pub(crate) struct RunningWriter {
    writer: Arc<Writer>,
    thread: Mutex<Option<Thread>>,
    state: Mutex<State>,
    is_idle: Condvar,
}

impl RunningWriter {
    pub fn start(writer: Writer) -> Result<Arc<Self>> {
        let writer = Arc::new(writer);
        let thread = writer.helper.as_ref().map(|_| {
            let own = writer.clone();
            let spawned = Thread::spawn(c"rotrie-sweep", move || own.help());
            spawned.doing("start a thread for", writer.pager.path())
        });
        let (thread, state) = (Mutex::new(thread.transpose()?), Mutex::default());
        Ok(Arc::new(Self { writer, thread, state, is_idle: Condvar::default() }))
    }

    fn busy(&self) -> Error {
        Error::at(ErrorKind::Busy, self.pager.path(), "a transaction is open")
    }

    pub fn take_turn(self: &Arc<Self>, may_wait: bool) -> Result<Turn> {
        let mut state =
            self.is_idle.lock_when(&self.state, |state| !may_wait || !state.is_turn_taken);
        if state.is_turn_taken || state.is_closed {
            return Err(self.busy());
        }
        state.is_turn_taken = true;
        Ok(Turn { writer: self.clone(), is_passed_on: false })
    }

    fn stop_helper(&self) {
        self.helper.iter().for_each(|signal| signal.stop());
        if self.thread.lock().take().is_some_and(|thread| !thread.join()) {
            let panicked = Error::at(ErrorKind::Poisoned, self.pager.path(), "the sweep panicked");
            let _ = self.pager.or_poison::<()>(Err(panicked));
        }
    }

    pub fn close(&self) -> Result<()> {
        match &mut *self.state.lock() {
            state if state.is_turn_taken || state.committing > 0 => return Err(self.busy()),
            state if state.is_closed => return Ok(()),
            state => state.is_closed = true,
        }
        self.stop_helper();
        self.writer.close()
    }
}

impl Deref for RunningWriter {
    type Target = Writer;

    fn deref(&self) -> &Writer {
        &self.writer
    }
}

impl Drop for RunningWriter {
    fn drop(&mut self) {
        // A panic may have left the state half changed. The log has every commit.
        if thread::panicking() {
            let panicked = Error::at(ErrorKind::Poisoned, self.pager.path(), "a thread panicked");
            let _ = self.pager.or_poison::<()>(Err(panicked));
        }
        let _ = self.close();
    }
}

/// The right to make the next commit.
pub(crate) struct Turn {
    writer: Arc<RunningWriter>,
    is_passed_on: bool,
}

impl Turn {
    /// Lets the next transaction begin. The writer still cannot close while this lives.
    pub fn pass_on(&mut self) {
        if !std::mem::replace(&mut self.is_passed_on, true) {
            let mut state = self.writer.state.lock();
            (state.is_turn_taken, state.committing) = (false, state.committing + 1);
            drop(state);
            self.writer.is_idle.notify_one();
        }
    }
}

impl Deref for Turn {
    type Target = Writer;

    fn deref(&self) -> &Writer {
        &self.writer
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if self.is_passed_on {
            self.writer.state.lock().committing -= 1;
        } else {
            self.writer.state.lock().is_turn_taken = false;
            self.writer.is_idle.notify_one();
        }
    }
}
