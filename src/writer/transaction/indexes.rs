//! Creating, renaming and dropping indexes. The log has no record for those, so a checkpoint
//! commits them.

use rotrie_format::directory::MAX_NAME_BYTES;
use rotrie_format::{IndexId, Shape};

use super::Transaction;
use crate::base::error::{Error, ErrorKind, Result};
use crate::file::{Disk, draw};

impl Transaction {
    fn refuse<T>(&self, kind: ErrorKind, problem: impl std::fmt::Display) -> Result<T> {
        Err(Error::at(kind, self.catalog.pager.path(), problem))
    }

    fn require_free(&self, name: &str) -> Result<()> {
        let len = name.len();
        if len > MAX_NAME_BYTES {
            let problem =
                format_args!("the name has {len} bytes, and the limit is {MAX_NAME_BYTES}");
            return self.refuse(ErrorKind::TooLarge, problem);
        }
        match self.catalog.find(name) {
            None => Ok(()),
            Some(_) => self
                .refuse(ErrorKind::AlreadyExists, format_args!("it has an index named {name:?}")),
        }
    }

    /// Handles of [`Index`](crate::Index) rely on the unnamed index staying.
    fn require_named(&self, name: &str) -> Result<()> {
        match name {
            "" => self.refuse(
                ErrorKind::InvalidInput,
                "the unnamed index cannot be renamed or dropped, and no other can take its place",
            ),
            _ => Ok(()),
        }
    }

    /// `disk` draws the id. Being random, it is never that of a handle to another index.
    pub fn create_index(&mut self, name: &str, shape: Shape, disk: &dyn Disk) -> Result<IndexId> {
        self.require_free(name)?;
        let mut index = IndexId::UNNAMED;
        while !name.is_empty() && (index == IndexId::UNNAMED || self.catalog.get(index).is_some()) {
            index = IndexId(u64::from_le_bytes(draw(disk, self.catalog.pager.path())?));
        }
        self.go_private()?;
        self.catalog.create(name, index, shape);
        Ok(index)
    }

    pub fn rename_index(&mut self, from: &str, to: &str) -> Result<()> {
        self.require_named(from).and(self.require_named(to))?;
        self.catalog.require_name(from)?;
        self.require_free(to)?;
        self.go_private()?;
        self.catalog.rename(from, to);
        Ok(())
    }

    pub fn drop_index(&mut self, name: &str) -> Result<()> {
        self.require_named(name)?;
        self.catalog.require_name(name)?;
        self.go_private()?;
        self.reselecting(|this| {
            this.catalog.remove(name);
            this.forget_dropped();
        });
        Ok(())
    }

    /// Puts an empty index in the place of the unnamed one, which has not been selected. The log
    /// has no update of that.
    pub(in crate::writer) fn reshape_unnamed(&mut self, shape: Shape) -> Result<()> {
        self.go_private()?;
        self.catalog.create("", IndexId::UNNAMED, shape);
        Ok(())
    }
}
