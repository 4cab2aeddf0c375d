//! The one writer of a file: transactions, loads, commits, the sweep and its pace, and closing.
//!
//! It uses `base`, `file`, `dictionary` and `journal`. Start at `transaction`, then `commit`.

mod close;
mod commit;
mod compact;
mod load;
mod memory;
mod open;
mod pace;
mod reclaim;
mod running;
mod stall;
mod sweep;
mod transaction;
mod upgrade;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, AtomicUsize};

pub(crate) use memory::LEAST_CAP_BYTES;
use memory::Shares;
pub(crate) use open::Copy;
pub use pace::SweepDriver;
pub(crate) use running::RunningWriter;
use running::Turn;
use sweep::Sweep;
pub(crate) use transaction::Transaction;
pub(crate) use upgrade::upgrade;

use crate::base::error::Error;
use crate::base::guest::{FairMutex, Mutex};
use crate::dictionary::{SharedContents, WorkingContents};
use crate::file::Pager;
use crate::journal::Journal;

/// What a user may choose about a writer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub memory_cap: Option<usize>,
    pub driver: SweepDriver,
}

/// Locks are taken in the order: sweep, checkpoints, log, working contents.
pub(crate) struct Writer {
    pub pager: Arc<Pager>,
    pub current: SharedContents,
    /// The helper and a writer that has joined in take turns.
    sweep: FairMutex<Sweep>,
    /// `None` for an index in memory.
    pub journal: Option<Journal>,
    memory_cap: Option<usize>,
    /// The part of it that backups hold.
    lent_bytes: AtomicUsize,
    /// The weight that updates have paid for and the sweep has yet to handle.
    credit: AtomicI64,
    /// Credit from earlier writers, which is spent gradually.
    saved_credit: AtomicU64,
    /// What stopped the sweep. No commit is taken until it has got past that.
    stall: Mutex<Option<Error>>,
    helper: Option<pace::Signal>,
    compaction: Mutex<Option<compact::Stage>>,
}

impl Writer {
    fn new(
        working: WorkingContents,
        journal: Option<Journal>,
        saved_credit: u64,
        settings: Settings,
    ) -> Self {
        let pager = working.catalog.pager.clone();
        Self {
            sweep: FairMutex::new(Sweep::new(pager.clone())),
            current: SharedContents::new(working),
            pager,
            journal,
            memory_cap: settings.memory_cap,
            lent_bytes: 0.into(),
            credit: 0.into(),
            saved_credit: saved_credit.into(),
            stall: Mutex::default(),
            helper: (settings.driver == SweepDriver::Thread).then(Default::default),
            compaction: Mutex::default(),
        }
    }
}
