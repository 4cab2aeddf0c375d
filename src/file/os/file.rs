//! An open file, and its locks.

use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::descriptor::Descriptor;
use super::folder::Unnamed;
use super::map::Windows;
use super::{Access, id_of};
use crate::base::guest::Mutex;
use crate::file::{File, FileId, Lock, SyncPoint, View};

pub(super) struct OsFile {
    file: Descriptor,
    windows: Mutex<Windows>,
    unnamed: Mutex<Option<Unnamed>>,
}

impl OsFile {
    pub fn share(file: Descriptor, unnamed: Option<Unnamed>) -> Arc<dyn File> {
        Arc::new(Self { file, windows: Mutex::default(), unnamed: Mutex::new(unnamed) })
    }

    fn lock_call(&self, command: i32, kind: i32, range: Range<u64>) -> io::Result<libc::flock> {
        // SAFETY: `flock` is plain integers, for which zeros are valid.
        let mut request: libc::flock = unsafe { std::mem::zeroed() };
        request.l_type = kind as libc::c_short;
        request.l_whence = libc::SEEK_SET as libc::c_short;
        request.l_start = range.start.try_into().map_err(io::Error::other)?;
        request.l_len = (range.end - range.start).try_into().map_err(io::Error::other)?;
        // SAFETY: the descriptor is open, and the lock commands read and write only `request`.
        match unsafe { libc::fcntl(self.file.as_raw_fd(), command, &raw mut request) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(request),
        }
    }
}

fn lock_kind(lock: Option<Lock>) -> i32 {
    let kind = match lock {
        Some(Lock::Shared) => libc::F_RDLCK,
        Some(Lock::Exclusive) => libc::F_WRLCK,
        None => libc::F_UNLCK,
    };
    kind as _
}

impl File for OsFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() {
            match self.file.read_at(&mut bytes[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(read) => filled += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }

    fn sync(&self, _: SyncPoint) -> io::Result<()> {
        self.file.sync_data()
    }

    #[cfg(target_os = "linux")]
    fn start_writeback(&self, range: Range<u64>) {
        let (offset, len) = (range.start as i64, (range.end - range.start) as i64);
        // SAFETY: the call takes integers only. It does not wait, so it cannot consume a write
        // error that a later sync must report.
        unsafe {
            libc::sync_file_range(self.file.as_raw_fd(), offset, len, libc::SYNC_FILE_RANGE_WRITE);
        }
    }

    fn id(&self) -> io::Result<FileId> {
        Ok(id_of(&rustix::fs::fstat(&*self.file)?))
    }

    fn access(&self) -> io::Result<Access> {
        Access::of(&self.file)
    }

    fn set_access(&self, access: &Access) -> io::Result<()> {
        access.give(&self.file)
    }

    fn give_name(&self, path: &Path) -> io::Result<()> {
        let unnamed = self.unnamed.lock().take().ok_or(io::ErrorKind::AlreadyExists)?;
        unnamed.give_name(&self.file, path)
    }

    fn view(&self, range: Range<u64>) -> io::Result<View> {
        let (map, within) = self.windows.lock().covering(&self.file, range)?;
        Ok(View::mapped(map, within))
    }

    fn try_lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        match self.lock_call(libc::F_OFD_SETLK, lock_kind(Some(lock)), range) {
            Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
                Ok(false)
            }
            result => result.map(|_| true),
        }
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        self.lock_call(libc::F_OFD_SETLK, lock_kind(None), range).map(drop)
    }

    fn lock_in_the_way(&self, range: Range<u64>, lock: Lock) -> io::Result<Option<Range<u64>>> {
        let found = self.lock_call(libc::F_OFD_GETLK, lock_kind(Some(lock)), range)?;
        let start = found.l_start as u64;
        let end = if found.l_len == 0 { u64::MAX } else { start + found.l_len as u64 };
        Ok((i32::from(found.l_type) != lock_kind(None)).then_some(start..end))
    }
}

impl Drop for OsFile {
    fn drop(&mut self) {
        // Closing is not enough: a spawned child shares the locks until it calls exec.
        let _ = self.unlock(0..i64::MAX as u64);
    }
}
