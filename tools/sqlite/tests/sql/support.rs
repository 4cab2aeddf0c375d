//! Databases in temporary directories, and results as text that is easy to compare.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Duration;

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::types::ValueRef;
use rusqlite::{Batch, Connection};
use tempfile::TempDir;

pub const JOURNAL_MODES: [&str; 2] = ["delete", "wal"];

/// A table `t` whose every commit is folded into its side file.
pub const EAGER_TABLE: &str =
    "CREATE VIRTUAL TABLE t USING rotrie(k INTEGER, v INTEGER, checkpoint_every=1);";
pub const LAZY_TABLE: &str = "CREATE VIRTUAL TABLE t USING rotrie(k INTEGER, v INTEGER);";

/// Something that runs SQL: a connection here, or a shell in another process.
pub trait Session {
    /// One line a row, with `|` between columns; or the error.
    fn run(&mut self, sql: &str) -> String;
}

pub struct Db(pub Connection);

impl Db {
    pub fn open(path: impl AsRef<Path>) -> Self {
        static REGISTER: Once = Once::new();
        // SAFETY: `init` is an entry point, and opens no connection when it is called.
        REGISTER.call_once(|| unsafe {
            rusqlite::auto_extension::register_auto_extension(rotrie_sqlite::init).unwrap();
        });
        let connection = Connection::open(path).unwrap();
        connection.busy_timeout(Duration::ZERO).unwrap();
        Self(connection)
    }

    pub fn attempt(&self, sql: &str) -> Result<String, (i32, String)> {
        let mut lines = Vec::new();
        let mut batch = Batch::new(&self.0, sql);
        let mut run = || {
            while let Some(mut statement) = batch.next()? {
                let columns = statement.column_count();
                let mut rows = statement.raw_query();
                while let Some(row) = rows.next()? {
                    let fields: Vec<_> =
                        (0..columns).map(|at| show(row.get_ref_unwrap(at))).collect();
                    lines.push(fields.join("|"));
                }
            }
            Ok(())
        };
        match run() {
            Ok(()) => Ok(lines.join("\n")),
            Err(rusqlite::Error::SqliteFailure(error, message)) => {
                Err((error.extended_code.get(), message.unwrap_or_default()))
            }
            Err(rusqlite::Error::SqlInputError { error, msg, .. }) => {
                Err((error.extended_code.get(), msg))
            }
            Err(other) => panic!("{other}"),
        }
    }

    #[track_caller]
    pub fn ok(&self, sql: &str) -> String {
        match self.attempt(sql) {
            Ok(rows) => rows,
            Err(error) => panic!("{sql}: {error:?}"),
        }
    }

    #[track_caller]
    pub fn fails(&self, sql: &str, code: i32, words: &str) {
        let (found, message) = self.attempt(sql).expect_err(sql);
        assert!(found == code && message.contains(words), "{sql}: {found} {message}");
    }

    pub fn side_file(&self) -> PathBuf {
        self.stat("side_file").into()
    }

    pub fn stat(&self, field: &str) -> String {
        self.ok(&format!("SELECT rotrie_stats('t') ->> '{field}'"))
    }
}

impl Session for Db {
    fn run(&mut self, sql: &str) -> String {
        self.attempt(sql).unwrap_or_else(|(code, message)| format!("error: {message} ({code})"))
    }
}

fn show(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Null => String::new(),
        ValueRef::Integer(integer) => integer.to_string(),
        ValueRef::Real(real) => format!("{real:?}"),
        ValueRef::Text(text) => String::from_utf8_lossy(text).into_owned(),
        ValueRef::Blob(bytes) => format!("{bytes:02x?}"),
    }
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// For a test that syncs thousands of times.
    pub fn in_memory() -> Self {
        tempfile::tempdir_in("/dev/shm").map_or_else(|_| Self::new(), Self)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    pub fn open(&self, name: &str) -> Db {
        Db::open(self.path(name))
    }

    /// The database `db`, in this journal mode, after `setup`.
    pub fn create(&self, journal_mode: &str, setup: &str) -> Db {
        let db = self.open("db");
        assert_eq!(db.ok(&format!("PRAGMA journal_mode = {journal_mode}")), journal_mode);
        db.ok(setup);
        db
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn side_files(&self) -> Vec<PathBuf> {
        let is_side_file = |name: &String| name.contains("-rotrie-") && !name.ends_with("-wal");
        self.names().into_iter().filter(is_side_file).map(|name| self.path(&name)).collect()
    }

    /// Runs the index's own integrity check on every side file.
    pub fn check_side_files(&self) {
        for path in self.side_files() {
            let damage = rotrie::AnyIndex::open_read_only(path).unwrap().check().unwrap();
            assert!(damage.is_empty(), "{}", damage[0]);
        }
    }
}

/// The prefix of a statement that selects `i` from `n`, for `i` from 1 to `count`.
pub fn numbers(count: u32) -> String {
    format!("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})")
}

/// A file's owner, group and mode.
pub fn access(path: &Path) -> (u32, u32, u32) {
    let file = fs::metadata(path).unwrap();
    (file.uid(), file.gid(), file.mode() & 0o777)
}

/// Gives a new file `mode` and, if this is root, another owner and group.
pub fn give_away(path: &Path, mode: u32) -> (u32, u32, u32) {
    if access(path).0 == 0 {
        chown(path, Some(5001), Some(6000)).unwrap();
    }
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    access(path)
}

/// Spoils a page in the middle of a file, which opening an index does not read.
pub fn damage_rows(path: &Path) {
    let mut bytes = fs::read(path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle..middle + 4096].iter_mut().for_each(|byte| *byte ^= 0x55);
    fs::write(path, bytes).unwrap();
}

/// Fills `t` with enough for [`damage_rows`].
pub fn many_rows() -> String {
    format!("{} INSERT INTO t SELECT i * i * i, i * i FROM n;", numbers(20_000))
}
