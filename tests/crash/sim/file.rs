//! An open file of the simulated disk, with its locks and its views.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rotrie::testing::{File, FileId, Lock, SyncPoint, View};

use super::disk::{Call, Shared, SimDisk};
use super::medium::Contents;
use super::pause::{Moment, pause};

fn overlap(one: &Range<u64>, other: &Range<u64>) -> bool {
    one.start.max(other.start) < one.end.min(other.end)
}

#[derive(Default)]
pub struct Inode {
    pub contents: Contents,
    opens: usize,
    /// Each with the number of the open that holds it.
    locks: Vec<(usize, Range<u64>, Lock)>,
    views: Vec<(Range<u64>, Weak<Vec<u8>>)>,
}

impl Inode {
    pub fn share(contents: Contents) -> Shared<Self> {
        Arc::new(Mutex::new(Self { contents, ..Self::default() }))
    }

    pub fn id(inode: &Shared<Self>) -> FileId {
        FileId { device: 0, inode: Arc::as_ptr(inode).addr() as u64 }
    }

    /// Through a real map, this change would be undefined behaviour or a signal.
    fn require_unviewed(&mut self, changed: Range<u64>) {
        self.views.retain(|(_, view)| view.strong_count() > 0);
        let viewed = self.views.iter().find(|(viewed, _)| overlap(viewed, &changed));
        assert!(viewed.is_none(), "bytes {changed:?} change under the view {viewed:?}");
    }

    fn in_the_way(&self, owner: usize, range: &Range<u64>, lock: Lock) -> Option<Range<u64>> {
        let mut others = self.locks.iter().filter(|held| held.0 != owner);
        let excludes = |held: Lock| held == Lock::Exclusive || lock == Lock::Exclusive;
        others.find(|held| overlap(&held.1, range) && excludes(held.2)).map(|held| held.1.clone())
    }

    fn unlock(&mut self, owner: usize, range: &Range<u64>) {
        let ended = self.locks.extract_if(.., |held| held.0 == owner && overlap(&held.1, range));
        for (_, held, lock) in ended.collect::<Vec<_>>() {
            let rests = [held.start..range.start, range.end..held.end].into_iter();
            self.locks
                .extend(rests.filter(|rest| !rest.is_empty()).map(|rest| (owner, rest, lock)));
        }
    }
}

pub struct SimFile {
    disk: SimDisk,
    inode: Shared<Inode>,
    number: usize,
    is_writable: bool,
}

impl SimFile {
    pub fn open(disk: &SimDisk, inode: Shared<Inode>, is_writable: bool) -> Arc<dyn File> {
        inode.lock().opens += 1;
        let number = inode.lock().opens;
        Arc::new(Self { disk: disk.clone(), inode, number, is_writable })
    }
}

impl File for SimFile {
    fn size(&self) -> io::Result<u64> {
        pause(Moment::Look);
        self.disk.machine().admit(Call::Any)?;
        Ok(self.inode.lock().contents.cached.size() as u64)
    }

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        pause(Moment::Look);
        self.disk.machine().admit(Call::Any)?;
        let read = self.inode.lock().contents.cached.read(offset as usize, bytes.len());
        bytes[..read.len()].copy_from_slice(&read);
        Ok(read.len())
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        pause(Moment::Change);
        assert!(self.is_writable, "a write to a file opened for reading");
        let machine = &mut *self.disk.machine();
        let was_dead = machine.is_dead;
        let admitted = machine.admit(Call::Change);
        if was_dead {
            return admitted;
        }
        let inode = &mut *self.inode.lock();
        inode.require_unviewed(offset..offset + bytes.len() as u64);
        let within = inode.contents.cached.size().saturating_sub(offset as usize);
        let room = machine.require_room(bytes.len() > within);
        let written = match (&room, &admitted) {
            (Err(_), _) => machine.random.below(within.min(bytes.len()) + 1),
            // A write that fails may have written everything.
            (_, Err(_)) if machine.random.one_in(2) => machine.random.below(bytes.len() + 1),
            _ => bytes.len(),
        };
        inode.contents.write(offset as usize, &bytes[..written]);
        admitted.and(room)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        pause(Moment::Change);
        assert!(self.is_writable, "a truncation of a file opened for reading");
        self.disk.machine().admit(Call::Change)?;
        let mut inode = self.inode.lock();
        inode.require_unviewed(size..u64::MAX);
        inode.contents.truncate(size as usize);
        Ok(())
    }

    fn sync(&self, point: SyncPoint) -> io::Result<()> {
        let mark = self.inode.lock().contents.mark();
        pause(Moment::Sync(point));
        let machine = &mut *self.disk.machine();
        let admitted = machine.admit_sync(point);
        let contents = &mut self.inode.lock().contents;
        match admitted {
            Ok(true) => contents.sync(mark),
            Err(_) if !machine.is_dead => contents.fail_sync(&mut machine.random),
            _ => {}
        }
        admitted.map(drop)
    }

    fn id(&self) -> io::Result<FileId> {
        Ok(Inode::id(&self.inode))
    }

    fn give_name(&self, path: &Path) -> io::Result<()> {
        pause(Moment::Change);
        let mut machine = self.disk.machine();
        machine.admit(Call::Change)?;
        machine.link(path, &self.inode)
    }

    fn view(&self, range: Range<u64>) -> io::Result<View> {
        pause(Moment::Look);
        self.disk.machine().admit(Call::Any)?;
        let mut inode = self.inode.lock();
        let len = (range.end - range.start) as usize;
        let bytes = Arc::new(inode.contents.cached.read(range.start as usize, len));
        assert_eq!(bytes.len(), len, "the view {range:?} passes the end of the file");
        inode.views.push((range, Arc::downgrade(&bytes)));
        Ok(View::heap(bytes))
    }

    fn try_lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        pause(Moment::Look);
        let mut inode = self.inode.lock();
        let is_free = inode.in_the_way(self.number, &range, lock).is_none();
        if is_free {
            inode.unlock(self.number, &range);
            inode.locks.push((self.number, range, lock));
        }
        Ok(is_free)
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        pause(Moment::Look);
        self.inode.lock().unlock(self.number, &range);
        Ok(())
    }

    fn lock_in_the_way(&self, range: Range<u64>, lock: Lock) -> io::Result<Option<Range<u64>>> {
        pause(Moment::Look);
        Ok(self.inode.lock().in_the_way(self.number, &range, lock))
    }
}

impl Drop for SimFile {
    fn drop(&mut self) {
        self.inode.lock().unlock(self.number, &(0..u64::MAX));
    }
}
