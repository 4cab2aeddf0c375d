//! Finding the state of the index that a transaction's view starts from.
//!
//! That is usually a position in the transaction's own log. But a WAL reader may have begun before
//! a fold. It takes the newer index, and undoes the rows that its log lacks.

use std::sync::Arc;

use super::catalog;
use super::log::{Log, Position, Record};
use super::store::{Base, Store};
use crate::error::{Error, Result};
use crate::host::{OwnConnection, ffi};

/// A WAL's new reader waits only for moments, as while another connection closes.
const PATIENCE_MILLISECONDS: u32 = 5000;

pub struct Start {
    pub base: Arc<Base>,
    /// The row of the log that the view starts from.
    pub position: Position,
    /// The rows after that which the base holds, oldest first.
    pub to_undo: Vec<Record>,
}

impl Start {
    /// Only a base whose position is a row of the log, now or in a later commit, is ever served.
    pub fn find(log: &Log, store: &Store) -> Result<Self> {
        let at = |base: Arc<Base>| Self { position: base.position, base, to_undo: Vec::new() };
        let head = log.head()?;
        if !store.is_unmade()? {
            let base = store.base_for(head)?;
            if log.mark_at(base.position)?.is_some() {
                return Ok(at(base));
            }
        }
        let Some(side_file) = &store.side_file else {
            store.create(log.floor()?)?;
            return store.base_for(head).map(at);
        };
        let path = side_file.path().display();
        let base = store.base_for(Position(i64::MAX))?;
        if base.position > head {
            let later = later_rows(log, head, base.position).map_err(|cause| {
                let problem = format_args!(
                    "the side file {path} is newer than this transaction; start it again ({})",
                    cause.message
                );
                Error::own(ffi::BUSY_SNAPSHOT, problem)
            })?;
            if let Some(to_undo) = later {
                return Ok(Self { base, position: head, to_undo });
            }
        }
        // The user may now put the right file in its place.
        store.forget();
        Err(Error::own(
            ffi::CORRUPT_VTAB,
            format_args!(
                "the side file {path} does not match table {}; restore both from the same backup",
                log.table
            ),
        ))
    }
}

/// The rows after `head` and up to `end`, from the database's last commit. None if it never had
/// `end`, so that no retry would help.
fn later_rows(log: &Log, head: Position, end: Position) -> Result<Option<Vec<Record>>> {
    let database = &log.database;
    let Some(path) = database.shared_wal_path().filter(|_| !database.is_being_written()) else {
        return Ok(None);
    };
    let fresh = OwnConnection::open(&path, false, database)?;
    fresh.execute(&format!("PRAGMA busy_timeout = {PATIENCE_MILLISECONDS}"))?;
    fresh.execute("BEGIN")?;
    let gone = |problem| Error::new(ffi::BUSY_SNAPSHOT, problem);
    // The table may have been renamed since.
    let identity = log.identity()?;
    let table = catalog::tables(&fresh.database())?.into_iter().find(|it| it.id == identity.id);
    let latest = Log::new(fresh.database(), &table.ok_or(gone("the table was dropped"))?.name);
    if latest.mark_at(head)? != log.mark_at(head)? {
        return Err(gone("the updates since are no longer in the database"));
    }
    let mut rows = Vec::new();
    latest.for_each_between(head, end, |record| {
        rows.push(record);
        Ok(())
    })?;
    Ok(rows.last().is_some_and(|last| last.mark.position == end).then_some(rows))
}
