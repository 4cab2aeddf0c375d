//! A table's index, shared by all of the process's connections to it.
//!
//! The index is opened for reading when needed, and for writing at the first fold. A helper thread
//! lets go of both after a few idle seconds. Otherwise an idle process would keep others from
//! folding for ever, and its snapshots would keep them from reusing space.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, MutexGuard, Weak};
use std::thread;
use std::time::Duration;

use rotrie::guest::{Mutex, Process, Thread};
use rotrie::{Any, AnyIndex, Options, Schema, Snapshot, Stats, SweepDriver};

use super::log::{Position, Record};
use super::side_file::SideFile;
use crate::error::{Error, Result};
use crate::host::{PerProcess, ffi, this_process};
use crate::row::{Shape, Update};

const TICK: Duration = Duration::from_secs(1);
const IDLE_TICKS: u32 = 5;

/// The index as of one position. Running statements hold it strongly, idle connections weakly.
pub struct Base {
    pub snapshot: Snapshot<Any, Any>,
    pub position: Position,
    /// False for byte keys in a side file of format 1, which are hashed.
    pub is_ordered: bool,
    /// A forked child cannot read the snapshot.
    pub process: Process,
    idle_ticks: AtomicU32,
}

impl Base {
    pub fn touch(&self) {
        self.idle_ticks.store(0, Ordering::Relaxed);
    }
}

pub struct Store {
    /// None for an index in memory, which is only a cache of its log.
    pub side_file: Option<SideFile>,
    shape: Shape,
    schema: Schema,
    maker: Process,
    /// A forked child finds none, and makes an index in memory again from the log.
    open: PerProcess<Arc<Mutex<Option<Open>>>>,
    has_janitor: AtomicBool,
}

struct Open {
    /// Oldest first. The older ones serve readers whose transactions began before a fold.
    /// They are dropped before the index, whose closing can then reuse the space that they pin.
    bases: Vec<Arc<Base>>,
    index: Arc<AnyIndex>,
    /// Ticks since the last fold, if the index is open for writing.
    writer_idle_ticks: Option<u32>,
}

static SHARED: PerProcess<Mutex<Vec<Weak<Store>>>> = PerProcess::new();

impl Store {
    /// Finds or makes the store, and touches no file.
    pub fn shared(side_file: Option<SideFile>, shape: Shape) -> Result<Arc<Self>> {
        let store = Arc::new(Self::private(side_file, shape)?);
        if store.side_file.is_none() {
            return Ok(store);
        }
        let mut shared = SHARED.get()?.lock();
        shared.retain(|store| store.strong_count() > 0);
        let same = |other: &Arc<Self>| other.side_file == store.side_file && other.shape == shape;
        if let Some(found) = shared.iter().filter_map(Weak::upgrade).find(same) {
            return Ok(found);
        }
        shared.push(Arc::downgrade(&store));
        Ok(store)
    }

    /// A store that no connection shares.
    pub fn private(side_file: Option<SideFile>, shape: Shape) -> Result<Self> {
        let (schema, maker, open) = (shape.schema(), this_process()?, PerProcess::new());
        Ok(Self { side_file, shape, schema, maker, open, has_janitor: false.into() })
    }

    /// Makes an empty index at `origin`. One in memory replaces any that was there.
    pub fn create(&self, origin: Position) -> Result<()> {
        let options = Options::new().schema(self.schema);
        let index = match &self.side_file {
            Some(side_file) => side_file.create(&options)?,
            None => AnyIndex::in_memory_with(&options.sweep(SweepDriver::Caller))?,
        };
        let mut transaction = index.write()?;
        transaction.set_position(origin.0.cast_unsigned());
        transaction.commit()?;
        if self.side_file.is_some() {
            return Ok(index.close()?);
        }
        let index = Arc::new(index);
        *self.lock()? = Some(Open { index, writer_idle_ticks: Some(0), bases: Vec::new() });
        Ok(())
    }

    /// Whether this is an index in memory that has not been made yet.
    pub fn is_unmade(&self) -> Result<bool> {
        Ok(self.side_file.is_none() && self.lock()?.is_none())
    }

    /// A child may go on with its copy of a database in memory. SQLite's locks on a file are not
    /// the child's, so there it may not.
    fn lock(&self) -> Result<MutexGuard<'_, Option<Open>>> {
        if self.side_file.is_some() && !self.maker.is_current() {
            return Err(Error::inherited());
        }
        Ok(self.open.get()?.lock())
    }

    fn opened<'a>(&self, open: &'a mut Option<Open>, write: bool) -> Result<&'a mut Open> {
        let suffices = |open: &Open| !write || open.writer_idle_ticks.is_some();
        if let Some(side_file) = &self.side_file
            && !open.as_ref().is_some_and(suffices)
        {
            self.start_janitor()?;
            let options = Options::new().schema(self.schema).read_only(!write);
            let index = Arc::new(side_file.open(&options)?);
            let bases = open.take().map(|old| old.bases).unwrap_or_default();
            *open = Some(Open { index, writer_idle_ticks: write.then_some(0), bases });
        }
        open.as_mut().ok_or_else(|| Error::own(ffi::INTERNAL, "the index is not made yet"))
    }

    /// The newest base at or before `head`. Failing that, the newest of all.
    pub fn base_for(&self, head: Position) -> Result<Arc<Base>> {
        let mut guard = self.lock()?;
        let open = self.opened(&mut guard, false)?;
        if open.bases.last().is_none_or(|newest| newest.position < head) {
            if open.writer_idle_ticks.is_none() {
                open.index.refresh()?;
            }
            let snapshot = open.index.snapshot();
            let position = position_of(&snapshot);
            if open.bases.last().is_none_or(|newest| newest.position != position) {
                let (process, idle_ticks) = (this_process()?, 0.into());
                let is_ordered = open.index.is_ordered();
                let base = Base { snapshot, position, is_ordered, process, idle_ticks };
                open.bases.push(Arc::new(base));
            }
        }
        let fitting = open.bases.iter().rfind(|base| base.position <= head);
        let base = Arc::clone(fitting.or(open.bases.last()).expect("one was just added"));
        base.touch();
        open.keep_bases(|base| Arc::weak_count(base) > 0);
        Ok(base)
    }

    /// Brings the index to the end of `records`, which follow `base` and are all committed.
    pub fn fold(&self, base: Position, records: &[Record]) -> Result<()> {
        let index = {
            let mut guard = self.lock()?;
            let open = self.opened(&mut guard, true)?;
            open.writer_idle_ticks = Some(0);
            Arc::clone(&open.index)
        };
        let result = self.replay(&index, base, records);
        if result.is_err() {
            // After a failed write, only a handle that has been through recovery may write again.
            self.forget();
        }
        result
    }

    fn replay(&self, index: &AnyIndex, base: Position, records: &[Record]) -> Result<()> {
        let mut transaction = index.write()?;
        let reached = position_of(&index.snapshot());
        let Some(head) = records.last().map(|last| last.mark.position).filter(|&at| at > reached)
        else {
            return Ok(());
        };
        let diverged = || Error::own(ffi::CORRUPT_VTAB, "the side file does not match its log");
        let done = records.partition_point(|record| record.mark.position <= reached);
        if reached != records[..done].last().map_or(base, |record| record.mark.position) {
            return Err(diverged());
        }
        for record in &records[done..] {
            for run in record.batch.decode(self.shape)?.chunk_by(|one, next| one.0 == next.0) {
                let mut entries = run.iter().map(|(_, row)| (row.key.datum(), row.value.datum()));
                let before = transaction.len();
                match run[0].0 {
                    Update::Add => transaction.insert_many(entries)?,
                    Update::Remove => entries.try_for_each(|(key, value)| {
                        transaction.remove_entry(key, value).map(drop)
                    })?,
                }
                // Every update must take effect.
                if transaction.len().abs_diff(before) != run.len() as u64 {
                    return Err(diverged());
                }
            }
        }
        if let Some(side_file) = &self.side_file {
            side_file.sync_database()?;
        }
        transaction.set_position(head.0.cast_unsigned());
        Ok(transaction.commit()?)
    }

    /// Drops the handle, so that the next use finds whatever file is there then.
    pub fn forget(&self) {
        drop(self.lock().map(|mut open| *open = None));
    }

    pub fn remove(&self) -> Result<()> {
        *self.lock()? = None;
        self.side_file.iter().try_for_each(|side_file| side_file.remove().map(drop))
    }

    /// Whether the side file would hold `position` after a power cut.
    pub fn is_durable(&self, position: Position) -> bool {
        let durable = self.lock().ok().and_then(|open| open.as_ref()?.index.durable_position());
        self.side_file.is_some() && durable >= Some(position.0.cast_unsigned())
    }

    pub fn stats(&self) -> Result<Stats> {
        Ok(self.opened(&mut *self.lock()?, false)?.index.stats())
    }

    pub fn is_ordered(&self) -> Result<bool> {
        let is_sure = !self.shape.key.has_bytes() || self.side_file.is_none();
        Ok(is_sure || self.opened(&mut *self.lock()?, false)?.index.is_ordered())
    }

    pub fn len(&self) -> Result<u64> {
        Ok(self.opened(&mut *self.lock()?, false)?.index.len())
    }

    /// The caller holds the lock.
    fn start_janitor(&self) -> Result<()> {
        if !self.has_janitor.load(Ordering::Relaxed) {
            let open = Arc::downgrade(self.open.get()?);
            let watch = move || {
                thread::sleep(TICK);
                open.upgrade().map(|open| tick(&mut open.lock()))
            };
            Thread::spawn(c"rotrie-sqlite", move || while watch().is_some() {})
                .map_err(|cause| Error::own(ffi::NOMEM, cause))?;
            self.has_janitor.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}

impl Drop for Store {
    /// The index is closed by the time its last connection is, whatever the janitor is doing.
    fn drop(&mut self) {
        self.forget();
    }
}

impl Open {
    /// Keeps the newest base, those in use, and those that `wanted` accepts.
    fn keep_bases(&mut self, wanted: impl Fn(&Arc<Base>) -> bool) {
        let newest = self.bases.pop();
        self.bases.retain(|base| Arc::strong_count(base) > 1 || wanted(base));
        self.bases.extend(newest);
    }
}

fn tick(slot: &mut Option<Open>) {
    let Some(open) = slot else { return };
    for base in &open.bases {
        base.idle_ticks.fetch_add(1, Ordering::Relaxed);
    }
    let is_recent = |base: &Arc<Base>| base.idle_ticks.load(Ordering::Relaxed) <= IDLE_TICKS;
    open.keep_bases(is_recent);
    let is_wanted = match &mut open.writer_idle_ticks {
        Some(ticks) => {
            *ticks = ticks.saturating_add(1);
            *ticks <= IDLE_TICKS
        }
        None => open.bases.iter().any(is_recent),
    };
    let is_in_use = Arc::strong_count(&open.index) > 1
        || open.bases.iter().any(|base| Arc::strong_count(base) > 1);
    if !is_wanted && !is_in_use {
        *slot = None;
    }
}

/// An index that this extension did not write has no position, and gets one that no log holds.
fn position_of(snapshot: &Snapshot<Any, Any>) -> Position {
    Position(snapshot.position().map_or(-1, u64::cast_signed))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::ColumnType::Integer;

    #[test]
    fn an_idle_writer_lets_go_but_not_under_a_running_statement() {
        let directory = tempfile::tempdir().unwrap();
        let database = directory.path().join("db");
        std::fs::write(&database, "").unwrap();
        let side_file = SideFile::new(database, 1);
        let shape = Shape { key: Integer, value: Integer, unique: true };
        let store = Store::private(Some(side_file.clone()), shape).unwrap();
        let idle = || (0..=IDLE_TICKS).for_each(|_| tick(&mut store.lock().unwrap()));
        store.create(Position(5)).unwrap();
        store.fold(Position(5), &[]).unwrap();

        let running = store.base_for(Position(5)).unwrap();
        idle();
        assert_eq!(side_file.open(&Options::new()).err().map(|error| error.code), Some(ffi::BUSY));

        let cached = Arc::downgrade(&running);
        drop(running);
        idle();
        assert!(cached.upgrade().is_none());
        side_file.open(&Options::new()).unwrap();
        assert_eq!(store.base_for(Position(5)).unwrap().position, Position(5));
    }
}
