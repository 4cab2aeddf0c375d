//! The open file behind the handles of a database and of its indexes.

use std::sync::{Arc, Weak};

use rotrie::{AnyIndex, Database};

use crate::status::{Failure, ROTRIE_BUSY, Result, invalid};

pub(crate) enum File {
    /// Not made a `Database`, since its single lookups need no snapshot.
    Index(AnyIndex),
    Database(Database),
}

impl File {
    fn database(&self) -> &Database {
        match self {
            Self::Index(index) => index.database(),
            Self::Database(database) => database,
        }
    }
}

/// Only the handle that opened a file keeps it open, so that closing that one always closes it.
pub(crate) enum Hold {
    Opener(Arc<File>),
    Guest(Weak<File>),
}

impl Hold {
    pub(crate) fn for_guests(&self) -> Weak<File> {
        match self {
            Self::Opener(file) => Arc::downgrade(file),
            Self::Guest(file) => file.clone(),
        }
    }

    pub(crate) fn with<T>(&self, call: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        let closed = || invalid("the handle that opened this index's file has been closed");
        match self {
            Self::Opener(file) => call(file.database()),
            Self::Guest(file) => call(file.upgrade().ok_or_else(closed)?.database()),
        }
    }

    pub(crate) fn close(self) -> Result<()> {
        let Self::Opener(file) = self else { return Ok(()) };
        match Arc::into_inner(file) {
            Some(File::Index(index)) => Ok(index.close()?),
            Some(File::Database(database)) => Ok(database.close()?),
            None => Err(Failure {
                status: ROTRIE_BUSY,
                message: "one of its indexes is in a call, and the file closes after that".into(),
            }),
        }
    }
}
