//! Making, renaming, dropping, vacuuming and attaching.

use rusqlite::config::DbConfig;
use rusqlite::ffi::{SQLITE_ERROR, SQLITE_MISMATCH};

use crate::support::{Db, EAGER_TABLE, Folder, JOURNAL_MODES, numbers};

/// Runs `test` on a table with one row, in each journal mode and in memory.
fn everywhere(test: impl Fn(&Db)) {
    let setup = format!("{EAGER_TABLE} INSERT INTO t VALUES (1, 1)");
    for mode in JOURNAL_MODES {
        let folder = Folder::new();
        test(&folder.create(mode, &setup));
        folder.check_side_files();
    }
    let db = Db::open(":memory:");
    db.ok(&setup);
    test(&db);
}

#[test]
fn bad_definitions_say_what_is_wrong_and_leave_nothing() {
    let folder = Folder::new();
    let db = folder.create("delete", "CREATE TABLE taken_log(x)");
    for (arguments, words) in [
        ("", "two columns are needed"),
        ("k INTEGER", "two columns are needed"),
        ("k, v", "cannot use `k`"),
        ("k REAL, v INTEGER", "cannot use `k REAL`"),
        ("k TEXT COLLATE NOCASE, v INTEGER", "a column is a name and one of"),
        ("k INTEGER, K INTEGER", "duplicate column name"),
        ("k INTEGER, v INTEGER, w INTEGER", "cannot use `w INTEGER`"),
        ("k INTEGER, v INTEGER, checkpoint_every=0", "1 or more"),
        ("k INTEGER, v INTEGER, path='elsewhere'", "the options are"),
    ] {
        db.fails(&format!("CREATE VIRTUAL TABLE t USING rotrie({arguments})"), SQLITE_ERROR, words);
    }
    db.fails(
        "CREATE VIRTUAL TABLE taken USING rotrie(k INT, v INT)",
        SQLITE_ERROR,
        "already exists",
    );
    assert_eq!(db.ok("SELECT name FROM sqlite_schema"), "taken_log");
    assert_eq!(folder.names(), ["db"]);
}

#[test]
fn names_may_hold_anything_and_never_reach_a_path() {
    let folder = Folder::new();
    let db = folder.open("db");
    db.ok(r#"CREATE VIRTUAL TABLE "../a ""b""" USING rotrie("x "" y" text, [order] int)"#);
    db.ok(r#"INSERT INTO [../a "b"] VALUES ('p', 2)"#);
    assert_eq!(db.ok(r#"SELECT [x " y], "order" FROM [../a "b"]"#), "p|2");
    let id = db.ok(r#"SELECT printf('%016x', id) FROM [../a "b"_meta]"#);
    drop(db);
    assert_eq!(folder.names(), ["db".into(), format!("db-rotrie-{id}")]);
}

#[test]
fn a_rename_commits_or_rolls_back_with_the_rows_around_it() {
    everywhere(|db| {
        let rename =
            "INSERT INTO t VALUES (2, 2); ALTER TABLE t RENAME TO u; INSERT INTO u VALUES (3, 3)";
        assert_eq!(db.ok(&format!("BEGIN; {rename}; ROLLBACK; SELECT k FROM t")), "1");
        db.ok(&format!("BEGIN; SAVEPOINT a; {rename}; ROLLBACK TO a; COMMIT"));
        assert_eq!(db.ok("SELECT k FROM t"), "1");
        assert_eq!(db.ok(&format!("BEGIN; {rename}; COMMIT; SELECT k FROM u")), "1\n2\n3");
        assert_eq!(db.ok("SELECT name FROM sqlite_schema ORDER BY 1"), "u\nu_log\nu_meta");
    });
}

#[test]
fn a_drop_can_be_rolled_back_even_after_its_name_was_reused() {
    everywhere(|db| {
        let replace = format!("DROP TABLE t; {EAGER_TABLE} INSERT INTO t VALUES (9, 9)");
        db.ok(&format!("BEGIN; INSERT INTO t VALUES (2, 2); {replace}; ROLLBACK"));
        db.ok(&format!(
            "BEGIN; INSERT INTO t VALUES (2, 2); SAVEPOINT a; {replace}; ROLLBACK TO a"
        ));
        assert_eq!(db.ok("COMMIT; SELECT k FROM t"), "1\n2");
        db.ok("BEGIN; INSERT INTO t VALUES (3, 3); SAVEPOINT a; DROP TABLE t; ROLLBACK TO a");
        assert_eq!(db.ok("SELECT max(k) FROM t; ROLLBACK; SELECT max(k) FROM t"), "3\n2");
        assert_eq!(db.ok(&format!("BEGIN; {replace}; COMMIT; SELECT k FROM t")), "9");
        db.ok("DROP TABLE t; SELECT rotrie_cleanup()");
        assert_eq!(db.ok("SELECT count(*) FROM sqlite_schema"), "0");
    });
}

#[test]
fn a_creation_can_be_undone_by_an_earlier_savepoint() {
    everywhere(|db| {
        db.ok("BEGIN; INSERT INTO t VALUES (2, 2); SAVEPOINT a;
               CREATE VIRTUAL TABLE u USING rotrie(k TEXT, v TEXT); INSERT INTO u VALUES ('a', 'b');
               ROLLBACK TO a; SAVEPOINT b; COMMIT");
        db.fails("SELECT * FROM u", SQLITE_ERROR, "no such table");
        assert_eq!(db.ok("SELECT k FROM t"), "1\n2");
    });
}

#[test]
fn vacuum_keeps_the_rows() {
    everywhere(|db| {
        assert_eq!(db.ok("VACUUM; INSERT INTO t VALUES (2, 2); VACUUM; SELECT k FROM t"), "1\n2");
    });
}

#[test]
fn attached_and_temporary_tables_share_a_transaction() {
    let folder = Folder::new();
    let db = folder.create("delete", EAGER_TABLE);
    let attach = |name: &str| format!("ATTACH '{}' AS {name};", folder.path("second").display());
    db.ok(&attach("Aux"));
    for schema in ["aux", "temp"] {
        db.ok(&EAGER_TABLE.replace(" t ", &format!(" {schema}.t ")));
    }
    let insert = "INSERT INTO main.t VALUES (1, 1); INSERT INTO aux.t VALUES (2, 2);
                  INSERT INTO temp.t VALUES (3, 3)";
    db.ok(&format!("BEGIN; {insert}; ROLLBACK; BEGIN; {insert}; COMMIT"));
    assert_eq!(db.ok("SELECT a.k, b.k, c.k FROM main.t a, aux.t b, temp.t c"), "1|2|3");
    assert_eq!(db.ok("SELECT rotrie_stats('T', 'AUX') ->> 'entries'"), "1");
    assert_eq!(db.ok(&format!("DETACH aux; {} SELECT k FROM again.t", attach("again"))), "2");
    assert_eq!(folder.side_files().len(), 2);
}

#[test]
fn a_table_in_memory_keeps_its_log_short_and_can_be_copied_to_a_file() {
    let (folder, db) = (Folder::new(), Db::open(":memory:"));
    db.ok(&format!("{EAGER_TABLE} {} INSERT INTO t SELECT i, 0 FROM n", numbers(100)));
    (0..50).for_each(|_| drop(db.ok("UPDATE t SET v = v + 1 WHERE k <= 30")));
    assert!(db.stat("shadow_updates").parse::<u32>().unwrap() <= 200);
    assert_eq!((db.stat("entries"), db.stat("side_file")), ("100".into(), String::new()));

    db.ok(&format!("VACUUM INTO '{}'", folder.path("copy").display()));
    folder.open("copy").ok("INSERT INTO t VALUES (0, 1); SELECT rotrie_checkpoint('t')");
    assert_eq!(folder.open("copy").ok("SELECT count(*), sum(v) FROM t"), "101|1501");
    assert_eq!(folder.names(), ["copy"]);
}

#[test]
fn defensive_connections_guard_the_shadow_tables_and_can_still_use_triggers() {
    everywhere(|db| {
        db.0.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true).unwrap();
        db.ok("PRAGMA trusted_schema = OFF; CREATE TABLE other(x);
               CREATE TRIGGER added AFTER INSERT ON other BEGIN INSERT INTO t VALUES (new.x, 0); END;
               CREATE VIEW sly AS SELECT rotrie_cleanup();
               BEGIN; INSERT INTO other VALUES (2); INSERT INTO other VALUES (3); COMMIT");
        db.fails("DELETE FROM t_log", SQLITE_ERROR, "may not be modified");
        db.fails("SELECT * FROM sly", SQLITE_ERROR, "unsafe use");
        assert_eq!(db.ok("SELECT rotrie_checkpoint('t'); SELECT count(*) FROM t"), "\n3");
        db.ok("DROP VIEW sly; ALTER TABLE t RENAME TO u; DROP TABLE u");
    });
}

#[test]
fn functions_refuse_what_is_not_a_rotrie_table() {
    let db = Db::open(":memory:");
    db.ok("CREATE TABLE plain(x)");
    db.fails("SELECT rotrie_stats('plain')", SQLITE_ERROR, "plain is not a rotrie table");
    db.fails("SELECT rotrie_checkpoint('absent')", SQLITE_ERROR, "no such table");
    db.fails("SELECT rotrie_cleanup('absent')", SQLITE_ERROR, "no such table");
    db.fails("SELECT rotrie_stats(NULL)", SQLITE_MISMATCH, "must be text");
    assert!(db.0.is_autocommit());
}
