//! Which side files are deleted, and which never are.

use std::fs;

use rusqlite::ffi::SQLITE_ERROR;

use crate::support::{EAGER_TABLE, Folder, JOURNAL_MODES};

const ONE_ROW: &str = "INSERT INTO t VALUES (1, 1);";

#[test]
fn the_side_files_of_dropped_tables_go_and_nothing_else_does() {
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        let db =
            folder.create(mode, &format!("PRAGMA auto_vacuum = FULL; {EAGER_TABLE} {ONE_ROW}"));
        folder.open("db2").ok(&format!("{EAGER_TABLE} DROP TABLE t"));
        fs::write(folder.path("db-rotrie-notes"), "").unwrap();
        db.ok("ALTER TABLE t RENAME TO kept; VACUUM");
        let before = folder.side_files();
        for _ in 0..2 {
            folder.open("db").ok(&format!("{EAGER_TABLE} {ONE_ROW} DROP TABLE t"));
        }
        db.fails("BEGIN; DROP TABLE kept; SELECT rotrie_cleanup()", SQLITE_ERROR, "inside a trans");
        assert_eq!(
            db.ok("ROLLBACK; VACUUM; SELECT rotrie_cleanup(); SELECT * FROM kept"),
            "2\n1|1"
        );
        assert_eq!(folder.side_files(), before);
        assert_eq!(db.ok("SELECT count(*) FROM sqlite_schema; PRAGMA integrity_check"), "3\nok");
    }
}

#[test]
fn a_new_database_spares_the_side_files_of_one_that_had_its_name() {
    let folder = Folder::new();
    let old =
        folder.create("delete", &format!("{EAGER_TABLE} {ONE_ROW} BEGIN; DROP TABLE t; ROLLBACK"));
    let side_file = old.stat("side_file");
    drop(old);
    fs::rename(folder.path("db"), folder.path("old")).unwrap();
    let new = folder.open("db");
    assert_eq!(new.ok("SELECT rotrie_cleanup()"), "0");
    assert_eq!(new.ok(&format!("{EAGER_TABLE} DROP TABLE t; SELECT rotrie_cleanup()")), "1");
    fs::rename(&side_file, side_file.replace("db-rotrie", "old-rotrie")).unwrap();
    assert_eq!(folder.open("old").ok("SELECT * FROM t"), "1|1");
}

#[test]
fn a_table_that_is_listed_as_dropped_but_is_there_keeps_its_side_file() {
    let folder = Folder::new();
    let db =
        folder.create("delete", &format!("{EAGER_TABLE} DROP TABLE t; {EAGER_TABLE} {ONE_ROW}"));
    db.ok("INSERT INTO rotrie_dropped SELECT id FROM t_meta");
    assert_eq!(db.ok("SELECT rotrie_cleanup()"), "1");
    assert_eq!(folder.side_files(), [db.side_file()]);
}

#[test]
fn it_runs_under_a_statement_that_is_reading() {
    let folder = Folder::new();
    let db =
        folder.create("wal", &format!("CREATE TABLE one AS SELECT 1; {EAGER_TABLE} DROP TABLE t"));
    assert_eq!(db.ok("SELECT rotrie_cleanup() FROM one; SELECT rotrie_cleanup()"), "1\n0");
    assert_eq!(db.ok("SELECT name FROM sqlite_schema"), "one");
}

#[test]
fn a_rollback_removes_the_side_file_only_of_a_table_that_it_made() {
    let folder = Folder::new();
    let db = folder.create("delete", &format!("BEGIN; {EAGER_TABLE} {ONE_ROW} ROLLBACK"));
    assert_eq!(folder.names(), ["db"]);
    db.ok(&format!("{EAGER_TABLE} BEGIN; {ONE_ROW} ROLLBACK"));
    folder.open("db").ok(&format!("BEGIN; {ONE_ROW} ROLLBACK"));
    assert_eq!(folder.side_files(), [db.side_file()]);
}
