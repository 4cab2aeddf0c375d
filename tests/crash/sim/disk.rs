//! The simulated file system: its names, its faults and its crashes.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use rotrie::testing::{Access, Disk, File, FileId, Folder, SyncPoint, Tuning};
use rotrie::{Options, SweepDriver};

use super::file::{Inode, SimFile};
use super::medium::Contents;
use super::pause::{Moment, pause};
use super::random::Random;

pub const INDEX: &str = "/index";
pub const LOG: &str = "/index-wal";
pub const COPY: &str = "/copy";

const EIO: i32 = 5;
const ENOSPC: i32 = 28;
const EROFS: i32 = 30;

pub(super) type Shared<T> = Arc<Mutex<T>>;
type Names = BTreeMap<PathBuf, Shared<Inode>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// One call fails with `EIO`.
    Io,
    /// One call fails with `ENOSPC`.
    NoSpace,
    /// The process dies: this call and all others fail until a restart.
    Death,
    /// The call goes ahead, after the clean pages have left the cache.
    Eviction,
}

/// The kinds of call, each also one of those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Call {
    Any,
    Change,
    Sync,
}

/// A fault, for the call of a `kind` that comes after `spared` others.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub fault: Fault,
    pub kind: Call,
    pub spared: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Room {
    #[default]
    Plenty,
    /// No file can be made or grow.
    Full,
    /// Nor can any be overwritten, as on a full copy-on-write file system.
    FullCopyOnWrite,
    ReadOnly,
}

pub struct Machine {
    pub random: Random,
    names: Names,
    durable_names: Names,
    unsynced_names: Vec<(PathBuf, Option<Shared<Inode>>)>,
    pub plan: Option<Plan>,
    pub room: Room,
    pub is_dead: bool,
    /// A sync that does nothing.
    pub omitted: Option<SyncPoint>,
    /// If set, one in this many changes first adds what a power loss would leave to `images`.
    pub image_odds: Option<usize>,
    pub images: Vec<SimDisk>,
    pub failed_calls: usize,
    /// The calls that change or sync anything.
    pub changes: usize,
}

impl Machine {
    /// Lets a call go ahead, or fails it.
    pub(super) fn admit(&mut self, call: Call) -> io::Result<()> {
        if call >= Call::Change && !self.is_dead {
            self.changes += 1;
            if self.image_odds.is_some_and(|odds| self.random.one_in(odds)) {
                let image = self.after_power_loss();
                self.images.push(image);
            }
        }
        let due = self.plan.take_if(|plan| {
            let counts = call >= plan.kind;
            counts && plan.spared.checked_sub(1).map(|left| plan.spared = left).is_none()
        });
        self.is_dead |= due.is_some_and(|plan| plan.fault == Fault::Death);
        match due.map(|plan| plan.fault) {
            Some(Fault::NoSpace) => self.fail(ENOSPC),
            Some(Fault::Eviction) => {
                self.evict();
                Ok(())
            }
            Some(_) => self.fail(EIO),
            None if self.is_dead => self.fail(EIO),
            None if call >= Call::Change && self.room == Room::ReadOnly => self.fail(EROFS),
            None => Ok(()),
        }
    }

    pub(super) fn require_room(&mut self, is_growth: bool) -> io::Result<()> {
        match self.room {
            Room::Full if is_growth => self.fail(ENOSPC),
            Room::FullCopyOnWrite => self.fail(ENOSPC),
            _ => Ok(()),
        }
    }

    fn fail(&mut self, code: i32) -> io::Result<()> {
        self.failed_calls += 1;
        Err(io::Error::from_raw_os_error(code))
    }

    /// Returns whether the sync is to take effect.
    pub(super) fn admit_sync(&mut self, point: SyncPoint) -> io::Result<bool> {
        if self.omitted == Some(point) {
            return Ok(false);
        }
        self.admit(Call::Sync).map(|()| true)
    }

    pub(super) fn link(&mut self, path: &Path, inode: &Shared<Inode>) -> io::Result<()> {
        if self.names.contains_key(path) {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        self.names.insert(path.into(), inode.clone());
        self.unsynced_names.push((path.into(), Some(inode.clone())));
        Ok(())
    }

    /// Another disk, with what a loss of power now might leave.
    pub fn after_power_loss(&mut self) -> SimDisk {
        let mut names = self.durable_names.clone();
        for (path, inode) in self.unsynced_names.iter().filter(|_| self.random.one_in(2)) {
            match inode {
                Some(inode) => names.insert(path.clone(), inode.clone()),
                None => names.remove(path),
            };
        }
        for inode in names.values_mut() {
            let bytes = inode.lock().contents.after_power_loss(&mut self.random);
            *inode = Inode::share(Contents::at_rest(bytes));
        }
        let image = SimDisk::new(self.random.word());
        (image.machine().names, image.machine().durable_names) = (names.clone(), names);
        image
    }

    /// Drops the clean pages from the cache, which shows what a failed sync has lost.
    pub fn evict(&mut self) {
        self.names.values().for_each(|inode| inode.lock().contents.evict());
    }
}

#[derive(Clone)]
pub struct SimDisk(Shared<Machine>);

impl SimDisk {
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(Machine {
            random: Random::new(seed),
            names: Names::new(),
            durable_names: Names::new(),
            unsynced_names: Vec::new(),
            plan: None,
            room: Room::Plenty,
            is_dead: false,
            omitted: None,
            image_odds: None,
            images: Vec::new(),
            failed_calls: 0,
            changes: 0,
        })))
    }

    pub fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock()
    }

    /// For an index on this disk whose sets have at most `set_entries`, without a thread.
    pub fn options(&self, set_entries: usize) -> Options {
        let options = Options::new().disk(Arc::new(self.clone()));
        options.tuning(Tuning::small(set_entries)).sweep(SweepDriver::Caller)
    }

    /// The same, with room for a few tails only, so that they are flushed all the time.
    pub fn options_short_of_memory(&self, set_entries: usize) -> Options {
        self.options(set_entries).tuning(Tuning::small(set_entries).with_tail_bytes(8 << 10))
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.machine().names.keys().cloned().collect()
    }

    pub fn has(&self, path: &str) -> bool {
        self.machine().names.contains_key(Path::new(path))
    }

    /// A file's bytes, as a process would read them.
    pub fn get(&self, path: &str) -> Option<Vec<u8>> {
        let inode = self.machine().names.get(Path::new(path))?.clone();
        Some(inode.lock().contents.cached.read(0, usize::MAX))
    }

    /// Removes a file if it is there, durably.
    pub fn erase(&self, path: &str) {
        let (machine, path) = (&mut *self.machine(), Path::new(path));
        machine.names.remove(path);
        machine.durable_names.remove(path);
        machine.unsynced_names.retain(|(name, _)| name != path);
    }

    /// Makes or replaces a file, durably.
    pub fn put(&self, path: &str, bytes: &[u8]) {
        let mut contents = Contents::default();
        contents.write(0, bytes);
        contents.sync(contents.mark());
        let (machine, inode) = (&mut *self.machine(), Inode::share(contents));
        machine.names.insert(path.into(), inode.clone());
        machine.durable_names.insert(path.into(), inode);
    }
}

impl Disk for SimDisk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.into())
    }

    fn folder(&self, _: &Path, _: bool) -> io::Result<Arc<dyn Folder>> {
        Ok(Arc::new(self.clone()))
    }

    fn random(&self, bytes: &mut [u8]) -> io::Result<()> {
        let random = &mut self.machine().random;
        bytes.fill_with(|| random.word() as u8);
        Ok(())
    }
}

impl Folder for SimDisk {
    fn identify(&self, path: &Path) -> io::Result<FileId> {
        pause(Moment::Look);
        let mut machine = self.machine();
        machine.admit(Call::Any)?;
        Ok(Inode::id(machine.names.get(path).ok_or(io::ErrorKind::NotFound)?))
    }

    fn open(&self, path: &Path, writable: bool) -> io::Result<Arc<dyn File>> {
        pause(Moment::Look);
        let mut machine = self.machine();
        machine.admit(Call::Any)?;
        if writable && machine.room == Room::ReadOnly {
            machine.fail(EROFS)?;
        }
        let inode = machine.names.get(path).ok_or(io::ErrorKind::NotFound)?;
        Ok(SimFile::open(self, inode.clone(), writable))
    }

    fn create_unnamed(&self, _: &Path, _: Option<&Access>) -> io::Result<Arc<dyn File>> {
        pause(Moment::Change);
        let mut machine = self.machine();
        machine.admit(Call::Change)?;
        machine.require_room(true)?;
        Ok(SimFile::open(self, Inode::share(Contents::default()), true))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        pause(Moment::Change);
        let mut machine = self.machine();
        machine.admit(Call::Change)?;
        machine.names.remove(path).ok_or(io::ErrorKind::NotFound)?;
        machine.unsynced_names.push((path.into(), None));
        Ok(())
    }

    fn sync(&self, point: SyncPoint) -> io::Result<()> {
        pause(Moment::Sync(point));
        let machine = &mut *self.machine();
        if machine.admit_sync(point)? {
            machine.durable_names = machine.names.clone();
            machine.unsynced_names.clear();
        }
        Ok(())
    }
}
