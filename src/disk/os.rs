//! The real disk. Every system call on a file, a map or a lock is made here.

use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::ptr::NonNull;
use std::sync::Arc;
use std::{fs, io};

use memmap2::{Advice, MmapOptions, MmapRaw};
use parking_lot::Mutex;
use tempfile::TempPath;

use super::{Disk, File, Lock, SyncPoint, View};

/// A map is at least this large, and four times what it must hold, so an index needs few.
const LEAST_MAP_BYTES: usize = 64 << 20;

pub(crate) struct OsDisk;

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Disk for OsDisk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(path).or_else(|error| match path.file_name() {
            Some(name) if error.kind() == io::ErrorKind::NotFound => {
                Ok(fs::canonicalize(directory_of(path))?.join(name))
            }
            _ => Err(error),
        })
    }

    fn open(&self, path: &Path, writable: bool) -> io::Result<Arc<dyn File>> {
        // Opening a pipe would wait for its other end, and opening a device may act on it.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "not a regular file"));
        }
        Ok(OsFile::share(fs::File::options().read(true).write(writable).open(path)?, None))
    }

    fn create_unnamed(&self, beside: &Path) -> io::Result<Arc<dyn File>> {
        let directory = directory_of(beside);
        // A log or a sort run is no more readable than its index.
        let mode = fs::metadata(beside).map_or(0o666, |index| index.permissions().mode() & 0o666);
        #[cfg(target_os = "linux")]
        if Path::new("/proc/self/fd").is_dir() {
            let mut options = fs::File::options();
            options.read(true).write(true).mode(mode).custom_flags(libc::O_TMPFILE);
            if let Ok(file) = options.open(directory) {
                return Ok(OsFile::share(file, None));
            }
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(".rotrie-").permissions(fs::Permissions::from_mode(mode));
        let (file, name) = builder.tempfile_in(directory)?.into_parts();
        Ok(OsFile::share(file, Some(name)))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, beside: &Path, _: SyncPoint) -> io::Result<()> {
        fs::File::open(directory_of(beside))?.sync_all()
    }

    fn random(&self, bytes: &mut [u8]) -> io::Result<()> {
        getrandom::fill(bytes).map_err(|error| io::Error::other(error.to_string()))
    }
}

struct OsFile {
    file: fs::File,
    map: Mutex<Option<Arc<Map>>>,
    /// Where the file system has no unnamed files.
    temporary_name: Mutex<Option<TempPath>>,
}

impl OsFile {
    fn share(file: fs::File, temporary_name: Option<TempPath>) -> Arc<dyn File> {
        Arc::new(Self { file, map: Mutex::default(), temporary_name: Mutex::new(temporary_name) })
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

    fn restrict_like(&self, original: &Path) -> io::Result<()> {
        let allowed =
            fs::metadata(original).map_or(0o600, |original| original.permissions().mode());
        let own = self.file.metadata()?.permissions().mode() & 0o777;
        // The copy of a read-only index is still its owner's to write.
        match own & (allowed | 0o600) {
            mode if mode == own => Ok(()),
            mode => self.file.set_permissions(fs::Permissions::from_mode(mode)),
        }
    }

    fn give_name(&self, path: &Path) -> io::Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};
        if let Some(name) = self.temporary_name.lock().take() {
            return name.persist_noclobber(path).map_err(|failure| failure.error);
        }
        let unnamed = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        linkat(CWD, unnamed, CWD, path, AtFlags::SYMLINK_FOLLOW)?;
        // The link count is the inode's, which a sync of the directory need not cover.
        self.file.sync_all()
    }

    fn view(&self, range: Range<u64>) -> io::Result<View> {
        let end = usize::try_from(range.end).map_err(io::Error::other)?;
        let mut current = self.map.lock();
        let map = match &*current {
            Some(map) if map.0.len() >= end => map,
            _ => {
                let ahead = end.saturating_mul(4).max(LEAST_MAP_BYTES);
                let map = Map::new(&self.file, ahead).or_else(|_| Map::new(&self.file, end))?;
                current.insert(Arc::new(map))
            }
        };
        Ok(View::mapped(map.clone(), range.start as usize..end))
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
        // Closing is not enough: a child process shares the description until it calls exec.
        let _ = self.unlock(0..i64::MAX as u64);
    }
}

/// A read-only map of a file, which may reach beyond the file's end.
pub(super) struct Map(MmapRaw);

impl Map {
    fn new(file: &fs::File, bytes: usize) -> io::Result<Self> {
        let map = MmapOptions::new().len(bytes.max(1)).map_raw_read_only(file)?;
        map.advise(Advice::Random)?;
        Ok(Self(map))
    }

    pub fn slice(&self, range: &Range<usize>) -> NonNull<[u8]> {
        assert!(range.start <= range.end && range.end <= self.0.len(), "a view lies in its map");
        let start = NonNull::new(self.0.as_mut_ptr().wrapping_add(range.start));
        NonNull::slice_from_raw_parts(start.expect("a map is not at address zero"), range.len())
    }

    pub fn populate(&self, range: Range<usize>) -> io::Result<()> {
        // Left to itself, the advice below reads a page at a time, and each read waits for a
        // kernel worker to submit it.
        self.read_ahead(range.clone());
        #[cfg(target_os = "linux")]
        if let Err(error) = self.0.advise_range(Advice::PopulateRead, range.start, range.len()) {
            // These two stand for the signal. Any other means that the advice was not taken.
            if matches!(error.raw_os_error(), Some(libc::EFAULT | libc::EHWPOISON)) {
                return Err(io::Error::other("the page cannot be read"));
            }
        }
        let _ = range;
        Ok(())
    }

    pub fn read_ahead(&self, range: Range<usize>) {
        let _ = self.0.advise_range(Advice::WillNeed, range.start, range.len());
    }
}
