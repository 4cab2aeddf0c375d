//! A writer's life: its helper thread, whose turn it is to write, and its end.

use std::ops::Deref;
use std::sync::Arc;
use std::thread;

use rotrie_format::bits::Word;

use super::Writer;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::guest::{Condvar, Mutex, Thread};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Writing,
    Closed,
}

/// Closes the writer when the handle, and any transaction, have been dropped.
pub(crate) struct RunningWriter<W: Word> {
    writer: Arc<Writer<W>>,
    thread: Mutex<Option<Thread>>,
    state: Mutex<State>,
    is_idle: Condvar,
}

impl<W: Word> RunningWriter<W> {
    pub fn start(writer: Writer<W>) -> Result<Arc<Self>> {
        let writer = Arc::new(writer);
        let thread = writer.helper.as_ref().map(|_| {
            let own = writer.clone();
            let spawned = Thread::spawn(c"rotrie-sweep", move || own.help());
            spawned.doing("start a thread for", writer.pager.path())
        });
        let (thread, state) = (Mutex::new(thread.transpose()?), Mutex::new(State::Idle));
        Ok(Arc::new(Self { writer, thread, state, is_idle: Condvar::default() }))
    }

    fn busy(&self) -> Error {
        Error::at(ErrorKind::Busy, self.pager.path(), "a transaction is open")
    }

    pub fn take_turn(self: &Arc<Self>, may_wait: bool) -> Result<Turn<W>> {
        let mut state =
            self.is_idle.lock_when(&self.state, |state| !may_wait || *state != State::Writing);
        if *state != State::Idle {
            return Err(self.busy());
        }
        *state = State::Writing;
        Ok(Turn(self.clone()))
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
            State::Writing => return Err(self.busy()),
            State::Closed => return Ok(()),
            state @ State::Idle => *state = State::Closed,
        }
        self.stop_helper();
        self.writer.close()
    }
}

impl<W: Word> Deref for RunningWriter<W> {
    type Target = Writer<W>;

    fn deref(&self) -> &Writer<W> {
        &self.writer
    }
}

impl<W: Word> Drop for RunningWriter<W> {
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
pub(crate) struct Turn<W: Word>(Arc<RunningWriter<W>>);

impl<W: Word> Deref for Turn<W> {
    type Target = Writer<W>;

    fn deref(&self) -> &Writer<W> {
        &self.0
    }
}

impl<W: Word> Drop for Turn<W> {
    fn drop(&mut self) {
        *self.0.state.lock() = State::Idle;
        self.0.is_idle.notify_one();
    }
}
