//! Random SQL on a table of either module and on a native one: rows, counts of changes and errors agree.
//!
//! Set `ROTRIE_SEEDS=500` for a longer run.

use std::path::Path;

use crate::random_sql::{Kind, RandomSql};
use crate::shell::Program;
use crate::support::{Db, Folder, Session};

const KINDS: [Kind; 11] = [
    Kind { key: "INTEGER", value: "INTEGER", unique: true },
    Kind { key: "INTEGER", value: "INTEGER", unique: false },
    Kind { key: "TEXT", value: "INTEGER", unique: true },
    Kind { key: "TEXT", value: "INTEGER", unique: false },
    Kind { key: "TEXT", value: "BLOB", unique: true },
    Kind { key: "BLOB", value: "TEXT", unique: true },
    Kind { key: "BLOB", value: "TEXT", unique: false },
    Kind { key: "BLOB", value: "INTEGER", unique: false },
    Kind { key: "INTEGER", value: "TEXT", unique: true },
    Kind { key: "INTEGER", value: "BLOB", unique: false },
    Kind { key: "TEXT", value: "TEXT", unique: false },
];
/// Only `rotrie_table` has these.
const REAL_KINDS: [Kind; 3] = [
    Kind { key: "REAL", value: "REAL", unique: true },
    Kind { key: "REAL", value: "INTEGER", unique: false },
    Kind { key: "TEXT", value: "REAL", unique: false },
];
const STATEMENTS: usize = 700;
const REOPEN_EVERY: usize = 250;
const ALL_ROWS: &str = "SELECT quote(k), quote(v) FROM t ORDER BY k, v";

fn compare<S: Session>(seed: u64, open: impl Fn(&Path) -> S) {
    let kinds = KINDS.iter().map(|kind| (kind, false));
    let kinds = kinds.chain(KINDS.iter().chain(&REAL_KINDS).map(|kind| (kind, true)));
    let (&kind @ Kind { key, value, unique }, is_inside) =
        kinds.cycle().nth(seed as usize).unwrap();
    let journal_mode = ["wal", "delete", "memory"][seed as usize % 3];
    let checkpoint_every = [3, 10, 40, 25, 8192][seed as usize % 5];
    let in_memory = journal_mode == "memory";
    let folder = Folder::new();
    let connect = |name: &str| {
        let mut session = open(&if in_memory { ":memory:".into() } else { folder.path(name) });
        session.run(&format!("PRAGMA synchronous = OFF; PRAGMA journal_mode = {journal_mode}"));
        session
    };

    let mut random = RandomSql::new(seed, kind);
    let (mut native, mut rotrie) = (connect("native"), connect("rotrie"));
    let (primary_key, setup) = (if unique { "k" } else { "k, v" }, random.setup());
    let null = if is_inside && seed.is_multiple_of(2) { "" } else { "NOT NULL" };
    let columns = format!("k {key} NOT NULL, v {value} {null}, PRIMARY KEY({primary_key})");
    let module = match is_inside {
        true => format!("rotrie_table({columns})"),
        false => format!(
            "rotrie(k {key}, v {value}, unique={unique}, checkpoint_every={checkpoint_every})"
        ),
    };
    let created = native.run(&format!("CREATE TABLE t({columns}) STRICT, WITHOUT ROWID; {setup}"))
        + &rotrie.run(&format!("CREATE VIRTUAL TABLE t USING {module}; {setup}"));
    assert_eq!(created, "");

    // Under a conflict clause, an old native table may keep the rows before one of a wrong type.
    let is_old = [&mut native, &mut rotrie].map(|it| it.run("SELECT sqlite_version()"))
        != [rusqlite::version(); 2];

    let (mut with_rows, mut violations) = (0, 0);
    for step in 1..=STATEMENTS {
        if step % REOPEN_EVERY == 0 && !in_memory {
            drop((native, rotrie));
            (native, rotrie) = (connect("native"), connect("rotrie"));
        }
        let sql = random.statement();
        let context = format!("seed {seed}, {kind:?}, step {step}: {sql}");
        let [expected, found] = [&mut native, &mut rotrie].map(|it| comparable(&sql, it.run(&sql)));
        assert_eq!(found, expected, "{context}");
        violations += usize::from(expected.contains("constraint failed"));
        with_rows += usize::from(sql.starts_with("SELECT") && expected.contains('|'));
        if is_old && expected.contains("cannot store") && sql.contains(" OR ") {
            assert_eq!(rotrie.run("ROLLBACK"), native.run("ROLLBACK"), "after {context}");
        }
        if !sql.starts_with("SELECT") {
            assert_eq!(rotrie.run(ALL_ROWS), native.run(ALL_ROWS), "after {context}");
        }
    }
    assert!(with_rows > 20 && violations > 3, "seed {seed} tested little");
    drop(rotrie);
    folder.check_side_files();
}

/// Under these clauses a wrong type has another result code, with the same message.
fn comparable(sql: &str, output: String) -> String {
    let has_clause = ["OR IGNORE", "OR FAIL", "OR ROLLBACK"].iter().any(|it| sql.contains(it));
    match output.rsplit_once(" (") {
        Some((message, _code)) if has_clause && output.contains("cannot store") => message.into(),
        _ => output,
    }
}

/// Two for each of the `cases`, unless more are asked for.
pub fn seeds(cases: usize) -> std::ops::Range<u64> {
    0..std::env::var("ROTRIE_SEEDS").map_or(2 * cases as u64, |count| count.parse().unwrap())
}

#[test]
fn random_sql_agrees_with_a_native_table() {
    seeds(2 * KINDS.len() + REAL_KINDS.len()).for_each(|seed| compare(seed, |path| Db::open(path)));
}

#[test]
#[ignore = "needs sqlite3 and a release build"]
fn random_sql_agrees_with_a_native_table_in_the_stock_shell() {
    seeds(2 * KINDS.len() + REAL_KINDS.len())
        .for_each(|seed| compare(seed, |path| Program::Stock.start(path)));
}
