//! Real processes, and what a test may change about its own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::{env, io, ptr, thread};

/// Set in a process that runs one test and no other.
const IS_ALONE: &str = "ROTRIE_TEST_ALONE";
/// Turns a hang into a failure. No test comes near it.
const PATIENCE_SECONDS: u32 = 300;

/// Runs the calling test in a process that has one thread, and none of another test's descriptors.
pub fn alone(test: impl FnOnce()) {
    if env::var_os(IS_ALONE).is_some() {
        return Fork::Library.run(test);
    }
    let mut command = Command::new(env::current_exe().unwrap());
    command.env(IS_ALONE, "1").args(["--exact", thread::current().name().unwrap(), "--nocapture"]);
    let output = command.output().unwrap();
    let has_run = String::from_utf8_lossy(&output.stdout).contains("1 passed");
    assert!(has_run, "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
}

/// The result of a system call, which must have worked.
#[track_caller]
pub fn done(result: i32) -> i32 {
    assert!(result >= 0, "{}", io::Error::last_os_error());
    result
}

/// A way to make a child.
#[derive(Clone, Copy, Debug)]
pub enum Fork {
    /// The C library's `fork`.
    Library,
    /// The system call, which runs no handlers. The parent must have one thread.
    Bare,
}

impl Fork {
    pub const BOTH: [Self; 2] = [Self::Library, Self::Bare];

    /// The child has its own copy of all that `work` borrows, and drops none of it.
    pub fn start(self, work: impl FnOnce()) -> Child {
        let (signal, none) = (libc::c_long::from(libc::SIGCHLD), ptr::null::<u8>());
        // SAFETY: the child shares no memory with its parent, and never returns from here.
        unsafe {
            let id = match self {
                Self::Library => libc::fork(),
                Self::Bare => libc::syscall(libc::SYS_clone, signal, none, none, none, none) as i32,
            };
            if done(id) == 0 {
                libc::alarm(PATIENCE_SECONDS);
                exit_after(work);
            }
            Child(id)
        }
    }

    /// Waits for a child, whose `work` must not panic.
    #[track_caller]
    pub fn run(self, work: impl FnOnce()) {
        self.start(work).succeeds();
    }

    /// Lets a child consume its copy of `value`, and gives back the parent's.
    #[track_caller]
    pub fn lend<T>(self, value: T, work: impl FnOnce(T)) -> T {
        let mut value = Some(value);
        self.run(|| work(value.take().unwrap()));
        value.unwrap()
    }
}

#[must_use]
pub struct Child(libc::pid_t);

impl Child {
    /// Whichever child ends first, orphans included after [`adopt_orphans`].
    pub const ANY: Self = Self(-1);

    fn status(self) -> i32 {
        let mut status = 0;
        // SAFETY: the call writes one integer.
        done(unsafe { libc::waitpid(self.0, &raw mut status, 0) });
        status
    }

    #[track_caller]
    pub fn succeeds(self) {
        assert_eq!(self.status(), 0, "the child's wait status");
    }

    #[track_caller]
    pub fn dies_of_a_kill(self) {
        assert_eq!(self.status(), libc::SIGKILL, "the child's wait status");
    }
}

/// Ends the whole process, with a status that says whether `work` panicked.
pub fn exit_after(work: impl FnOnce()) -> ! {
    let has_failed = catch_unwind(AssertUnwindSafe(work)).is_err();
    // SAFETY: the call takes an integer.
    unsafe { libc::_exit(has_failed.into()) }
}

pub fn kill_this_process() {
    // SAFETY: the calls take integers.
    done(unsafe { libc::kill(libc::getpid(), libc::SIGKILL) });
}

pub fn adopt_orphans() {
    // SAFETY: the call takes integers.
    done(unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) });
}

#[derive(Clone, Copy)]
pub enum Resource {
    AddressBytes,
    Descriptors,
}

/// Runs `work` with no more than `most` of `resource`.
pub fn limited<T>(resource: Resource, most: u64, work: impl FnOnce() -> T) -> T {
    let resource = match resource {
        Resource::AddressBytes => libc::RLIMIT_AS,
        Resource::Descriptors => libc::RLIMIT_NOFILE,
    };
    let mut before = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call writes one `rlimit`.
    done(unsafe { libc::getrlimit(resource, &raw mut before) });
    // SAFETY: the call reads one `rlimit`.
    let set = |limit: libc::rlimit| done(unsafe { libc::setrlimit(resource, &raw const limit) });
    set(libc::rlimit { rlim_cur: most, ..before });
    let result = work();
    set(before);
    result
}

#[derive(Clone, Copy, Debug)]
pub struct User {
    pub id: u32,
    /// The first is the one that new files get.
    pub groups: &'static [u32],
}

impl User {
    /// Only root can.
    pub fn assume(self) {
        // SAFETY: the calls take integers, and the groups with their number.
        unsafe {
            done(libc::setgroups(self.groups.len(), self.groups.as_ptr()));
            done(libc::setgid(self.groups[0]));
            done(libc::setuid(self.id));
        }
    }
}

pub fn set_umask(mask: u32) {
    // SAFETY: the call takes an integer.
    unsafe { libc::umask(mask) };
}
