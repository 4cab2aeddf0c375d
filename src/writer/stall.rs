//! What a writer does once the sweep has failed: it refuses updates until the sweep gets past that.

use super::Writer;
use super::sweep::Goal;
use crate::base::error::{Error, ErrorKind, Result};

impl Writer {
    /// Fails if this handle will take no more updates.
    pub fn require_sound(&self) -> Result<()> {
        self.pager.check_poison()?;
        let damage = self.stall.lock().clone().filter(|cause| cause.kind() == ErrorKind::Damaged);
        damage.map_or(Ok(()), |damage| Err(advise_salvage(damage)))
    }

    /// Fails unless updates can be taken now: a sweep that has failed must first get past that.
    pub fn require_ready(&self) -> Result<()> {
        self.require_sound()?;
        self.journal.as_ref().map_or(Ok(()), |journal| journal.settle())?;
        if self.stall.lock().is_none() {
            return Ok(());
        }
        let retried = self.get_past_stall();
        *self.stall.lock() = retried.clone().err();
        retried.map_err(advise_salvage)
    }

    fn get_past_stall(&self) -> Result<()> {
        if let Some(journal) = &self.journal {
            while journal.step(&self.current, self.unspent_credit())? {}
        }
        let mut sweep = self.sweep.lock();
        sweep.step(&self.current, Goal::Merge)?;
        sweep.finish(&self.current).map(drop)
    }
}

/// For an error of work that copies entries: damage stops every such write until it is dealt with.
pub(super) fn advise_salvage(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Damaged => error
            .advising("writes cannot go on: `rotrie salvage` copies what is sound to a new index"),
        _ => error,
    }
}
