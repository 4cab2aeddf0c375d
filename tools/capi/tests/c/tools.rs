//! Installs the library as a user would, and builds and runs C programs against it.

use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub const CRATE: &str = env!("CARGO_MANIFEST_DIR");

/// Whether the test can go on. With `ROTRIE_REQUIRE_TOOLS=1` a missing tool fails it.
pub fn has(tools: &[&str]) -> bool {
    let is_missing = |tool: &&&str| Command::new(tool).arg("--version").output().is_err();
    let Some(tool) = tools.iter().find(is_missing) else { return true };
    let is_required = env::var_os("ROTRIE_REQUIRE_TOOLS").is_some_and(|value| value == "1");
    assert!(!is_required, "{tool} is not installed");
    // Not `eprintln`, which the harness hides when a test passes.
    writeln!(io::stderr().lock(), "skipping a test: {tool} is not installed").unwrap();
    false
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {}\n{errors}", output.status);
    String::from_utf8(output.stdout).unwrap()
}

#[derive(Clone, Copy)]
pub enum Linking {
    Static,
    Shared,
}

pub struct Prefix(TempDir);

impl Prefix {
    pub fn install() -> Self {
        let (prefix, test) = (tempfile::tempdir().unwrap(), env::current_exe().unwrap());
        // Cargo puts the libraries beside the test.
        let (script, built) = (Path::new(CRATE).join("install.sh"), test.parent().unwrap());
        output_of(Command::new("sh").arg(script).arg(prefix.path()).arg(built));
        Self(prefix)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn pkg_config(&self, flags: &[&str]) -> Vec<String> {
        let mut command = Command::new("pkg-config");
        command.env("PKG_CONFIG_PATH", self.path("lib/pkgconfig")).args(flags).arg("rotrie");
        output_of(&mut command).split_whitespace().map(String::from).collect()
    }

    pub fn build(&self, source: &str, linking: Linking) {
        let is_c = source.ends_with(".c");
        let mut command = Command::new(if is_c { "cc" } else { "c++" });
        command.arg(if is_c { "-std=c99" } else { "-std=c++11" });
        command.args(["-g", "-Wall", "-Wextra", "-Werror", "-pedantic", "-pthread", "-o"]);
        command.arg(self.path("program")).arg(Path::new(CRATE).join(source));
        match linking {
            Linking::Shared => command.args(self.pkg_config(&["--cflags", "--libs"])),
            Linking::Static => {
                // With no shared library to find, the linker must take the archive.
                std::fs::remove_file(self.path("lib/librotrie_c.so")).unwrap();
                std::fs::remove_file(self.path("lib/librotrie_c.so.1")).unwrap();
                command.args(self.pkg_config(&["--static", "--cflags", "--libs"]))
            }
        };
        output_of(&mut command);
    }

    fn run_in_new_folder(&self, command: &mut Command) -> String {
        let folder = tempfile::tempdir().unwrap();
        let hashed = Path::new(CRATE).join("../../format/golden/v1-bytes-bytes-closed.rotrie");
        command.env("HASHED_INDEX", hashed);
        output_of(command.current_dir(&folder).env("LD_LIBRARY_PATH", self.path("lib")))
    }

    pub fn run(&self) -> String {
        self.run_in_new_folder(&mut Command::new(self.path("program")))
    }

    pub fn run_under_valgrind(&self) -> String {
        let mut command = Command::new("valgrind");
        command.args(["--quiet", "--error-exitcode=9", "--leak-check=full"]);
        self.run_in_new_folder(command.arg(self.path("program")))
    }
}
