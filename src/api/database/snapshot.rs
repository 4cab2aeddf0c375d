//! Every index of a database, as of one commit.

use std::fmt;
use std::sync::Arc;

use super::named::{AnyNamedIndex, NamedIndex};
use crate::api::snapshot::Snapshot;
use crate::api::types::{Key, Multi, Multiplicity, Value};
use crate::audit::Stats;
use crate::base::error::Result;
use crate::base::guest::ProcessBound;
use crate::dictionary::{Catalog, Reader, Refusal};

/// A [`Database`](crate::Database) as of one commit. It costs and pins what a [`Snapshot`] does, for
/// every index.
///
/// ```
/// let db = rotrie::Database::in_memory()?;
/// db.index::<str, u64>("stock")?;
///
/// let now = db.snapshot();
/// assert_eq!(now.names(), ["stock"]);
/// assert_eq!(now.any_index("stock")?.schema().to_string(), "str keys and u64 values");
/// assert!(now.on(&now.index::<str, u64>("stock")?).is_empty());
/// # Ok::<(), rotrie::Error>(())
/// ```
#[derive(Clone)]
pub struct DatabaseSnapshot {
    catalog: ProcessBound<Arc<Catalog>>,
}

impl DatabaseSnapshot {
    pub(super) fn new(catalog: ProcessBound<Arc<Catalog>>) -> Self {
        Self { catalog }
    }

    /// One index at this commit. It costs a search among the indexes and a reference count, so keep
    /// it for a run of reads.
    #[inline]
    #[must_use]
    pub fn on<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &self,
        index: &NamedIndex<K, V, M>,
    ) -> Snapshot<K, V> {
        let reader: Arc<dyn Reader> = match index.within(self.catalog.in_any_process()) {
            Ok(contents) => contents.clone(),
            Err(error) => Arc::new(Refusal(error)),
        };
        Snapshot::new(self.catalog.beside(reader), index.codec, self.position())
    }

    /// As [`on`](Self::on), but for an index that is not there it fails at once, and not at each read.
    pub fn try_on<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &self,
        index: &NamedIndex<K, V, M>,
    ) -> Result<Snapshot<K, V>> {
        let reader: Arc<dyn Reader> = index.within(self.catalog.get()?)?.clone();
        Ok(Snapshot::new(self.catalog.beside(reader), index.codec, self.position()))
    }

    /// The names of the indexes, in order.
    #[must_use]
    pub fn names(&self) -> Vec<String> {
        self.catalog.in_any_process().names()
    }

    /// The index of this name.
    ///
    /// # Errors
    ///
    /// [`NotFound`](crate::ErrorKind::NotFound) if there is none, and
    /// [`WrongSchema`](crate::ErrorKind::WrongSchema) if it has other types.
    pub fn index<K: Key + ?Sized, V: Value + ?Sized>(
        &self,
        name: &str,
    ) -> Result<NamedIndex<K, V>> {
        NamedIndex::find(self.catalog.get()?, name)
    }

    /// As [`index`](Self::index), for one in which a key has any number of values.
    pub fn multi_index<K: Key + ?Sized, V: Value + ?Sized>(
        &self,
        name: &str,
    ) -> Result<NamedIndex<K, V, Multi>> {
        NamedIndex::find(self.catalog.get()?, name)
    }

    /// As [`index`](Self::index), whatever its types.
    pub fn any_index(&self, name: &str) -> Result<AnyNamedIndex> {
        NamedIndex::find(self.catalog.get()?, name)
    }

    /// As [`Snapshot::position`].
    #[must_use]
    pub fn position(&self) -> Option<u64> {
        self.catalog.in_any_process().host_position
    }

    /// The entries, sets, pending updates and bytes of one index. The figures that only a file has
    /// are zero. It costs a pass over that index's directory.
    pub fn stats<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
        &self,
        index: &NamedIndex<K, V, M>,
    ) -> Result<Stats> {
        let mut stats = Stats::default();
        stats.add(&**index.within(self.catalog.get()?)?);
        Ok(stats)
    }
}

impl fmt::Debug for DatabaseSnapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DatabaseSnapshot").finish_non_exhaustive()
    }
}
