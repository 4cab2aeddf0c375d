//! Several connections and processes, in chosen orders.

use std::thread;

use rusqlite::ffi::{SQLITE_BUSY, SQLITE_BUSY_SNAPSHOT, SQLITE_READONLY};

use crate::shell::Program;
use crate::support::{Db, EAGER_TABLE, Folder, JOURNAL_MODES, LAZY_TABLE, Session};

#[test]
fn others_see_commits_and_nothing_sooner() {
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        let (writer, reader) = (folder.create(mode, EAGER_TABLE), folder.open("db"));
        for round in 0..4 {
            writer.ok(&format!("BEGIN; INSERT INTO t VALUES ({round}, 0); SAVEPOINT flushed"));
            assert_eq!(reader.ok("SELECT count(*) FROM t"), round.to_string());
            reader.fails("INSERT INTO t VALUES (9, 9)", SQLITE_BUSY, "locked");
            writer.ok("COMMIT");
            assert_eq!(reader.ok("SELECT count(*) FROM t"), (round + 1).to_string());
        }
    }
}

#[test]
fn a_commit_that_was_busy_can_go_on_or_roll_back() {
    for (ending, rows) in [("COMMIT", "1|1\n2|2"), ("ROLLBACK", "")] {
        let folder = Folder::new();
        let (writer, reader) = (folder.create("delete", EAGER_TABLE), folder.open("db"));
        reader.ok("BEGIN; SELECT * FROM t");
        writer.fails("BEGIN; INSERT INTO t VALUES (1, 1); COMMIT", SQLITE_BUSY, "locked");
        assert_eq!(reader.ok("SELECT * FROM t; COMMIT"), "");
        writer.ok(&format!("INSERT INTO t VALUES (2, 2); {ending}"));
        assert_eq!(writer.ok("SELECT * FROM t"), rows);
        drop(writer);
        assert_eq!(reader.ok("SELECT * FROM t"), rows);
    }
}

#[test]
fn a_wal_reader_keeps_its_version_while_others_fold_and_trim() {
    let program = Program::bundled();
    let folder = Folder::new();
    let reader = folder.create("wal", EAGER_TABLE);
    let writers: [Box<dyn Session>; 2] =
        [Box::new(program.start(&folder.path("db"))), Box::new(folder.open("db"))];
    folder.open("db").ok("INSERT INTO t VALUES (1, 0), (2, 0)");
    for (version, mut writer) in (0..).zip(writers) {
        reader.ok("BEGIN");
        let mut scan = reader.0.prepare("SELECT v FROM t").unwrap();
        let mut values = scan.query_map([], |row| row.get::<_, i64>(0)).unwrap();
        assert_eq!(values.next(), Some(Ok(version)));
        assert_eq!(writer.run("UPDATE t SET v = v + 3; UPDATE t SET v = v - 2"), "");
        assert_eq!(reader.ok("SELECT v FROM t WHERE k = 2"), version.to_string());
        assert_eq!(values.collect::<Vec<_>>(), [Ok(version)]);
        assert_eq!(reader.ok("COMMIT; SELECT v FROM t WHERE k = 2"), (version + 1).to_string());
    }
}

#[test]
fn a_wal_reader_that_first_looks_after_a_fold_is_told_to_start_again() {
    let program = Program::bundled();
    let folder = Folder::new();
    drop(folder.create("wal", &format!("{EAGER_TABLE} CREATE TABLE other(x)")));
    let reader = folder.open("db");
    reader.ok("BEGIN; SELECT * FROM other");
    assert_eq!(program.start(&folder.path("db")).run("INSERT INTO t VALUES (1, 1)"), "");
    reader.fails("SELECT * FROM t", SQLITE_BUSY_SNAPSHOT, "newer than this transaction");
    assert_eq!(reader.ok("ROLLBACK; SELECT * FROM t"), "1|1");
}

#[test]
fn without_the_writer_lock_a_connection_appends_and_reads_its_rows() {
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        drop(folder.create(mode, &format!("{EAGER_TABLE} INSERT INTO t VALUES (1, 1), (2, 2)")));
        let lock = rotrie::AnyIndex::open(&folder.side_files()[0]).unwrap();
        let db = folder.open("db");
        db.ok("INSERT INTO t VALUES (3, 3); DELETE FROM t WHERE k = 1; UPDATE t SET v = 9 WHERE k = 2");
        assert_eq!(folder.open("db").ok("SELECT * FROM t"), "2|9\n3|3");
        assert_eq!((db.stat("shadow_updates"), lock.len()), ("4".into(), 2));
        assert_ne!(db.stat("checkpoint_error"), "");
        db.fails("SELECT rotrie_checkpoint('t')", SQLITE_BUSY, "rotrie");

        drop(lock);
        db.ok("INSERT INTO t VALUES (4, 4)");
        assert_eq!((db.stat("entries"), db.stat("checkpoint_error")), ("3".into(), String::new()));
    }
}

#[test]
fn a_read_only_connection_reads_the_log_and_changes_no_file() {
    let folder = Folder::new();
    let writer = folder.create("delete", LAZY_TABLE);
    writer.ok("INSERT INTO t VALUES (1, 1)");
    let side_file = || std::fs::read(&folder.side_files()[0]).unwrap();
    let before = side_file();
    let reader = Db::open(format!("file:{}?mode=ro", folder.path("db").display()));
    assert_eq!(reader.ok("SELECT * FROM t"), "1|1");
    for sql in ["DELETE FROM t", "SELECT rotrie_checkpoint('t')", "SELECT rotrie_cleanup()"] {
        reader.fails(sql, SQLITE_READONLY, "read");
    }
    assert_eq!(writer.stat("entries"), "0");
    drop(reader);
    assert!(before == side_file());
}

#[test]
fn threads_that_move_amounts_between_rows_keep_the_total() {
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        let db = folder.create(mode, &EAGER_TABLE.replace("=1", "=20"));
        db.ok("INSERT INTO t VALUES (0, 0), (1, 0), (2, 0), (3, 0), (9, 1000)");
        let work = |account: u32| {
            let db = folder.open("db");
            db.ok("PRAGMA busy_timeout = 60000; PRAGMA synchronous = OFF");
            for _ in 0..60 {
                db.ok(&format!(
                    "BEGIN IMMEDIATE; UPDATE t SET v = v - 1 WHERE k = 9;
                     UPDATE t SET v = v + 1 WHERE k = {account}; COMMIT"
                ));
                match db.attempt("SELECT sum(v) FROM t") {
                    Ok(total) => assert_eq!(total, "1000"),
                    Err((code, message)) => assert_eq!(code, SQLITE_BUSY_SNAPSHOT, "{message}"),
                }
            }
        };
        thread::scope(|scope| (0..4).for_each(|account| drop(scope.spawn(move || work(account)))));
        assert_eq!(db.ok("SELECT v FROM t"), "60\n60\n60\n60\n760");
    }
}

#[test]
fn a_dirty_read_through_a_shared_cache_is_never_built_upon() {
    let folder = Folder::new();
    drop(folder.create("delete", EAGER_TABLE));
    let [first, second] =
        [(); 2].map(|()| Db::open(format!("file:{}?cache=shared", folder.path("db").display())));
    first.ok("BEGIN; INSERT INTO t VALUES (1, 1); SAVEPOINT flushed");
    assert_eq!(second.ok("PRAGMA read_uncommitted = ON; SELECT k FROM t"), "1");
    first.ok("ROLLBACK");
    second.ok("INSERT INTO t VALUES (2, 2)");
    assert_eq!(first.ok("SELECT k FROM t"), "2");
}
