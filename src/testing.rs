//! For this project's own tests. Not a stable interface.

use std::path::Path;

pub use crate::disk::{Access, Disk, File, FileId, Folder, Lock, SyncPoint, View};
use crate::error::{Damage, Result};
pub use crate::guest::{Scheduler, schedule_this_thread};
use crate::options::Options;
pub use crate::steps::steps_taken;
pub use crate::tuning::Tuning;
use crate::verify::{SalvageOptions, Salvaged};

/// [`check`](crate::check) on the disk of `options`.
pub fn check_with(path: &Path, options: &Options) -> Result<Vec<Damage>> {
    crate::verify::check_file(path, options)
}

/// [`salvage`](crate::salvage) on the disk of `options`.
pub fn salvage_with(
    from: &Path,
    to: &Path,
    how: &SalvageOptions,
    options: &Options,
) -> Result<Salvaged> {
    crate::verify::salvage_file(from, to, how, options)
}
