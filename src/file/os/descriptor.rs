//! Descriptors that are never a standard stream's, and that no forked child keeps.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::path::Path;

use rustix::fs::{Mode, OFlags, open, openat};
use rustix::io::{fcntl_dupfd_cloexec, retry_on_intr};

use crate::base::guest::Process;

/// A daemon may close 0, 1 and 2, and still write to them.
const LEAST: RawFd = 3;

pub(super) struct Descriptor {
    file: File,
    pub process: Process,
}

impl Descriptor {
    pub fn open(
        folder: BorrowedFd<'_>,
        path: &Path,
        flags: OFlags,
        mode: Mode,
    ) -> io::Result<Self> {
        let process = Process::current()?;
        let mut descriptors = process.descriptors();
        // Moving the descriptor afterwards would leave a moment in which another thread can write.
        let _plugs = plug_standard_streams();
        let flags = flags | OFlags::CLOEXEC | OFlags::NOCTTY;
        let mut opened = retry_on_intr(|| openat(folder, path, flags, mode))?;
        if opened.as_raw_fd() < LEAST {
            opened = fcntl_dupfd_cloexec(&opened, LEAST)?;
        }
        descriptors.iter_mut().for_each(|all| all.push(opened.as_raw_fd()));
        Ok(Self { file: opened.into(), process })
    }
}

/// Takes the free numbers below [`LEAST`], with something that refuses writes.
fn plug_standard_streams() -> Vec<OwnedFd> {
    // SAFETY: the call takes integers, and changes nothing.
    let is_closed = |&number: &RawFd| unsafe { libc::fcntl(number, libc::F_GETFD) } == -1;
    let plug = |_| open("/", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()).ok();
    (0..LEAST).filter(is_closed).filter_map(plug).collect()
}

impl Deref for Descriptor {
    type Target = File;

    fn deref(&self) -> &File {
        &self.file
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        if let Some(mut descriptors) = self.process.descriptors() {
            descriptors.retain(|&other| other != self.file.as_raw_fd());
        }
    }
}
