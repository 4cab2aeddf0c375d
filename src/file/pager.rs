//! The pages of one open index: handing them out, writing and syncing them, and taking them back.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rotrie_format::header::Identity;
use rotrie_format::{Extent, Generation, PageNo};

use super::space::{Released, Space};
use super::{File, IndexFile, SyncPoint, locks};
use crate::base::error::{Damage, Doing, Error, ErrorKind, Region, Result};
use crate::base::guest::Mutex;
use crate::base::tuning::Tuning;

/// A number for the statistics.
#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Counters {
    pub commits: Counter,
    pub checkpoints: Counter,
    pub merges: Counter,
    pub merged_entries: Counter,
    pub flushes: Counter,
    /// The bytes of memory that updates have added to the tails.
    pub tail_growth: Counter,
    pub written_bytes: Counter,
    pub syncs: Counter,
}

pub(crate) struct Pager {
    pub identity: Identity,
    pub tuning: Tuning,
    /// `None` for an index in memory.
    pub file: Option<IndexFile>,
    pub space: Space,
    pub counters: Counters,
    /// The failure after which the disk's state is unknown.
    poison: Mutex<Option<Error>>,
}

impl Pager {
    pub fn new(identity: Identity, tuning: Tuning, file: Option<IndexFile>) -> Arc<Self> {
        Arc::new(Self {
            identity,
            tuning,
            file,
            space: Space::new(),
            counters: Counters::default(),
            poison: Mutex::default(),
        })
    }

    /// What messages call the index.
    pub fn path(&self) -> &Path {
        self.file.as_ref().map_or("(index in memory)".as_ref(), |file| &file.path)
    }

    #[cold]
    pub fn damage(&self, region: Region, offset: u64, problem: impl ToString) -> Error {
        Damage::new(self.path(), region, offset, problem).into()
    }

    /// Free pages, as low in the file as there are any.
    pub fn allocate(self: &Arc<Self>, pages: usize) -> Result<Lease> {
        let extent = u32::try_from(pages).ok().and_then(|pages| match self.file {
            Some(_) => self.space.take(pages),
            None => Some(Extent { first: PageNo(0), pages }),
        });
        let too_large =
            || Error::at(ErrorKind::TooLarge, self.path(), "the file would pass 16 TiB");
        Ok(Lease::new(self, extent.ok_or_else(too_large)?))
    }

    /// Writes to the index's file, if it has one.
    pub fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        self.counters.written_bytes.add(bytes.len());
        file.write_at(bytes, offset).doing("write", &file.path)
    }

    /// Syncs the index's file or its log. A failed sync may have dropped the pages that it could
    /// not write, so that a second would succeed without them: none is ever tried.
    pub fn sync(&self, file: &dyn File, path: &Path, point: SyncPoint) -> Result<()> {
        self.check_poison()?;
        self.counters.syncs.add(1);
        self.or_poison(file.sync(point).doing("sync", path))
    }

    pub fn sync_names(&self, file: &IndexFile, point: SyncPoint) -> Result<()> {
        self.counters.syncs.add(1);
        let synced = file.folder.sync(point);
        self.or_poison(synced.doing("sync its directory", &file.path))
    }

    pub fn or_poison<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| _ = self.poison.lock().get_or_insert_with(|| error.clone()))
    }

    pub fn check_poison(&self) -> Result<()> {
        self.poison.lock().as_ref().map_or(Ok(()), |cause| {
            let message = format_args!("{cause}; reopen the index to write again");
            Err(Error::new(ErrorKind::Poisoned, message))
        })
    }
}

/// The use of an extent. Dropping it gives the pages back, to be reused when that is safe.
pub(crate) struct Lease {
    pub pager: Arc<Pager>,
    pub extent: Extent,
    named_from: AtomicU64,
    named_until: AtomicU64,
}

impl Lease {
    fn new(pager: &Arc<Pager>, extent: Extent) -> Self {
        let (named_from, named_until) = (u64::MAX.into(), 0.into());
        Self { pager: pager.clone(), extent, named_from, named_until }
    }

    /// For an extent that was in the file when it was opened at `generation`.
    pub fn found(pager: &Arc<Pager>, extent: Extent, generation: Generation) -> Self {
        let lease = Self::new(pager, extent);
        lease.name_in(locks::BEFORE_ALL);
        lease.name_in(generation);
        lease
    }

    /// Notes that a checkpoint names the extent.
    pub fn name_in(&self, generation: Generation) {
        self.named_from.fetch_min(generation.0, Relaxed);
        self.named_until.fetch_max(generation.0, Relaxed);
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.pager.file.is_some() {
            let (from, until) = (*self.named_from.get_mut(), *self.named_until.get_mut());
            let named = (from <= until).then_some(Generation(from)..=Generation(until));
            self.pager.space.release(Released { extent: self.extent, named });
        }
    }
}
