//! Finding damage, and saving what it has spared. Nothing here writes to the file that it reads.

mod check;
mod salvage;

pub(crate) use check::{check_file, check_version};
pub(crate) use salvage::salvage_file;
pub use salvage::{LostRange, SalvageOptions, Salvaged};
