//! Looking an index over: finding damage, saving what that has spared, and counting bytes and work.
//!
//! It uses every layer but `api`, and never writes to the index that it reads. Start at `check`.

mod check;
mod inspect;
mod salvage;
mod stats;

pub(crate) use check::{check_catalog, check_file};
pub use inspect::Inspection;
pub(crate) use salvage::salvage_file;
pub use stats::Stats;
