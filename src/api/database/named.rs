//! The handle of one index of a database.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use rotrie_format::{IndexId, Schema, Shape};

use crate::api::codec::Codec;
use crate::api::expected::instead_of;
use crate::api::types::{Any, Key, Multiplicity, Unique, Value};
use crate::base::error::{Error, ErrorKind, Result};
use crate::dictionary::{Catalog, UntypedContents};

/// Stands for one index of a [`Database`](crate::Database), in the `on` of its transactions and
/// snapshots. It holds nothing open, follows the index through a rename, and serves every handle of
/// the same file.
///
/// Where the index is not there, because it was dropped or its creation was not committed, every
/// read and update fails with [`NotFound`](crate::ErrorKind::NotFound), and its length is zero. With
/// another file they fail with [`InvalidInput`](crate::ErrorKind::InvalidInput).
pub struct NamedIndex<K: Key + ?Sized = u64, V: Value + ?Sized = u64, M: Multiplicity = Unique> {
    file_id: u128,
    index: IndexId,
    shape: Shape,
    pub(super) codec: Codec,
    types: PhantomData<fn(&K, &V, M)>,
}

/// A [`NamedIndex`] of whatever types it has, for tools and bindings.
pub type AnyNamedIndex = NamedIndex<Any, Any, Any>;

impl<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity> NamedIndex<K, V, M> {
    pub(super) fn find(catalog: &Catalog, name: &str) -> Result<Self> {
        let contents = catalog.require_name(name)?;
        let (index, shape) = (contents.index(), contents.shape());
        if let Some(wanted) = instead_of::<K, V, M>(shape.schema, None) {
            let problem = format_args!("the index {name:?} has {}, not {wanted}", shape.schema);
            return Err(Error::at(ErrorKind::WrongSchema, catalog.pager.path(), problem));
        }
        let file_id = catalog.pager.identity.file_id;
        Ok(Self { file_id, index, shape, codec: Codec::new(shape), types: PhantomData })
    }

    /// The contents that it stands for.
    #[inline]
    pub(super) fn within<'a>(&self, catalog: &'a Catalog) -> Result<&'a Arc<dyn UntypedContents>> {
        let refuse = |kind, problem| Err(Error::at(kind, catalog.pager.path(), problem));
        if self.file_id != catalog.pager.identity.file_id {
            return refuse(
                ErrorKind::InvalidInput,
                "the handle is that of an index in another file",
            );
        }
        match catalog.require(self.index)? {
            contents if contents.shape() == self.shape => Ok(contents),
            _ => refuse(
                ErrorKind::NotFound,
                "the handle's index has been replaced: look it up again",
            ),
        }
    }

    /// The key and value types.
    #[must_use]
    pub fn schema(&self) -> Schema {
        self.shape.schema
    }

    /// As [`Index::is_ordered`](crate::Index::is_ordered).
    #[must_use]
    pub fn is_ordered(&self) -> bool {
        self.codec.is_ordered()
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity> Clone for NamedIndex<K, V, M> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity> fmt::Debug for NamedIndex<K, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NamedIndex").field("schema", &self.schema()).finish_non_exhaustive()
    }
}
