//! What makes an index durable: its log, and its checkpoints in the header slots.

mod checkpoint;
mod schedule;

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rotrie_format::Seq;
use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Header, LogRef};
use rotrie_format::log::Position;

pub(crate) use checkpoint::Purpose;
use schedule::Checkpoints;

use crate::disk::SyncPoint;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::guest::Mutex;
use crate::log::{LogFile, LogWriter};
use crate::store::{Home, Lease, Store, locks};
use crate::version::Version;

/// What the header slots hold.
pub(crate) struct Slots {
    pub header: Header,
    /// The slot to write first: the one that the header was read from. It may be unsynced, and the
    /// other all that is durable. Writing its own bytes over it cannot tear it.
    pub first: usize,
    pub directory: Option<Lease>,
}

pub(crate) struct Journal<W> {
    store: Arc<Store>,
    pub home: Home,
    /// Made by the first commit, or found.
    log: OnceLock<LogWriter>,
    checkpoints: Mutex<Checkpoints<W>>,
    durable: Mutex<Commit>,
    metadata_pages: AtomicU64,
    /// Whether what was found at opening is known to be on the disk.
    is_settled: AtomicBool,
}

impl<W: Word> Journal<W> {
    /// For a file as it was found. Nothing may be written before [`settle`](Self::settle).
    pub fn new(
        store: &Arc<Store>,
        home: Home,
        slots: Slots,
        durable: Commit,
        log: Option<LogWriter>,
    ) -> Self {
        Self {
            store: store.clone(),
            home,
            log: log.map_or_else(OnceLock::new, OnceLock::from),
            durable: Mutex::new(durable),
            metadata_pages: slots.header.metadata_pages().into(),
            checkpoints: Mutex::new(Checkpoints::new(slots)),
            is_settled: false.into(),
        }
    }

    /// Makes `version` the first checkpoint of an unnamed file, and then names it, so that a crash
    /// leaves the whole index or nothing.
    pub fn create(home: Home, version: &Version<W>) -> Result<Self> {
        let store = &version.store;
        let header = Header {
            identity: store.identity,
            generation: locks::BEFORE_ALL,
            commit: version.commit,
            directory: Default::default(),
            log: LogRef::default(),
            sweep_credit: 0,
        };
        let slots = Slots { header, first: 0, directory: None };
        let journal = Self::new(store, home, slots, header.commit, None);
        journal.is_settled.store(true, Relaxed);
        journal.checkpoint(|| version.clone(), Purpose::Shrink, 0)?;
        let home = &journal.home;
        home.file.give_name(&home.path).doing("create", &home.path)?;
        store.sync_names(home, SyncPoint::NewIndexName)?;
        Ok(journal)
    }

    /// Refuses a path at which a new index would clash with another's files.
    pub fn require_vacant(home: &Home) -> Result<()> {
        let exists = |path: &Path| match home.folder.open(path, false) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Ok(true),
            opened => opened.map(|_| true).doing("look for", path),
        };
        if exists(&home.path)? {
            return Err(Error::at(ErrorKind::AlreadyExists, &home.path, "the file exists already"));
        }
        if exists(&home.log_path())? {
            let problem = "the new index needs this name for its log; move the file away";
            return Err(Error::at(ErrorKind::ForeignLog, &home.log_path(), problem));
        }
        Ok(())
    }

    /// Makes what the last writer left durable, since it may have died, or had a sync fail, with
    /// any of it in the page cache only. Then frees the pages that no slot names.
    pub fn settle(&self) -> Result<()> {
        if self.is_settled() {
            return Ok(());
        }
        let Self { store, home, .. } = self;
        let slots = &mut self.checkpoints.lock().slots;
        self.log.get().map_or(Ok(()), LogWriter::settle)?;
        self.write_slots(slots, slots.header)?;
        // Until now the durable slot may have been one that needs this log.
        if !self.has_log() {
            self.remove_log()?;
        }
        store.sync_names(home, SyncPoint::RecoveredNames)?;
        self.sync_log(SyncPoint::RecoveredLog)?;
        let (generation, mut cursor) = (slots.header.generation, None);
        while !store
            .space
            .reclaim(&*home.file, generation, &mut cursor)
            .doing("lock", &home.path)?
        {}
        self.is_settled.store(true, Relaxed);
        Ok(())
    }

    pub fn is_settled(&self) -> bool {
        self.is_settled.load(Relaxed)
    }

    pub fn has_log(&self) -> bool {
        self.log.get().is_some()
    }

    /// Removes a log that no slot needs. Its name may come back after a crash, and does no harm.
    /// The name may be another index's by now, if this one's files were removed while it was open.
    pub fn remove_log(&self) -> Result<()> {
        let is_own = |found: &LogFile| {
            found.header.file_id == self.store.identity.file_id
                && self.log.get().is_none_or(|own| own.salt() == found.header.salt)
        };
        match LogFile::open(&self.home, false) {
            Ok(Some(log)) if is_own(&log) => {
                self.home.folder.remove(&log.path).doing("remove", &log.path)
            }
            Err(error) if error.kind() == ErrorKind::Io => Err(error),
            _ => Ok(()),
        }
    }

    /// Fails if the index's path no longer leads to it: a log there would be another file's.
    fn require_in_place(&self) -> Result<()> {
        let Home { file, path, .. } = &self.home;
        let moved = || Error::at(ErrorKind::NotFound, path, "the index has been moved or replaced");
        self.home.has_name(&**file, path).doing("find", path)?.then_some(()).ok_or_else(moved)
    }

    /// The log, which the slots name before anything is written to it.
    fn open_log(&self) -> Result<&LogWriter> {
        if let Some(log) = self.log.get() {
            return Ok(log);
        }
        let checkpoints = &mut *self.checkpoints.lock();
        self.finish(checkpoints)?;
        let header = checkpoints.slots.header;
        self.require_in_place()?;
        let log = LogWriter::create(&self.store, &self.home, header.generation)?;
        let reference =
            LogRef { open: true, salt: log.salt(), start: Position::FIRST, synced: Seq(0) };
        self.write_slots(&mut checkpoints.slots, Header { log: reference, ..header })?;
        Ok(self.log.get_or_init(|| log))
    }

    /// Logs a commit, and lets other processes see it.
    pub fn append(&self, commit: Commit, record: &[u8], is_durable: bool) -> Result<()> {
        self.open_log()?.append(commit, record)?;
        if is_durable {
            self.sync_log(SyncPoint::Commit)?;
        }
        let acknowledged = locks::acknowledge(&*self.home.file, commit.seq);
        self.store.or_poison(acknowledged.doing("unlock", &self.home.path))
    }

    pub fn sync_log(&self, point: SyncPoint) -> Result<()> {
        self.log.get().map_or(Ok(()), |log| log.sync(point).map(|synced| self.note_durable(synced)))
    }

    fn note_durable(&self, commit: Commit) {
        let mut durable = self.durable.lock();
        if commit.seq > durable.seq {
            *durable = commit;
        }
    }

    /// The last commit that a power loss would leave.
    pub fn durable(&self) -> Commit {
        *self.durable.lock()
    }

    pub fn log_bytes(&self) -> u64 {
        self.log.get().map_or(0, LogWriter::file_bytes)
    }

    /// The pages of the slots and the directory.
    pub fn metadata_pages(&self) -> u64 {
        self.metadata_pages.load(Relaxed)
    }

    /// Whether the directory ends the file, and would fit lower.
    pub fn is_directory_high(&self) -> bool {
        let extent = self.checkpoints.lock().slots.header.directory.extent();
        let space = &self.store.space;
        u64::from(extent.end().0) == space.usage().end
            && space.lowest_fit(extent.pages) < extent.first
    }
}
