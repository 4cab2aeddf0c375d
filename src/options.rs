//! The choices made when an index is created or opened.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rotrie_format::Schema;

use crate::disk::{Disk, OsDisk};
use crate::many_sets::Construction;
use crate::tuning::Tuning;

/// Who does the merging and the checkpoints that updates pay for. See [`Options::sweep`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SweepDriver {
    /// One helper thread for each writable index. A commit joins in only while that thread lags.
    #[default]
    Thread,
    /// Each commit, for its own updates, before it returns. No thread is started.
    Caller,
}

/// How to create or open an index. No setter fails: the call that takes the options checks them.
///
/// ```
/// use rotrie::{Construction, Index, Options};
///
/// let options = Options::new().construction(Construction::Budget).memory_cap(64 << 20);
/// let index = Index::<u64, u64>::in_memory_with(&options)?;
/// assert_eq!(index.stats().memory_cap_bytes, 64 << 20);
/// # Ok::<(), rotrie::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) seed: Option<[u8; 32]>,
    pub(crate) construction: Construction,
    pub(crate) schema: Option<Schema>,
    pub(crate) memory_cap: Option<usize>,
    pub(crate) sweep: SweepDriver,
    pub(crate) read_only: bool,
    pub(crate) access_like: Option<PathBuf>,
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) tuning: Tuning,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            seed: None,
            construction: Construction::default(),
            schema: None,
            memory_cap: None,
            sweep: SweepDriver::default(),
            read_only: false,
            access_like: None,
            disk: Arc::new(OsDisk),
            tuning: Tuning::REAL,
        }
    }

    /// The source of all the random bits of a new index, fixed for its life. By default the
    /// operating system draws it. Whoever knows it can choose keys that are slow, but never wrong.
    ///
    /// ```
    /// let repeatable = rotrie::Options::new().seed([7; 32]);
    /// let index = rotrie::Index::<u64, u64>::in_memory_with(&repeatable)?;
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn seed(self, seed: [u8; 32]) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Which of the paper's two succinct dictionaries a new index is. Opening ignores it, as it
    /// does the seed.
    pub fn construction(self, construction: Construction) -> Self {
        Self { construction, ..self }
    }

    /// The types of an [`AnyIndex`](crate::AnyIndex): needed to create one, and checked on opening.
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema: Some(schema), ..self }
    }

    /// The most heap that a writer uses, apart from what open snapshots pin: at least 8 MiB, and by
    /// default 16 MiB plus 4 bytes an entry. A lower cap makes each update pay for more merging.
    pub fn memory_cap(self, bytes: usize) -> Self {
        Self { memory_cap: Some(bytes), ..self }
    }

    /// Who does the work in the background.
    ///
    /// ```
    /// use rotrie::{Index, Options, SweepDriver};
    ///
    /// let threadless = Options::new().sweep(SweepDriver::Caller);
    /// let index = Index::<u64, u64>::in_memory_with(&threadless)?;
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn sweep(self, driver: SweepDriver) -> Self {
        Self { sweep: driver, ..self }
    }

    /// Opens as [`Index::open_read_only`](crate::Index::open_read_only) does.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// A new index gets the owner, group and mode of this file before it has a name.
    #[doc(hidden)]
    pub fn access_like(self, path: impl AsRef<Path>) -> Self {
        Self { access_like: Some(path.as_ref().into()), ..self }
    }

    /// Replaces the file system.
    #[cfg(feature = "testing")]
    #[doc(hidden)]
    pub fn disk(self, disk: Arc<dyn Disk>) -> Self {
        Self { disk, ..self }
    }

    /// Replaces the sizes of sets, tails and steps.
    #[cfg(feature = "testing")]
    #[doc(hidden)]
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Options {
    /// Leaves out the seed, which is better kept out of logs.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("construction", &self.construction)
            .field("schema", &self.schema)
            .field("memory_cap", &self.memory_cap)
            .field("sweep", &self.sweep)
            .field("read_only", &self.read_only)
            .finish_non_exhaustive()
    }
}
