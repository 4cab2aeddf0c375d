//! Children of a process that has tables open.

use std::fs;

use rusqlite::ffi::{SQLITE_BUSY, SQLITE_MISUSE};

use crate::process::{alone, in_child};
use crate::support::{Db, EAGER_TABLE, Folder, JOURNAL_MODES, LAZY_TABLE, numbers};

#[test]
fn an_inherited_connection_is_refused_and_closes_without_touching_the_side_file() {
    alone(|| {
        let folder = Folder::new();
        let mut db = Some(folder.create("delete", LAZY_TABLE));
        db.as_ref().unwrap().ok("INSERT INTO t VALUES (1, 1); SELECT * FROM t");
        let before = fs::read(&folder.side_files()[0]).unwrap();
        in_child(|| {
            let db = db.take().unwrap();
            for sql in ["SELECT v FROM t WHERE k = 1", "DELETE FROM t WHERE k = 1"] {
                db.fails(sql, SQLITE_MISUSE, "inherited through fork");
            }
        });
        assert!(before == fs::read(&folder.side_files()[0]).unwrap());
        assert_eq!(db.unwrap().ok("INSERT INTO t VALUES (2, 2); SELECT k FROM t"), "1\n2");
    });
}

#[test]
fn a_child_shares_the_database_with_a_parent_that_is_writing_the_side_file() {
    alone(|| {
        for mode in JOURNAL_MODES {
            let folder = Folder::new();
            let parent = folder.create(mode, EAGER_TABLE);
            for round in 0..10 {
                parent.ok(&format!("INSERT INTO t VALUES ({}, 0)", 2 * round));
                in_child(|| {
                    let db = folder.open("db");
                    db.ok(&format!("INSERT INTO t VALUES ({}, 0)", 2 * round + 1));
                    assert_eq!(db.ok("SELECT count(*) FROM t"), (2 * round + 2).to_string());
                    // It succeeds only if the parent has been idle for long enough to let go.
                    let moved = db.attempt("SELECT rotrie_checkpoint('t')");
                    assert!(matches!(moved, Ok(_) | Err((SQLITE_BUSY, _))), "{moved:?}");
                });
            }
            parent.ok("SELECT rotrie_checkpoint('t')");
            assert_eq!(parent.stat("entries"), "20");
            drop(parent);
            folder.check_side_files();
        }
    });
}

#[test]
fn a_child_that_rewrites_the_side_file_leaves_its_parent_reading_rightly() {
    alone(|| {
        let folder = Folder::new();
        let fill = format!("{EAGER_TABLE} {} INSERT INTO t SELECT i, 0 FROM n", numbers(2000));
        drop(folder.create("delete", &fill));
        let mut parent = Some(folder.open("db"));
        for round in 0..3 {
            let total = parent.as_ref().unwrap().ok("SELECT sum(v) FROM t");
            assert_eq!(total, (2000 * round).to_string());
            in_child(|| {
                drop(parent.take());
                folder.open("db").ok("UPDATE t SET v = v + 1; SELECT rotrie_checkpoint('t')");
            });
        }
        assert_eq!(parent.unwrap().ok("SELECT sum(v) FROM t"), "6000");
    });
}

#[test]
fn a_child_goes_on_with_its_copy_of_a_database_in_memory() {
    alone(|| {
        let db = Db::open(":memory:");
        db.ok(&EAGER_TABLE.replace("=1", "=2"));
        db.ok("INSERT INTO t VALUES (1, 1), (2, 2); INSERT INTO t VALUES (3, 3); SELECT * FROM t");
        in_child(|| {
            assert_eq!(db.ok("SELECT k FROM t"), "1\n2\n3");
            assert_eq!(db.ok("DELETE FROM t WHERE k = 1; SELECT k FROM t"), "2\n3");
        });
        assert_eq!(db.ok("SELECT k FROM t"), "1\n2\n3");
    });
}
