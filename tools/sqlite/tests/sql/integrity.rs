//! `PRAGMA integrity_check`, and the function that stands in for it in an older SQLite.

use std::fs;

use crate::support::{Db, EAGER_TABLE, Folder, JOURNAL_MODES, LAZY_TABLE, damage_rows, many_rows};

const FULL_CHECKS: [&str; 3] =
    ["PRAGMA integrity_check", "PRAGMA integrity_check(t)", "SELECT rotrie_integrity_check()"];

#[track_caller]
fn reports(db: &Db, words: &str) {
    for check in FULL_CHECKS {
        let found = db.ok(check);
        assert!(found.contains(words), "{check}: {found}");
    }
}

#[test]
fn sound_tables_pass_at_any_point_of_a_transaction() {
    let folders = JOURNAL_MODES.map(|mode| (Folder::new(), mode));
    let files = folders.iter().map(|(folder, mode)| folder.create(mode, ""));
    for db in files.chain([Db::open(":memory:")]) {
        for sql in [
            LAZY_TABLE,
            "INSERT INTO t VALUES (1, 1), (2, 2); SELECT rotrie_checkpoint('t')",
            "UPDATE t SET v = 3; DELETE FROM t WHERE k = 1",
            "BEGIN; CREATE VIRTUAL TABLE u USING rotrie(k TEXT, v TEXT, unique=false)",
            "INSERT INTO u VALUES ('a', 'b'), ('a', 'c'); SAVEPOINT flushed; DELETE FROM t",
            "COMMIT",
        ] {
            db.ok(sql);
            assert_eq!(FULL_CHECKS.map(|check| db.ok(check)), ["ok"; 3], "after {sql}");
        }
    }
}

#[test]
fn a_missing_side_file_is_reported_even_while_it_is_open() {
    let folder = Folder::new();
    let db = folder.create("wal", &format!("{EAGER_TABLE} INSERT INTO t VALUES (1, 1)"));
    let missing = format!("{} is missing", db.stat("side_file"));
    fs::remove_file(db.side_file()).unwrap();
    reports(&db, &missing);
    drop(db);
    reports(&folder.open("db"), &missing);
    assert!(folder.open("db").ok("PRAGMA quick_check").contains(&missing));
}

#[test]
fn damaged_rows_are_found_by_all_but_the_quick_check() {
    let folder = Folder::new();
    drop(folder.create("delete", &format!("{LAZY_TABLE} {}", many_rows())));
    let side_file = &folder.side_files()[0];
    damage_rows(side_file);
    let db = folder.open("db");
    reports(&db, &format!("{}: damaged", side_file.display()));
    assert_eq!(db.ok("PRAGMA quick_check"), "ok");
}

#[test]
fn a_stale_cut_or_foreign_side_file_is_reported() {
    let folder = Folder::new();
    let side_file = folder.create("wal", EAGER_TABLE).side_file();
    let stale = fs::read(&side_file).unwrap();
    folder.open("db").ok("INSERT INTO t VALUES (1, 1); SELECT rotrie_checkpoint('t')");
    for bytes in [&stale[..], &stale[..5000], b"notes"] {
        fs::write(&side_file, bytes).unwrap();
        reports(&folder.open("db"), side_file.to_str().unwrap());
    }
}

#[test]
fn a_log_that_is_malformed_or_does_not_fit_the_rows_is_reported() {
    for (updates, words) in [
        ("x'0100'", "malformed"),
        ("x'01' || zeroblob(16)", "does not fit"),
        ("zeroblob(17)", "does not fit"),
    ] {
        let folder = Folder::new();
        drop(folder.create("delete", &format!("{EAGER_TABLE} INSERT INTO t VALUES (0, 1)")));
        let db = folder.open("db");
        db.ok(&format!("INSERT INTO t_log SELECT max(position) + 1, 0, 1, {updates} FROM t_log"));
        reports(&db, words);
    }
}

#[test]
fn the_function_goes_on_after_a_table_that_it_cannot_connect_to() {
    let folder = Folder::new();
    let setup =
        format!("{EAGER_TABLE} ALTER TABLE t RENAME TO a; {EAGER_TABLE} DELETE FROM a_meta");
    let side_file = folder.create("delete", &setup).side_file();
    fs::remove_file(side_file).unwrap();
    let found = folder.open("db").ok("SELECT rotrie_integrity_check()");
    assert!(found.contains("a has lost its identity") && found.contains("is missing"), "{found}");
}
