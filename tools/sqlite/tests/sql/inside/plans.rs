//! Which queries need no scan and no sort, and what the planner is told.

use crate::support::{Db, Folder, numbers};

const TABLE: &str =
    "CREATE VIRTUAL TABLE t USING rotrie_table(a INT, b TEXT, v REAL, PRIMARY KEY(a, b));";

#[test]
fn leading_columns_give_lookups_ranges_and_orders() {
    let db = Db::open(":memory:");
    db.ok(TABLE);
    for (query, access, sorts) in [
        ("WHERE a = 1 AND b = 'x'", "lookup", false),
        ("WHERE a = 1 ORDER BY b DESC LIMIT 3", "lookup", false),
        ("WHERE a IN (3, 1) AND b > 'x' ORDER BY a DESC, b DESC", "range", false),
        ("WHERE a = 1 AND b GLOB '20*' ORDER BY b", "range", false),
        ("WHERE a < 5 ORDER BY a, b, v DESC", "range", false),
        ("WHERE a IN (3, 1) ORDER BY b", "lookup", true),
        ("WHERE b = 'x' ORDER BY a", "scan", false),
        ("ORDER BY a, b DESC", "scan", true),
    ] {
        let plan = db.ok(&format!("EXPLAIN QUERY PLAN SELECT * FROM t {query}"));
        assert!(plan.contains(&format!(":{access}")), "{query}: {plan}");
        assert_eq!(plan.contains("TEMP B-TREE"), sorts, "{query}: {plan}");
    }
}

#[test]
fn a_join_starts_from_the_side_that_really_has_fewer_rows() {
    let (db, rows) = (Db::open(":memory:"), numbers(20_000));
    db.ok(&format!(
        "{TABLE} {rows} INSERT INTO t SELECT i / 10000, 'n' || i, i FROM n;
         CREATE TABLE other(id INTEGER PRIMARY KEY, name TEXT);
         {rows} INSERT INTO other SELECT i, 'n' || i FROM n LIMIT 300; ANALYZE other"
    ));
    for (condition, starts_from_t) in [("a = 2", true), ("a = 1", false), ("a = abs(1)", false)] {
        let sql = format!("SELECT * FROM t JOIN other ON b = name AND id = v WHERE {condition}");
        let plan = db.ok(&format!("EXPLAIN QUERY PLAN {sql}"));
        assert_eq!(
            plan.lines().next().unwrap().contains("SCAN t"),
            starts_from_t,
            "{condition}: {plan}"
        );
    }
}

#[test]
fn planning_does_not_begin_a_deferred_transaction() {
    let folder = Folder::new();
    let (db, other) = (folder.create("wal", TABLE), folder.open("db"));
    db.ok("BEGIN");
    let mut statement = db.0.prepare("UPDATE t SET v = 1 WHERE a > 0").unwrap();
    other.ok("INSERT INTO t VALUES (1, 'x', 0)");
    assert_eq!(statement.execute([]), Ok(1));
}
