//! Holds a file still for the `rotrie` tool, which decodes it with `rotrie-format`.

use std::path::Path;

use rotrie_format::header::Header;

use crate::base::error::Result;
use crate::file::Environment;
use crate::journal::{Opened, SlotPair};

/// While this lives, no writer reuses the pages that its header names.
pub struct Inspection(Opened);

impl Inspection {
    /// Needs one intact slot, and nothing else.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Opened::pinned(&Environment::real().disk, path.as_ref(), Ok).map(Self)
    }

    /// Both slots, as they were when the header was chosen.
    pub fn slots(&self) -> SlotPair {
        self.0.slots
    }

    /// The slot that counts.
    #[must_use]
    pub fn header(&self) -> Header {
        self.0.header
    }

    /// The index's path, without links.
    #[must_use]
    pub fn path(&self) -> &Path {
        &self.0.file.path
    }
}
