//! The writer: commits, and the pacing of the sweep and the checkpoints that they pay for.

mod close;
mod commit;
mod compact;
mod memory;
mod open;
mod pace;
mod reclaim;
mod stall;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64};

use rotrie_format::bits::Word;

pub(crate) use memory::{LEAST_CAP_BYTES, Shares};
pub(crate) use open::{build_copy, new_identity};
pub(crate) use writer::{Turn, Writer};

use crate::error::Error;
use crate::guest::{FairMutex, Mutex};
use crate::journal::Journal;
use crate::live::{Current, Live};
use crate::options::Options;
use crate::store::Store;
use crate::sweep::Sweep;

/// Locks are taken in the order: sweep, checkpoints, log, live.
pub(crate) struct Engine<W> {
    pub store: Arc<Store>,
    pub current: Current<W>,
    /// The helper and a writer that has joined in take turns.
    pub sweep: FairMutex<Sweep<W>>,
    /// `None` for an index in memory.
    pub journal: Option<Journal<W>>,
    memory_cap: Option<usize>,
    /// The weight that updates have paid for and the sweep has yet to handle.
    credit: AtomicI64,
    /// Credit from earlier writers, which is spent gradually.
    saved_credit: AtomicU64,
    /// What stopped the sweep. No commit is taken until it has got past that.
    stall: Mutex<Option<Error>>,
    helper: Option<pace::Signal>,
    compaction: Mutex<Option<compact::Stage<W>>>,
}

impl<W: Word> Engine<W> {
    fn new(
        live: Live<W>,
        journal: Option<Journal<W>>,
        saved_credit: u64,
        options: &Options,
    ) -> Self {
        let store = live.version.store.clone();
        Self {
            current: Current::new(live),
            sweep: FairMutex::new(Sweep::new(&store)),
            store,
            journal,
            memory_cap: options.memory_cap,
            credit: 0.into(),
            saved_credit: saved_credit.into(),
            stall: Mutex::default(),
            helper: (options.sweep == crate::options::SweepDriver::Thread).then(Default::default),
            compaction: Mutex::default(),
        }
    }

    /// The cap's shares for an index of `entries`.
    pub fn shares(&self, entries: u64) -> Shares {
        let sets = self.current.published.load().directory.len();
        Shares::new(self.memory_cap, entries, sets, &self.store.tuning)
    }
}
