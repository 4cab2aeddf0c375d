//! The moments in the simulated disk's calls at which something else can happen.

use std::cell::Cell;

use rotrie::testing::SyncPoint;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    /// Before a call that changes no byte and no name.
    Look,
    /// Before one that does.
    Change,
    /// After a sync has noted what it covers, and before any of that is durable.
    Sync(SyncPoint),
}

type Hook = Box<dyn FnMut(Moment)>;

thread_local! {
    static HOOK: Cell<Option<Hook>> = const { Cell::new(None) };
}

/// The caller holds none of the simulator's locks. The hook's own calls do not pause.
pub(super) fn pause(moment: Moment) {
    if let Some(mut hook) = HOOK.take() {
        hook(moment);
        HOOK.set(Some(hook));
    }
}

/// Does `work`, with `hook` at each moment of this thread's calls.
pub fn pausing<T>(hook: impl FnMut(Moment) + 'static, work: impl FnOnce() -> T) -> T {
    HOOK.set(Some(Box::new(hook)));
    let done = work();
    HOOK.take();
    done
}
