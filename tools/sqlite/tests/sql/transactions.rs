//! What random SQL does not reach: open scans, large transactions and failing storage.

use rusqlite::ffi::{
    SQLITE_AUTH, SQLITE_CONSTRAINT_PRIMARYKEY, SQLITE_ERROR, SQLITE_FULL, SQLITE_LOCKED,
};
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

use crate::support::{Db, EAGER_TABLE, Folder, numbers};

/// Scans `t`, runs `during(k)` at each row, and returns the keys seen.
pub fn scan(db: &Db, order: &str, mut during: impl FnMut(i64)) -> Vec<i64> {
    let mut statement = db.0.prepare(&format!("SELECT CAST(k AS INTEGER) FROM t {order}")).unwrap();
    let keys = statement.query_map([], |row| row.get(0)).unwrap();
    keys.map(Result::unwrap).inspect(|&key| during(key)).collect()
}

/// Half of the rows are in the side file, and half only in the log.
fn half_folded(folder: &Folder, key: &str) -> Db {
    let rows = numbers(40);
    folder.create(
        "wal",
        &format!(
            "CREATE VIRTUAL TABLE t USING rotrie(k {key}, v INTEGER, checkpoint_every=25);
             {rows} INSERT INTO t SELECT i, 0 FROM n WHERE i % 2; SELECT rotrie_checkpoint('t');
             {rows} INSERT INTO t SELECT i, 0 FROM n WHERE NOT i % 2"
        ),
    )
}

#[test]
fn a_scan_gives_each_row_once_while_its_rows_are_updated() {
    for (key, order) in [("INTEGER", "ORDER BY k"), ("INTEGER", "ORDER BY k DESC"), ("TEXT", "")] {
        let folder = Folder::new();
        let db = half_folded(&folder, key);
        let mut seen = scan(&db, order, |_| drop(db.ok("UPDATE t SET v = v + 1")));
        seen.sort_unstable();
        assert_eq!(seen, Vec::from_iter(1..=40));
        assert_eq!(db.ok("SELECT min(v), max(v), count(*) FROM t"), "40|40|40");
    }
}

#[test]
fn an_ordered_scan_sees_writes_and_rollbacks_ahead_of_it_as_a_native_one_does() {
    let folder = Folder::new();
    let native = Db::open(":memory:");
    native.ok("CREATE TABLE t(k INTEGER PRIMARY KEY, v INTEGER) STRICT, WITHOUT ROWID");
    native.ok(&format!("{} INSERT INTO t SELECT i, 0 FROM n", numbers(40)));
    let [expected, found] = [native, half_folded(&folder, "INTEGER")].map(|db| {
        scan(&db, "ORDER BY k", |key| {
            db.ok(match key {
                2 => "DELETE FROM t WHERE k IN (2, 3, 4, 8); INSERT INTO t VALUES (0, 0), (50, 0)",
                6 => "BEGIN; DELETE FROM t WHERE k BETWEEN 10 AND 30; SAVEPOINT flushed",
                9 => "ROLLBACK",
                20 => "SAVEPOINT a; UPDATE t SET k = k + 100 WHERE k BETWEEN 22 AND 35",
                21 => "ROLLBACK TO a; DELETE FROM t WHERE k > 38 AND k < 45; RELEASE a",
                _ => "",
            });
        })
    });
    assert_eq!(found, expected);
}

#[test]
fn an_unordered_scan_skips_rows_deleted_ahead_of_it() {
    let folder = Folder::new();
    let db = half_folded(&folder, "TEXT");
    assert_eq!(scan(&db, "", |_| drop(db.ok("DELETE FROM t"))).len(), 1);
}

#[test]
fn a_large_statement_that_fails_at_its_end_leaves_the_earlier_ones() {
    let folder = Folder::new();
    let db = folder.create("delete", EAGER_TABLE);
    let many = format!("{} INSERT INTO t SELECT i, i FROM n", numbers(40_000));
    db.ok("BEGIN; INSERT INTO t VALUES (40000, 0)");
    db.fails(&many, SQLITE_CONSTRAINT_PRIMARYKEY, "UNIQUE constraint failed: t.k");
    assert_eq!(db.ok("SELECT * FROM t; DELETE FROM t"), "40000|0");
    db.ok(&format!("{many}; COMMIT"));
    assert_eq!(db.stat("entries"), "40000");
    assert_eq!(db.ok("SELECT sum(v) FROM t"), "800020000");
}

#[test]
fn a_full_database_fails_the_transaction_and_loses_no_commit() {
    for ending in ["COMMIT", "SAVEPOINT a", "UPDATE t SET v = 5"] {
        let folder = Folder::new();
        let db = folder.create("delete", &format!("{EAGER_TABLE} INSERT INTO t VALUES (0, 0)"));
        db.ok("PRAGMA max_page_count = 6; BEGIN");
        (1..2000).for_each(|key| drop(db.ok(&format!("INSERT INTO t VALUES ({key}, 0)"))));
        db.fails(ending, SQLITE_FULL, "full");
        assert!(db.0.is_autocommit());
        assert_eq!(db.ok("INSERT INTO t VALUES (1, 1); SELECT * FROM t"), "0|0\n1|1");
    }
}

#[test]
fn a_savepoint_that_cannot_be_opened_keeps_earlier_statements() {
    let folder = Folder::new();
    let mut db = folder.create("delete", EAGER_TABLE);
    db.ok("BEGIN; INSERT INTO t VALUES (1, 1), (2, 2); SAVEPOINT a; RELEASE a; INSERT INTO t VALUES (3, 3)");
    // The next flush fails, and SQLite then rolls back to a savepoint that the table never opened.
    let deny_log = |context: AuthContext<'_>| match context.action {
        AuthAction::Insert { table_name: "t_log" } => Authorization::Deny,
        _ => Authorization::Allow,
    };
    db.0.authorizer(Some(deny_log)).unwrap();
    db.fails("UPDATE t SET v = 0", SQLITE_AUTH, "");
    db.0.authorizer(None::<fn(AuthContext<'_>) -> _>).unwrap();
    assert_eq!(db.ok("COMMIT; SELECT * FROM t"), "1|1\n2|2\n3|3");
}

#[test]
fn a_trigger_on_the_shadow_log_cannot_reenter_the_table() {
    let db = Db::open(":memory:");
    db.ok(&format!(
        "{EAGER_TABLE} CREATE TRIGGER spy AFTER INSERT ON t_log BEGIN SELECT * FROM t; END"
    ));
    db.fails("INSERT INTO t VALUES (1, 1)", SQLITE_LOCKED, "its own shadow tables");
    assert_eq!(db.ok("DROP TRIGGER spy; SELECT count(*) FROM t"), "0");
}

#[test]
fn uncommitted_rows_cannot_be_checkpointed() {
    let folder = Folder::new();
    let db = folder.create("wal", &format!("{EAGER_TABLE} CREATE TABLE other(x)"));
    db.fails(
        "INSERT INTO other SELECT rotrie_checkpoint('t')",
        SQLITE_ERROR,
        "inside a transaction",
    );
    db.ok("BEGIN; INSERT INTO t VALUES (1, 1)");
    db.fails("SELECT rotrie_checkpoint('t')", SQLITE_ERROR, "inside a transaction");
    assert_eq!((db.stat("rows"), db.stat("entries")), ("1".into(), "0".into()));
}
