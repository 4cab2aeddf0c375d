//! The choices made when an index is created or opened.

use std::fmt;
use std::path::{Path, PathBuf};

use rotrie_format::Schema;

use crate::dictionary::Construction;
use crate::file::Environment;
use crate::writer::{Settings, SweepDriver};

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
    pub(super) seed: Option<[u8; 32]>,
    pub(super) construction: Construction,
    pub(super) schema: Option<Schema>,
    pub(super) writer: Settings,
    pub(super) read_only: bool,
    pub(super) hashes_byte_keys: bool,
    pub(super) access_like: Option<PathBuf>,
    pub(super) environment: Environment,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            seed: None,
            construction: Construction::default(),
            schema: None,
            writer: Settings::default(),
            read_only: false,
            hashes_byte_keys: false,
            access_like: None,
            environment: Environment::real(),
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
    /// default 16 MiB plus 4 bytes an entry and an eighth of all byte keys and values. Under a lower
    /// cap, recent updates are written out sooner.
    pub fn memory_cap(self, bytes: usize) -> Self {
        Self { writer: Settings { memory_cap: Some(bytes), ..self.writer }, ..self }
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
        Self { writer: Settings { driver, ..self.writer }, ..self }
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

    /// A new index has byte keys as format 1 has them.
    #[cfg(feature = "testing")]
    #[doc(hidden)]
    pub fn hashes_byte_keys(self, hashes_byte_keys: bool) -> Self {
        Self { hashes_byte_keys, ..self }
    }

    /// Replaces the file system.
    #[cfg(feature = "testing")]
    #[doc(hidden)]
    pub fn disk(self, disk: std::sync::Arc<dyn crate::file::Disk>) -> Self {
        Self { environment: Environment { disk, ..self.environment }, ..self }
    }

    /// Replaces the sizes of sets, tails and steps.
    #[cfg(feature = "testing")]
    #[doc(hidden)]
    pub fn tuning(self, tuning: crate::base::tuning::Tuning) -> Self {
        Self { environment: Environment { tuning, ..self.environment }, ..self }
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
            .field("memory_cap", &self.writer.memory_cap)
            .field("sweep", &self.writer.driver)
            .field("read_only", &self.read_only)
            .finish_non_exhaustive()
    }
}
