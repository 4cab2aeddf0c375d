//! Side files that are missing, stale, foreign or damaged, and ways to copy them.

use std::fs;

use rotrie::{AnyIndex, Index};
use rusqlite::ffi::{SQLITE_CANTOPEN, SQLITE_CORRUPT_VTAB, SQLITE_ERROR, SQLITE_IOERR};

use crate::support::{EAGER_TABLE, Folder, JOURNAL_MODES, LAZY_TABLE, access, give_away, numbers};

#[track_caller]
fn is_refused(folder: &Folder, name: &str, code: i32, words: &str) {
    let db = folder.open(name);
    for sql in ["SELECT * FROM t", "INSERT INTO t VALUES (77, 0)", "SELECT rotrie_stats('t')"] {
        db.fails(sql, code, words);
    }
}

#[test]
fn after_a_clean_close_the_side_file_is_an_ordinary_complete_index() {
    let folder = Folder::new();
    let db = folder.create("wal", LAZY_TABLE);
    db.ok("INSERT INTO t VALUES (-42, 7); BEGIN; INSERT INTO t VALUES (1, 1); SAVEPOINT flushed");
    drop(db);
    assert_eq!(folder.names().len(), 2);
    let index = Index::<i64, i64>::open_read_only(&folder.side_files()[0]).unwrap();
    assert_eq!((index.get(-42).unwrap(), index.len()), (Some(7), 1));
}

#[test]
fn the_shadow_log_stays_short_with_long_and_with_short_lived_writers() {
    let folder = Folder::new();
    let db = folder.create("wal", &EAGER_TABLE.replace("=1", "=200"));
    for round in 0..20 {
        db.ok(&format!("{} INSERT INTO t SELECT i * 100 + {round}, i FROM n", numbers(50)));
        assert!(db.stat("shadow_updates").parse::<u32>().unwrap() <= 200);
    }
    drop(db);
    (0..5).for_each(|key| drop(folder.open("db").ok(&format!("INSERT INTO t VALUES ({key}, 0)"))));
    let db = folder.open("db");
    assert_eq!(db.stat("shadow_updates"), "1");
    db.ok("SELECT rotrie_checkpoint('t')");
    assert_eq!((db.stat("shadow_updates"), db.stat("entries")), ("0".into(), "1005".into()));
}

#[test]
fn a_copy_without_its_side_file_says_what_is_missing_and_can_drop_the_table() {
    let folder = Folder::new();
    let db = folder.create("wal", &format!("{EAGER_TABLE} INSERT INTO t VALUES (1, 1)"));
    db.ok(&format!("VACUUM INTO '{}'", folder.path("copy").display()));
    let expected = db.stat("side_file").replace("db-rotrie", "copy-rotrie");
    is_refused(&folder, "copy", SQLITE_CANTOPEN, &format!("{expected} is missing"));
    folder.open("copy").ok("DROP TABLE t");
    assert_eq!(folder.side_files().len(), 1);
}

#[test]
fn a_database_older_than_its_side_file_is_refused() {
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        drop(folder.create(mode, &format!("{EAGER_TABLE} INSERT INTO t VALUES (1, 1)")));
        let old = fs::read(folder.path("db")).unwrap();
        folder.open("db").ok("INSERT INTO t VALUES (2, 2)");
        fs::write(folder.path("db"), old).unwrap();
        is_refused(&folder, "db", SQLITE_CORRUPT_VTAB, "does not match table t");
    }
}

#[test]
fn an_older_side_file_serves_while_the_log_reaches_it_and_no_longer() {
    let folder = Folder::new();
    drop(folder.create("delete", &format!("{LAZY_TABLE} INSERT INTO t VALUES (1, 1)")));
    let side_file = &folder.side_files()[0];
    let old = fs::read(side_file).unwrap();
    folder.open("db").ok("UPDATE t SET v = 2");
    fs::write(side_file, &old).unwrap();
    assert_eq!(folder.open("db").ok("SELECT * FROM t; SELECT rotrie_checkpoint('t')"), "1|2\n");

    let current = fs::read(side_file).unwrap();
    fs::write(side_file, &old).unwrap();
    let db = folder.open("db");
    db.fails("SELECT * FROM t", SQLITE_CORRUPT_VTAB, "does not match");
    fs::write(side_file, current).unwrap();
    assert_eq!(db.ok("SELECT * FROM t"), "1|2");
}

#[test]
fn a_side_file_from_a_copy_that_went_its_own_way_is_refused() {
    let (folder, elsewhere) = (Folder::new(), Folder::new());
    drop(folder.create("wal", EAGER_TABLE));
    for name in folder.names() {
        fs::copy(folder.path(&name), elsewhere.path(&name)).unwrap();
    }
    folder.open("db").ok("INSERT INTO t VALUES (1, 1)");
    assert_eq!(elsewhere.open("db").ok("INSERT INTO t VALUES (2, 2); SELECT k FROM t"), "2");
    fs::copy(&elsewhere.side_files()[0], &folder.side_files()[0]).unwrap();
    is_refused(&folder, "db", SQLITE_CORRUPT_VTAB, "does not match");
}

#[test]
fn other_files_in_the_side_files_place_are_refused_and_left_alone() {
    let folder = Folder::new();
    drop(folder.create("delete", EAGER_TABLE));
    let side_file = &folder.side_files()[0];
    let replacements: [&dyn Fn(); 3] = [
        &|| drop(Index::<i64, i64>::create(side_file).unwrap()),
        &|| drop(Index::<u32, u64>::create(side_file).unwrap()),
        &|| fs::write(side_file, [7; 20_000]).unwrap(),
    ];
    for replace in replacements {
        fs::remove_file(side_file).unwrap();
        replace();
        let before = fs::read(side_file).unwrap();
        is_refused(&folder, "db", SQLITE_CORRUPT_VTAB, side_file.to_str().unwrap());
        assert!(before == fs::read(side_file).unwrap());
    }
}

#[test]
fn damaged_shadow_tables_are_errors() {
    let append = |count: u32, updates: &str| {
        format!("INSERT INTO t_log SELECT max(position) + 1, 0, {count}, {updates} FROM t_log")
    };
    for (damage, code, words) in [
        (append(1, "x'0100'"), SQLITE_CORRUPT_VTAB, "malformed"),
        (append(1, "x'02' || zeroblob(16)"), SQLITE_CORRUPT_VTAB, "malformed"),
        (append(2, "zeroblob(17)"), SQLITE_CORRUPT_VTAB, "malformed"),
        ("DELETE FROM t_log".into(), SQLITE_CORRUPT_VTAB, "empty shadow log"),
        ("DELETE FROM t_meta".into(), SQLITE_CORRUPT_VTAB, "lost its identity"),
        ("UPDATE t_meta SET rotrie_format = 2".into(), SQLITE_ERROR, "upgrade the extension"),
        ("UPDATE t_meta SET id = '../db'".into(), SQLITE_CANTOPEN, "db-rotrie-0000000000000000"),
    ] {
        let folder = Folder::new();
        drop(folder.create("delete", &format!("{EAGER_TABLE} {damage}")));
        is_refused(&folder, "db", code, words);
    }
}

#[test]
fn a_backup_under_the_write_lock_is_a_working_pair() {
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        let db = folder.create(mode, LAZY_TABLE);
        db.ok("INSERT INTO t VALUES (1, 1); SELECT rotrie_checkpoint('t'); INSERT INTO t VALUES (2, 2)");
        let side_file = db.stat("side_file");
        db.ok("BEGIN IMMEDIATE");
        folder.open("db").ok(&format!("VACUUM INTO '{}'", folder.path("copy").display()));
        let index = AnyIndex::open_read_only(&side_file).unwrap();
        index.backup(side_file.replace("db-rotrie", "copy-rotrie")).unwrap();
        db.ok("COMMIT; DELETE FROM t; SELECT rotrie_checkpoint('t')");
        assert_eq!(folder.open("copy").ok("SELECT k FROM t"), "1\n2");
    }
}

#[test]
fn a_side_file_and_its_log_have_the_databases_owner_group_and_mode() {
    for mode in [0o640, 0o666] {
        let folder = Folder::new();
        let db = folder.open("db");
        let expected = give_away(&folder.path("db"), mode);
        db.ok(&format!("{EAGER_TABLE} INSERT INTO t VALUES (1, 1)"));
        let found: Vec<_> = folder.names().iter().map(|name| access(&folder.path(name))).collect();
        assert_eq!(found, [expected; 3]);
    }
}

#[test]
fn nothing_is_folded_until_the_database_has_been_synced() {
    let folder = Folder::new();
    let db = folder.create("wal", &format!("PRAGMA synchronous = NORMAL; {EAGER_TABLE}"));
    // A link to itself cannot be opened for syncing, and SQLite has no use for it in WAL mode.
    let obstacle = folder.path("db-journal");
    std::os::unix::fs::symlink(&obstacle, &obstacle).unwrap();
    assert_eq!(db.ok("INSERT INTO t VALUES (1, 1); SELECT * FROM t"), "1|1");
    assert_eq!(db.stat("entries"), "0");
    assert!(db.stat("checkpoint_error").contains("db-journal"));
    db.fails("SELECT rotrie_checkpoint('t')", SQLITE_IOERR, "db-journal");

    fs::remove_file(obstacle).unwrap();
    db.ok("SELECT rotrie_checkpoint('t')");
    assert_eq!((db.stat("entries"), db.stat("checkpoint_error")), ("1".into(), String::new()));
}
