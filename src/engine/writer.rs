//! An engine's life: its helper thread, whose turn it is to write, and its end.

use std::ops::Deref;
use std::sync::Arc;
use std::thread;

use rotrie_format::bits::Word;

use super::Engine;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::guest::{Condvar, Mutex, Thread};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Writing,
    Closed,
}

/// Closes the engine when the handle, and any transaction, have been dropped.
pub(crate) struct Writer<W: Word> {
    engine: Arc<Engine<W>>,
    thread: Mutex<Option<Thread>>,
    state: Mutex<State>,
    is_idle: Condvar,
}

impl<W: Word> Writer<W> {
    pub fn start(engine: Engine<W>) -> Result<Arc<Self>> {
        let engine = Arc::new(engine);
        let thread = engine.helper.as_ref().map(|_| {
            let own = engine.clone();
            let spawned = Thread::spawn(c"rotrie-sweep", move || own.help());
            spawned.doing("start a thread for", engine.store.path())
        });
        let (thread, state) = (Mutex::new(thread.transpose()?), Mutex::new(State::Idle));
        Ok(Arc::new(Self { engine, thread, state, is_idle: Condvar::default() }))
    }

    fn busy(&self) -> Error {
        Error::at(ErrorKind::Busy, self.store.path(), "a transaction is open")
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
            let panicked = Error::at(ErrorKind::Poisoned, self.store.path(), "the sweep panicked");
            let _ = self.store.or_poison::<()>(Err(panicked));
        }
    }

    pub fn close(&self) -> Result<()> {
        match &mut *self.state.lock() {
            State::Writing => return Err(self.busy()),
            State::Closed => return Ok(()),
            state @ State::Idle => *state = State::Closed,
        }
        self.stop_helper();
        self.engine.close()
    }
}

impl<W: Word> Deref for Writer<W> {
    type Target = Engine<W>;

    fn deref(&self) -> &Engine<W> {
        &self.engine
    }
}

impl<W: Word> Drop for Writer<W> {
    fn drop(&mut self) {
        // A panic may have left the state half changed. The log has every commit.
        if thread::panicking() {
            let panicked = Error::at(ErrorKind::Poisoned, self.store.path(), "a thread panicked");
            let _ = self.store.or_poison::<()>(Err(panicked));
        }
        let _ = self.close();
    }
}

/// The right to make the next commit.
pub(crate) struct Turn<W: Word>(Arc<Writer<W>>);

impl<W: Word> Deref for Turn<W> {
    type Target = Engine<W>;

    fn deref(&self) -> &Engine<W> {
        &self.0
    }
}

impl<W: Word> Drop for Turn<W> {
    fn drop(&mut self) {
        *self.0.state.lock() = State::Idle;
        self.0.is_idle.notify_one();
    }
}
