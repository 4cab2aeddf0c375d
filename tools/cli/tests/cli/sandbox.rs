//! A directory in which to run the tool.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub struct Sandbox(TempDir);

/// A finished run.
#[derive(Debug)]
pub struct Run {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// Standard output, after this exit status.
    #[track_caller]
    pub fn exits(&self, code: i32) -> String {
        assert_eq!(self.status.code(), Some(code), "{}", self.stderr);
        self.stdout.clone()
    }

    #[track_caller]
    pub fn ok(&self) -> String {
        self.exits(0)
    }

    /// Asserts an error whose message has all of `words`.
    #[track_caller]
    pub fn fails(&self, words: &[&str]) {
        assert_eq!(self.status.code(), Some(2), "expected {words:?}: {}", self.stderr);
        assert_has(&self.stderr, words);
    }
}

#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no {word:?} in:\n{text}");
    }
}

/// A run that is still reading its standard input.
pub struct Live {
    pub child: Child,
    pub stdin: Option<ChildStdin>,
    pub stdout: BufReader<ChildStdout>,
}

impl Live {
    pub fn send(&mut self, text: &str) {
        self.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.read_line(&mut line).unwrap();
        line
    }

    pub fn signal(&mut self, signal: Signal) -> ExitStatus {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self.child.wait().unwrap()
    }

    pub fn finish(&mut self) -> ExitStatus {
        self.stdin = None;
        self.child.wait().unwrap()
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A sandbox with the index `i`, made of `rows`.
    #[track_caller]
    pub fn with(options: &str, rows: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.pipe(&format!("load i {options}"), rows).ok();
        sandbox
    }

    /// A sandbox whose index `i` is a copy of a golden file, with any log.
    pub fn golden(name: &str) -> Self {
        let sandbox = Self::new();
        let path = format!("{}/../../format/golden/{name}.rotrie", env!("CARGO_MANIFEST_DIR"));
        sandbox.write("i", fs::read(&path).unwrap());
        fs::read(path + "-wal").into_iter().for_each(|log| sandbox.write("i-wal", log));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn flip(&self, name: &str, offset: u64) {
        let file = File::options().write(true).open(self.path(name)).unwrap();
        file.write_all_at(&[!self.read(name)[offset as usize]], offset).unwrap();
    }

    /// `program`, to be run here, with arguments that spaces separate.
    pub fn program(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env("TMPDIR", self.0.path()).env("TERM", "xterm");
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_rotrie"), arguments)
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Run {
        feed(&mut self.command(arguments), input)
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json")).ok()).unwrap()
    }

    pub fn start(&self, arguments: &str) -> Live {
        let mut command = self.command(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (stdin, stdout) = (child.stdin.take(), BufReader::new(child.stdout.take().unwrap()));
        Live { child, stdin, stdout }
    }

    /// Starts a load into `i`, and returns once each of `rows` is committed by itself.
    pub fn writer(&self, rows: &str) -> Live {
        let mut load = self.start("load i --commit-every 1");
        for (count, row) in (1..).zip(rows.split_inclusive('\n')) {
            load.send(row);
            assert_eq!(load.line(), format!("committed {count}\n"));
        }
        load
    }
}

/// Runs `command` on `input`.
pub fn feed(command: &mut Command, input: impl AsRef<[u8]>) -> Run {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_ref()).unwrap();
    file.rewind().unwrap();
    let output = command.stdin(file).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).expect("the output is UTF-8");
    Run { status: output.status, stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// SplitMix64's finalizer: distinct numbers give distinct, scattered keys.
pub fn scatter(n: u64) -> u64 {
    let n = (n ^ (n >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let n = (n ^ (n >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    n ^ (n >> 31)
}

pub fn tsv(pairs: impl IntoIterator<Item = (u64, u64)>) -> String {
    pairs.into_iter().map(|(key, value)| format!("{key}\t{value}\n")).collect()
}

/// Rows 0 to `count` of an endless input with scattered keys.
pub fn scattered(count: u64) -> String {
    tsv((0..count).map(|n| (scatter(n), n)))
}

/// What `dump` prints of an index of [`scattered`] rows.
pub fn scattered_in_order(count: u64) -> String {
    tsv((0..count).map(|n| (scatter(n), n)).collect::<std::collections::BTreeMap<_, _>>())
}

pub fn sorted_lines(text: &str) -> Vec<&str> {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines
}
