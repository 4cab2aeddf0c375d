//! Plans, and the edges of types and sizes.

use rusqlite::ffi::{SQLITE_MISMATCH, SQLITE_TOOBIG};

use crate::support::{Db, EAGER_TABLE, Folder, numbers};

fn tables() -> Db {
    let db = Db::open(":memory:");
    db.ok(&format!(
        "{EAGER_TABLE}
         CREATE VIRTUAL TABLE many USING rotrie(k INTEGER, v INTEGER, unique=false);
         CREATE VIRTUAL TABLE words USING rotrie(k TEXT, v TEXT);
         CREATE TABLE other(id INTEGER PRIMARY KEY, x INTEGER, word TEXT)"
    ));
    db
}

#[test]
fn the_planner_gets_lookups_ranges_and_orders() {
    let db = tables();
    for (query, access, sorts) in [
        ("t WHERE k = 1", "lookup", false),
        ("t WHERE k IN (1, 2, 3)", "lookup", false),
        ("t WHERE k > 1 AND k <= 5 ORDER BY k DESC", "range", false),
        ("t ORDER BY k, v DESC", "scan", false),
        ("t ORDER BY v", "scan", true),
        ("many WHERE k = 1 ORDER BY v DESC", "lookup", false),
        ("many WHERE k < 1 ORDER BY k DESC, v DESC", "range", false),
        ("many ORDER BY k, v DESC", "scan", true),
        ("words WHERE k = 'a'", "lookup", false),
        ("words WHERE k IN ('a', 'b')", "lookup", false),
        ("words WHERE k = 'a' COLLATE NOCASE", "scan", false),
        ("words WHERE k > 'a' ORDER BY k DESC", "range", false),
        ("words WHERE k IN ('a', 'b') ORDER BY k DESC", "lookup", false),
        ("words WHERE k GLOB '12*' ORDER BY k", "range", false),
        ("words WHERE k > 'a' COLLATE NOCASE ORDER BY k COLLATE NOCASE", "scan", true),
        ("t JOIN other ON k = x", "lookup", false),
        ("other JOIN many ON k = x", "lookup", false),
        ("words JOIN other ON k = word", "lookup", false),
    ] {
        let plan = db.ok(&format!("EXPLAIN QUERY PLAN SELECT * FROM {query}"));
        assert!(plan.contains(&format!(":{access}")), "{query}: {plan}");
        assert_eq!(plan.contains("TEMP B-TREE"), sorts, "{query}: {plan}");
    }
}

#[test]
fn a_join_on_both_keys_scans_the_smaller_table() {
    let db = tables();
    db.ok(&format!("{} INSERT INTO t SELECT i, i FROM n", numbers(20_000)));
    for (rows, scanned) in [(3000, "SCAN other"), (90_000, ":scan")] {
        db.ok(&format!("{} REPLACE INTO other SELECT i, i, '' FROM n; ANALYZE", numbers(rows)));
        let plan = db.ok("EXPLAIN QUERY PLAN SELECT * FROM t JOIN other ON k = id");
        assert!(plan.lines().next().unwrap().ends_with(scanned), "{plan}");
    }
}

#[test]
fn keys_and_values_may_be_4096_bytes_and_no_more() {
    let folder = Folder::new();
    let db = folder.create("wal", &EAGER_TABLE.replace("INTEGER", "BLOB"));
    db.ok("INSERT INTO t VALUES (zeroblob(4096), zeroblob(4096)), (x'', x'')");
    db.fails(
        "INSERT OR IGNORE INTO t VALUES (zeroblob(4097), x'')",
        SQLITE_TOOBIG,
        "t.k holds at most 4096",
    );
    db.fails("UPDATE t SET v = zeroblob(70000)", SQLITE_TOOBIG, "t.v holds at most 4096");
    assert_eq!(
        db.ok("SELECT length(v) FROM t WHERE k IN (zeroblob(4096), zeroblob(4097))"),
        "4096"
    );
    for (comparison, count) in [("<", "2"), (">=", "0")] {
        let sql = format!("SELECT count(*) FROM t WHERE k {comparison} zeroblob(5000)");
        assert_eq!(db.ok(&sql), count);
    }
    assert_eq!(db.ok("SELECT typeof(v), length(v) FROM t WHERE k = x''"), "blob|0");
}

#[test]
fn a_wrong_type_is_never_ignored() {
    let db = tables();
    db.ok("BEGIN");
    for clause in ["IGNORE", "FAIL", "ROLLBACK"] {
        let sql = format!("INSERT OR {clause} INTO t VALUES (1, 1), ('x', 2)");
        db.fails(&sql, SQLITE_MISMATCH, "cannot store TEXT value in INTEGER column t.k");
    }
    assert_eq!(db.ok("COMMIT; SELECT count(*) FROM t"), "0");
}

#[test]
fn update_from_sets_keys_and_values() {
    let db = tables();
    db.ok("INSERT INTO other VALUES (1, 10, ''), (2, 20, '')");
    for table in ["t", "many"] {
        db.ok(&format!("INSERT INTO {table} VALUES (1, 5), (2, 6), (3, 7)"));
        db.ok(&format!("UPDATE {table} SET k = x FROM other WHERE k = id"));
        db.ok(&format!("UPDATE {table} SET v = v + id FROM other WHERE k = x"));
        assert_eq!(db.ok(&format!("SELECT * FROM {table}")), "3|7\n10|6\n20|8");
    }
}

#[test]
fn text_survives_nul_bytes_and_utf16_databases() {
    for encoding in ["UTF-8", "UTF-16le"] {
        let db = Db::open(":memory:");
        db.ok(&format!(
            "PRAGMA encoding = '{encoding}'; {}",
            EAGER_TABLE.replace("INTEGER", "TEXT")
        ));
        db.ok("INSERT INTO t VALUES ('a', 'é'), ('a' || char(0) || 'b', '😀')");
        assert_eq!(db.ok("SELECT k, v FROM t WHERE k = 'a' || char(0) || 'b'"), "a\0b|😀");
        assert_eq!(db.ok("SELECT v FROM t WHERE k = 'a'"), "é");
        db.ok("INSERT INTO t VALUES ('ā', ''), ('z', ''); CREATE TABLE native AS SELECT * FROM t");
        for query in ["k FROM t ORDER BY k", "max(k) FROM t", "count(*) FROM t WHERE k > 'b'"] {
            let native = db.ok(&format!("SELECT {}", query.replace("FROM t", "FROM native")));
            assert_eq!(db.ok(&format!("SELECT {query}")), native, "{encoding}");
        }
    }
}

#[test]
fn text_that_spells_a_number_is_below_all_text_of_a_numeric_column() {
    let db = tables();
    db.ok("INSERT INTO words VALUES ('5', ''), ('5x', ''); INSERT INTO other VALUES (1, '!', '!')");
    assert_eq!(db.ok("SELECT k FROM other CROSS JOIN words WHERE k < x"), "5");
    assert_eq!(db.ok("SELECT k FROM other CROSS JOIN words WHERE k < word"), "");
}

#[test]
fn hashed_keys_of_the_first_release_are_sorted_by_sqlite() {
    let folder = Folder::new();
    let archive = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/release/0.1.0/files.tar.gz");
    let mut tar = std::process::Command::new("tar");
    assert!(tar.args(["xzf", archive, "-C"]).arg(folder.path("")).status().unwrap().success());
    let db = folder.open("waiting.db");
    for table in ["texts", "tags", "blobs"] {
        db.ok(&format!("CREATE TEMP TABLE native AS SELECT * FROM {table}"));
        let middle = "(SELECT k FROM native ORDER BY k LIMIT 1 OFFSET 7)";
        for comparison in ["=", "<", ">="] {
            let query = |from| {
                format!(
                    "SELECT * FROM {from} WHERE k {comparison} {middle} ORDER BY k DESC, v DESC"
                )
            };
            assert_eq!(db.ok(&query(table)), db.ok(&query("native")), "{table} {comparison}");
        }
        db.ok("DROP TABLE native");
    }
}
