//! For this project's own tests. Not a stable interface.

use std::path::Path;

use super::{SalvageOptions, Salvaged};
use crate::api::options::Options;
use crate::base::error::{Damage, Result};
pub use crate::base::guest::{Scheduler, schedule_this_thread};
pub use crate::base::steps::steps_taken;
pub use crate::base::tuning::Tuning;
pub use crate::file::{Access, Disk, File, FileId, Folder, Lock, SyncPoint, View};

/// [`check`](crate::check) on the disk of `options`.
pub fn check_with(path: &Path, options: &Options) -> Result<Vec<Damage>> {
    crate::audit::check_file(path, &options.environment)
}

/// [`salvage`](crate::salvage) on the disk of `options`.
pub fn salvage_with(
    from: &Path,
    to: &Path,
    how: &SalvageOptions,
    options: &Options,
) -> Result<Salvaged> {
    super::files::salvage_in(from, to, how, &options.environment)
}

/// [`upgrade`](crate::upgrade) on the disk of `options`.
pub fn upgrade_with(path: &Path, options: &Options) -> Result<bool> {
    crate::writer::upgrade(path, &options.environment)
}
