//! For the `rotrie` tool alone, which decodes a file with `rotrie-format`.
//! It may change in any release, so the tool depends on one exact version of this crate.

use std::path::Path;

use rotrie_format::header::{Header, Identity};

use crate::codec::{Codec, Datum};
use crate::error::Result;
use crate::options::Options;
use crate::recover::{Opened, SlotPair};

/// While this lives, no writer reuses the pages that its header names.
pub struct Inspection(Opened);

impl Inspection {
    /// Needs one intact slot, and nothing else.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Opened::pinned(&Options::new().disk, path.as_ref(), Ok).map(Self)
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
        &self.0.home.path
    }
}

/// The word that the index of this identity gives `key`.
pub fn word_of(identity: &Identity, key: &Datum<'_>) -> Result<u128> {
    Codec::new(identity).key(key).map(|row| row.word)
}
