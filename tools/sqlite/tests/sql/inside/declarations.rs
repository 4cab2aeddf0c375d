//! What a table may be declared as, and its limits.

use rusqlite::config::DbConfig;
use rusqlite::ffi::{SQLITE_CONSTRAINT_NOTNULL, SQLITE_ERROR, SQLITE_TOOBIG};

use super::TABLE;
use crate::support::Db;

#[test]
fn what_it_cannot_do_is_refused_by_name() {
    let db = Db::open(":memory:");
    for (arguments, words) in [
        ("", "exactly one PRIMARY KEY"),
        ("k INT, v INT", "exactly one PRIMARY KEY"),
        ("k INT PRIMARY KEY, v INT PRIMARY KEY", "exactly one PRIMARY KEY"),
        ("k INT, PRIMARY KEY(x)", "no column `x`"),
        ("k INT PRIMARY KEY, v INT, w INT", "the column `w`"),
        ("k PRIMARY KEY", "needs a type"),
        ("k NUMERIC PRIMARY KEY", "needs a type"),
        ("k INT PRIMARY KEY, K INT", "duplicate column name"),
        ("k INT PRIMARY KEY DESC", "support DESC"),
        ("k INT, PRIMARY KEY(k DESC)", "support DESC"),
        ("k INTEGER PRIMARY KEY AUTOINCREMENT", "support AUTOINCREMENT"),
        ("k INT PRIMARY KEY ON CONFLICT IGNORE", "support ON CONFLICT"),
        ("k TEXT PRIMARY KEY COLLATE NOCASE", "support COLLATE"),
        ("k INT PRIMARY KEY, v INT UNIQUE", "support UNIQUE"),
        ("k INT PRIMARY KEY, v INT DEFAULT 0", "support DEFAULT"),
        ("k INT PRIMARY KEY, v INT REFERENCES other", "support REFERENCES"),
        ("k INT PRIMARY KEY, v INT AS (k)", "support GENERATED"),
        ("k INT PRIMARY KEY, v INT HIDDEN", "support HIDDEN"),
        ("k INT PRIMARY KEY, CONSTRAINT c CHECK (k > 0)", "support CHECK"),
        ("k INT PRIMARY KEY, FOREIGN KEY (k) REFERENCES other", "support FOREIGN KEY"),
        (
            "a INT, b INT, c INT, d INT, e INT, f INT, g INT, h INT, PRIMARY KEY(a, b, c, d, e, f, g)",
            "at most 7",
        ),
    ] {
        let sql = format!("CREATE VIRTUAL TABLE t USING rotrie_table({arguments})");
        db.fails(&sql, SQLITE_ERROR, words);
    }
    assert_eq!(db.ok("SELECT count(*) FROM sqlite_schema"), "0");
}

#[test]
fn the_usual_types_constraints_and_names_are_taken() {
    let db = Db::open(":memory:");
    db.ok(
        r#"CREATE TABLE "a ""b_log"(x); CREATE TABLE "a ""b_meta"(x); CREATE TABLE "a ""b_data"(x);
        CREATE VIRTUAL TABLE "a ""b" USING rotrie_table(
            [v al] double precision not /* , */ null, -- the value
            "primary" VARCHAR(20, 3) COLLATE binary, `x``y` UNSIGNED BIG INT CONSTRAINT c NOT NULL,
            CONSTRAINT own PRIMARY KEY ('x`y' ASC, [PRIMARY]));
        INSERT INTO [a "b] VALUES (1, 2, '3')"#,
    );
    assert_eq!(db.ok(r#"SELECT [v al], quote("primary"), quote([x`y]) FROM [a "b]"#), "1.0|'2'|3");
    db.fails(r#"INSERT INTO [a "b] VALUES (NULL, 2, 4)"#, SQLITE_CONSTRAINT_NOTNULL, "v al");
    db.fails(r#"INSERT INTO [a "b] VALUES (1, NULL, 4)"#, SQLITE_CONSTRAINT_NOTNULL, "primary");
}

#[test]
fn rows_larger_than_a_page_fit_and_a_whole_key_has_4096_bytes() {
    let db = Db::open(":memory:");
    db.ok("CREATE VIRTUAL TABLE t USING rotrie_table(a INT, b BLOB, v BLOB, PRIMARY KEY(a, b))");
    for number in [5, 1, 9, 3, 7, 2] {
        db.ok(&format!("INSERT INTO t VALUES ({number}, randomblob(4088), randomblob(4096)), ({number}, x'', NULL)"));
    }
    db.fails("UPDATE t SET b = zeroblob(4089) WHERE a = 5 AND b = x''", SQLITE_TOOBIG, "not 4097");
    assert_eq!(
        db.ok("SELECT count(*), sum(length(v)) FROM t; PRAGMA integrity_check"),
        "12|24576\nok"
    );
    db.ok("DELETE FROM t WHERE v NOT NULL");
    assert_eq!(db.ok("SELECT count(*) FROM t; SELECT count(*) FROM t_rotrieleaves"), "6\n1");
}

#[test]
fn a_defensive_connection_guards_the_shadow_tables() {
    let db = Db::open(":memory:");
    db.0.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true).unwrap();
    db.ok(&format!("{TABLE} BEGIN; INSERT INTO t VALUES (1, 1); SAVEPOINT a; INSERT INTO t VALUES (2, 2); COMMIT"));
    db.fails("DELETE FROM t_rotrieleaves", SQLITE_ERROR, "may not be modified");
    assert_eq!(db.ok("ALTER TABLE t RENAME TO u; SELECT count(*) FROM u; DROP TABLE u"), "2");
}
