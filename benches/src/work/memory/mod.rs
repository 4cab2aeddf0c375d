//! What rotrie's memory cap costs, and what stays within it. No peer runs these.

mod heap;
mod load;
mod overwrite;
mod pending;

use anyhow::Result;
use clap::ValueEnum;

use super::{Bench, Plan};
use crate::data::Data;
use crate::engines::Settings;
use crate::report::Report;

const CAP_BYTES: usize = 16 << 20;

/// In the order in which they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum MemoryWork {
    OverwriteCapped,
    OverwriteLarge,
    HitPending,
    Idle,
    RecoverCapped,
    LoadInMemory,
}

pub fn run(plan: &Plan, data: Data<u64>, report: &mut Report) -> Result<()> {
    let bench = Bench::new(plan, data, report)?;
    bench.each(&plan.memory, |work| match work {
        MemoryWork::OverwriteCapped => bench.overwrite_capped(),
        MemoryWork::OverwriteLarge => bench.overwrite_large(),
        MemoryWork::HitPending => bench.hit_pending(),
        MemoryWork::Idle => bench.idle(),
        MemoryWork::RecoverCapped => bench.recover_capped(),
        MemoryWork::LoadInMemory => bench.load_in_memory(),
    })
}

impl Bench<'_, u64> {
    fn capped_settings(&self) -> Settings {
        Settings { memory_cap: Some(CAP_BYTES), ..self.settings }
    }
}
