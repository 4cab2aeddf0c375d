//! Forked children.

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::{env, ptr, thread};

const ALONE_VARIABLE: &str = "ROTRIE_TEST_ALONE";
/// Only a child that hangs takes this long.
const PATIENCE_SECONDS: u32 = 120;

/// Runs the calling test in a process of its own. A fork beside other tests could leave one of
/// SQLite's own global locks held.
pub fn alone(test: impl FnOnce()) {
    if env::var_os(ALONE_VARIABLE).is_some() {
        return test();
    }
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
        .env(ALONE_VARIABLE, "1")
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && text.contains("1 passed"), "{text}");
}

fn fork(work: impl FnOnce()) -> libc::pid_t {
    // SAFETY: the child runs `work`, and ends without returning to the test.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            libc::alarm(PATIENCE_SECONDS);
            libc::_exit(catch_unwind(AssertUnwindSafe(work)).is_err().into());
        }
        child
    }
}

fn wait(child: libc::pid_t) -> c_int {
    let mut status = 0;
    // SAFETY: the call writes one integer.
    assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
    status
}

/// Waits for a child to do `work`.
#[track_caller]
pub fn in_child(work: impl FnOnce()) {
    assert_eq!(wait(fork(work)), 0, "the child failed");
}

/// Stops a child that does `work` before and after each system call, and kills it there once
/// `should_kill` says so. Returns whether it was killed.
pub fn kill_when(work: impl FnOnce(), mut should_kill: impl FnMut() -> bool) -> bool {
    let nothing = ptr::null_mut::<libc::c_void>();
    let child = fork(|| {
        // SAFETY: these only make this process stop for its parent.
        unsafe {
            assert_eq!(libc::ptrace(libc::PTRACE_TRACEME, 0, nothing, nothing), 0);
            libc::raise(libc::SIGSTOP);
        }
        work();
    });
    loop {
        let status = wait(child);
        if !libc::WIFSTOPPED(status) {
            assert_eq!(status, 0, "the child failed");
            return false;
        }
        assert!(matches!(libc::WSTOPSIG(status), libc::SIGSTOP | libc::SIGTRAP));
        if should_kill() {
            // SAFETY: the process is this one's child, and has not been reaped.
            unsafe { libc::kill(child, libc::SIGKILL) };
            return libc::WIFSIGNALED(wait(child));
        }
        // SAFETY: the child is traced and stopped.
        assert_eq!(unsafe { libc::ptrace(libc::PTRACE_SYSCALL, child, nothing, nothing) }, 0);
    }
}

/// From now on, this process's writes past `bytes` in any file fail.
pub fn limit_file_size(bytes: u64) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the calls take plain values.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        assert_eq!(libc::setrlimit(libc::RLIMIT_FSIZE, &limit), 0);
    }
}
