//! SQL in another process: this test program again, or the stock `sqlite3` with the loadable file.

use std::env::{self, consts};
use std::io::{self, BufRead, BufReader, PipeReader, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Child, Command, Stdio};
use std::thread;

use crate::support::{Db, Folder, Session};

const DATABASE_VARIABLE: &str = "ROTRIE_TEST_SHELL_DATABASE";
const END: &str = "<end of output>";

#[derive(Clone, Copy, PartialEq)]
pub enum Program {
    Bundled,
    Stock,
}

impl Program {
    /// Must come first in a test that uses it: in a child process, it serves SQL and never returns.
    pub fn bundled() -> Self {
        let Some(path) = env::var_os(DATABASE_VARIABLE) else { return Self::Bundled };
        let mut db = Db::open(path);
        for line in io::stdin().lines() {
            let output = db.run(&line.unwrap());
            if !output.is_empty() {
                println!("{output}");
            }
        }
        drop(db);
        process::exit(0);
    }

    /// Must be called on the test's own thread, which has the test's name.
    pub fn start(self, database: &Path) -> Shell {
        let mut command;
        if self == Self::Bundled {
            command = Command::new(env::current_exe().unwrap());
            command.args(["--exact", thread::current().name().unwrap(), "--nocapture"]);
            command.env(DATABASE_VARIABLE, database);
        } else {
            command = Command::new("sqlite3");
            command.args(["-batch", "-init", "/dev/null", "-cmd"]);
            command.arg(format!(".load '{}'", loadable_file().display())).arg(database);
        }
        let (output, sink) = io::pipe().unwrap();
        command.stdin(Stdio::piped()).stdout(sink.try_clone().unwrap()).stderr(sink);
        let mut shell = Shell { child: command.spawn().unwrap(), output: BufReader::new(output) };
        drop(command);
        let greeting = shell.run("");
        assert!(self == Self::Bundled || greeting.is_empty(), "{greeting}");
        shell
    }
}

/// The release build, in the target directory that holds this test.
pub fn loadable_file() -> PathBuf {
    let target = env::current_exe().unwrap().ancestors().nth(3).unwrap().to_owned();
    target.join(format!("release/{}rotrie_sqlite{}", consts::DLL_PREFIX, consts::DLL_SUFFIX))
}

pub struct Shell {
    child: Child,
    output: BufReader<PipeReader>,
}

impl Shell {
    /// Starts one line of SQL, and does not wait for it.
    pub fn send(&mut self, sql: &str) {
        let end = if sql.is_empty() || sql.ends_with([';', '\n']) { "" } else { ";" };
        let lines = format!("{sql}{end}\nSELECT '{END}';\n");
        self.child.stdin.as_mut().unwrap().write_all(lines.as_bytes()).unwrap();
    }

    /// The output of the oldest line sent.
    pub fn receive(&mut self) -> String {
        let mut lines = Vec::new();
        for line in (&mut self.output).split(b'\n') {
            let line = String::from_utf8_lossy(&line.unwrap()).into_owned();
            if line.ends_with(END) {
                return lines.join("\n");
            }
            lines.push(line);
        }
        panic!("the shell died: {lines:?}");
    }

    pub fn kill(mut self) {
        self.child.kill().unwrap();
    }
}

impl Session for Shell {
    fn run(&mut self, sql: &str) -> String {
        self.send(sql);
        self.receive()
    }
}

impl Drop for Shell {
    /// Ends the input, which closes the database cleanly.
    fn drop(&mut self) {
        self.child.wait().unwrap();
    }
}

#[test]
#[ignore = "needs sqlite3 and a release build"]
fn stock_shell_loads_the_file_twice_and_shares_databases_with_the_bundled_sqlite() {
    let folder = Folder::new();
    let mut shell = Program::Stock.start(&folder.path("db"));
    shell.run("CREATE VIRTUAL TABLE ids USING rotrie(key INTEGER, value INTEGER)");
    shell.run("BEGIN; INSERT INTO ids VALUES (42, 7)");
    assert_eq!(shell.run(&format!("SELECT load_extension('{}')", loadable_file().display())), "");
    assert_eq!(shell.run("COMMIT; SELECT value FROM ids WHERE key = 42"), "7");
    assert_eq!(shell.run("ALTER TABLE ids RENAME TO t; VACUUM; SELECT rotrie_checkpoint('t')"), "");
    assert_eq!(shell.run("SELECT rotrie_stats('t') ->> 'entries'"), "1");

    let db = folder.open("db");
    assert_eq!(db.ok("INSERT INTO t VALUES (1, 2); SELECT * FROM t"), "1|2\n42|7");
    assert_eq!(shell.run("SELECT * FROM t"), "1|2\n42|7");
    assert_eq!(shell.run("SELECT rotrie_integrity_check()"), "ok");
    for _ in 0..2 {
        let backup = format!("SELECT rotrie_backup('{}')", folder.path("copy").display());
        assert_eq!(shell.run(&backup), "1");
        assert_eq!(folder.open("copy").ok("SELECT * FROM t"), "1|2\n42|7");
    }
    std::fs::remove_file(folder.open("copy").side_file()).unwrap();
    shell.run(&format!("ATTACH '{}' AS copy", folder.path("copy").display()));
    assert!(shell.run("SELECT rotrie_integrity_check('copy')").contains("is missing"));
    assert_eq!(shell.run("DROP TABLE t; SELECT rotrie_cleanup()"), "1");
}
