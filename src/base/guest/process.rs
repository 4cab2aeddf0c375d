//! Tells a process from the children that it forks, and keeps its descriptors from them.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::os::fd::RawFd;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{io, ptr};

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};

use crate::base::error::{Error, ErrorKind, Result};

/// Points to a process's list of descriptors, and is null in its children.
type Mark = AtomicPtr<Mutex<Vec<RawFd>>>;
type Descriptors = MutexGuard<'static, Vec<RawFd>>;

/// This process's mark, or an ancestor's. Marks and lists are never freed.
static LATEST: AtomicPtr<Mark> = AtomicPtr::new(ptr::null_mut());

/// A process. Unlike a process id, it is tested without a system call, and is never reused.
#[derive(Clone, Copy)]
pub struct Process(&'static Mark);

impl Process {
    /// The one that calls.
    pub fn current() -> io::Result<Self> {
        loop {
            let latest = LATEST.load(Acquire);
            if let Some(process) = Self::at(latest).filter(|process| process.is_current()) {
                return Ok(process);
            }
            watch_forks()?;
            let _ = LATEST.compare_exchange(latest, new_mark()?, AcqRel, Acquire);
        }
    }

    fn at(mark: *mut Mark) -> Option<Self> {
        // SAFETY: `LATEST` is null or comes from `new_mark`, whose page is never unmapped.
        unsafe { mark.as_ref() }.map(Self)
    }

    /// False in a child.
    #[inline(always)]
    #[must_use]
    pub fn is_current(self) -> bool {
        !self.0.load(Relaxed).is_null()
    }

    /// The descriptors that a child closes as it starts. No fork happens while the guard lives.
    pub(crate) fn descriptors(self) -> Option<Descriptors> {
        // SAFETY: the pointer is null, or to a list that `new_mark` has leaked.
        let list = unsafe { self.0.load(Relaxed).as_ref() }?;
        Some(list.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl PartialEq for Process {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl Eq for Process {}

fn new_mark() -> io::Result<*mut Mark> {
    let (len, access) = (size_of::<Mark>(), ProtFlags::READ | ProtFlags::WRITE);
    // SAFETY: the page is new, aligned and used for nothing else, and zeros are a valid mark.
    unsafe {
        let page = mmap_anonymous(ptr::null_mut(), len, access, MapFlags::PRIVATE)?;
        // For `_Fork` and `clone`, which run no handlers.
        #[cfg(target_os = "linux")]
        let _ = rustix::mm::madvise(page, len, rustix::mm::Advice::LinuxWipeOnFork);
        page.cast::<Mark>().write(AtomicPtr::new(Box::leak(Box::default())));
        Ok(page.cast())
    }
}

thread_local! {
    static HELD_FOR_FORK: Cell<Option<ManuallyDrop<Descriptors>>> = const { Cell::new(None) };
}

/// The handlers may run twice, so no thread has to wait for another to register them.
fn watch_forks() -> io::Result<()> {
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);

    extern "C" fn before() {
        let lock = || Process::at(LATEST.load(Acquire))?.descriptors().map(ManuallyDrop::new);
        HELD_FOR_FORK.set(HELD_FOR_FORK.take().or_else(lock));
    }

    extern "C" fn in_parent() {
        drop(HELD_FOR_FORK.take().map(ManuallyDrop::into_inner));
    }

    /// A copy of a descriptor would keep the parent's locks after the parent's death. Only now is
    /// it certain that the numbers are still the parent's files.
    extern "C" fn in_child() {
        if let Some(descriptors) = HELD_FOR_FORK.take() {
            // SAFETY: their owners never use or close them in a child.
            descriptors.iter().for_each(|&descriptor| _ = unsafe { libc::close(descriptor) });
        }
        Process::at(LATEST.load(Acquire)).inspect(|old| old.0.store(ptr::null_mut(), Relaxed));
    }

    if !IS_WATCHING.load(Acquire) {
        // SAFETY: the child's handler makes only calls that are safe after a fork.
        match unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) } {
            0 => IS_WATCHING.store(true, Release),
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Ok(())
}

/// A value for one process only. In a child its locks may be held by threads that are gone, and its
/// files and maps are not there: so the child can neither use it nor drop it.
pub struct ProcessBound<T> {
    process: Process,
    value: ManuallyDrop<T>,
}

impl<T> ProcessBound<T> {
    /// `value` was made by `process`.
    #[inline]
    pub fn new(process: Process, value: T) -> Self {
        Self { process, value: ManuallyDrop::new(value) }
    }

    /// `value`, for the same process.
    #[inline]
    pub fn beside<U>(&self, value: U) -> ProcessBound<U> {
        ProcessBound::new(self.process, value)
    }

    /// The value, or [`ErrorKind::Inherited`].
    #[inline(always)]
    pub fn get(&self) -> Result<&T> {
        if self.process.is_current() { Ok(&self.value) } else { Err(inherited()) }
    }

    /// As [`get`](Self::get).
    #[inline(always)]
    pub fn get_mut(&mut self) -> Result<&mut T> {
        if self.process.is_current() { Ok(&mut self.value) } else { Err(inherited()) }
    }

    /// As [`get`](Self::get).
    pub fn into_inner(self) -> Result<T> {
        self.get()?;
        // SAFETY: `self` is never dropped, so the value is taken once.
        Ok(unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).value) })
    }

    /// The value in any process, for what takes no lock and touches no file or map.
    #[inline(always)]
    pub(crate) fn in_any_process(&self) -> &T {
        &self.value
    }
}

impl<T> Clone for ProcessBound<Arc<T>>
where
    T: ?Sized,
{
    fn clone(&self) -> Self {
        self.beside(Arc::clone(&self.value))
    }
}

impl<T> Drop for ProcessBound<T> {
    #[inline]
    fn drop(&mut self) {
        if self.process.is_current() {
            // SAFETY: the value is not used again.
            unsafe { ManuallyDrop::drop(&mut self.value) }
        }
    }
}

#[cold]
fn inherited() -> Error {
    let problem = "the handle was inherited through fork: open the index again in this process";
    Error::new(ErrorKind::Inherited, problem)
}
