//! Several connections and processes, in chosen orders.

use std::thread;

use rusqlite::ffi::{SQLITE_BUSY, SQLITE_READONLY};

use crate::support::{Db, EAGER_TABLE, Folder, JOURNAL_MODES, LAZY_TABLE};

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
                assert_eq!(db.ok("SELECT sum(v) FROM t"), "1000");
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
