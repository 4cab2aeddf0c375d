//! A connection's open tables. After a change to the schema, SQLite can hold two instances of one
//! table and send hooks to either, so they must share their state.

use std::any::Any;
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::ffi::{CString, c_void};
use std::path::PathBuf;
use std::rc::{Rc, Weak};

use rotrie::guest::Mutex;

use crate::error::Result;
use crate::host::{Connection, Database, PerProcess};

/// A copy of a database has the same identities, and may be attached beside it or in its place.
type Key = (CString, Option<PathBuf>, i64);

/// The addresses of the connections that have a registry.
static REGISTERED: PerProcess<Mutex<BTreeSet<usize>>> = PerProcess::new();

pub struct Registry {
    pub connection: Connection,
    tables: RefCell<HashMap<Key, Weak<dyn Any>>>,
}

impl Registry {
    /// None if the connection has one already: loading the extension twice must change nothing.
    pub fn first_for(connection: Connection) -> Result<Option<Rc<Self>>> {
        let is_first = REGISTERED.get()?.lock().insert(connection.raw().addr());
        Ok(is_first.then(|| Rc::new(Self { connection, tables: RefCell::default() })))
    }

    pub fn find<T: Any>(&self, database: &Database, id: i64) -> Option<Rc<T>> {
        self.tables.borrow().get(&key(database, id))?.upgrade()?.downcast().ok()
    }

    pub fn keep<T: Any>(&self, database: &Database, id: i64, table: T) -> Rc<T> {
        let (table, mut tables) = (Rc::new(table), self.tables.borrow_mut());
        tables.retain(|_, table| table.strong_count() > 0);
        tables.insert(key(database, id), Rc::<T>::downgrade(&table));
        table
    }

    /// A reference for SQLite to keep, and to give back to [`Self::release`].
    pub fn lend(self: &Rc<Self>) -> *mut c_void {
        Rc::into_raw(Rc::clone(self)).cast_mut().cast()
    }

    /// # Safety
    /// `lent` came from [`Self::lend`], and is not used again.
    pub unsafe extern "C" fn release(lent: *mut c_void) {
        // SAFETY: by the caller's promise.
        drop(unsafe { Rc::from_raw(lent.cast::<Self>()) });
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        if let Ok(registered) = REGISTERED.get() {
            registered.lock().remove(&self.connection.raw().addr());
        }
    }
}

fn key(database: &Database, id: i64) -> Key {
    (database.name().to_owned(), database.path(), id)
}
