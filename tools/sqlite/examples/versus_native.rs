//! Compares both modules with a native `INTEGER PRIMARY KEY` table: space, inserts, lookups, a join
//! and range scans.
//!
//! ```text
//! cargo run --release -p rotrie-sqlite --example versus_native -- ROWS [DIRECTORY] [TABLE...]
//! ```
//!
//! All get the same random 64-bit pairs, in WAL mode with SQLite's other defaults. Most come in large
//! transactions. The last tenth, up to 200,000, are timed, 1,000 a transaction. The files go in a
//! temporary folder under DIRECTORY, which should be on a real disk. A TABLE is `rotrie_table` or
//! `rotrie`, and both are the default.

use std::error::Error;
use std::path::Path;
use std::time::Instant;
use std::{env, fs};

use rusqlite::Connection;

const ROWS_A_TRANSACTION: u64 = 1000;
const ROWS_AN_EARLY_TRANSACTION: u64 = 200_000;
const MOST_TIMED_TRANSACTIONS: u64 = 200;
const MOST_PROBES: u64 = 500_000;
const READ_RUNS: usize = 3;
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

const NATIVE: &str = "TABLE t(key INTEGER PRIMARY KEY, value INTEGER NOT NULL)";
const MODULES: [(&str, &str); 2] = [
    ("rotrie_table", "key INTEGER PRIMARY KEY, value INTEGER NOT NULL"),
    ("rotrie", "key INTEGER, value INTEGER"),
];
const FIGURES: [&str; 7] = [
    "bytes a row",
    "ns a late insert",
    "ns a lookup",
    "ns a row of the join",
    "ns a range of 10 rows",
    "ns a range of 1,000 rows",
    "ns a row of a full scan",
];

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let mut arguments = env::args().skip(1);
    let rows = arguments.next().and_then(|rows| rows.replace('_', "").parse::<u64>().ok());
    let rows = (rows.filter(|&rows| rows > 0 && rows % ROWS_A_TRANSACTION == 0)).ok_or(
        "usage: versus_native ROWS [DIRECTORY] [TABLE...], where ROWS is a multiple of 1000",
    )?;
    let parent = arguments.next().map_or_else(env::temp_dir, Into::into);
    let wanted: Vec<_> = arguments.collect();
    if let Some(unknown) = wanted.iter().find(|name| MODULES.iter().all(|it| it.0 != *name)) {
        return Err(format!("`{unknown}` is not rotrie_table or rotrie").into());
    }
    // SAFETY: `init` is an extension entry point, and opens no connection when it is called.
    unsafe { rusqlite::auto_extension::register_auto_extension(rotrie_sqlite::init)? };

    println!("{rows} rows, SQLite {}", rusqlite::version());
    let (native, answers) = measure(NATIVE, rows, &parent)?;
    for (module, columns) in MODULES {
        if !wanted.is_empty() && !wanted.iter().any(|name| name == module) {
            continue;
        }
        let table = format!("VIRTUAL TABLE t USING {module}({columns})");
        let (figures, own_answers) = measure(&table, rows, &parent)?;
        assert_eq!(own_answers, answers, "{module} gave wrong rows");
        println!("\n{:<26}{:>10}{module:>14}", "", "native");
        for (at, name) in FIGURES.iter().enumerate() {
            let (theirs, ours) = (native[at], figures[at]);
            let (ratio, meaning) = if at == 0 {
                (ours / theirs, "of the space")
            } else {
                (theirs / ours, "times as fast")
            };
            println!("{name:<26}{theirs:>10.1}{ours:>14.1}{ratio:>8.2} {meaning}");
        }
    }
    Ok(())
}

/// The [`FIGURES`], and the answer to each read.
fn measure(table: &str, rows: u64, parent: &Path) -> Result<(Vec<f64>, Vec<i64>)> {
    let folder = tempfile::tempdir_in(parent)?;
    let path = folder.path().join("db");
    let db = Connection::open(&path)?;
    db.execute_batch(&format!("PRAGMA journal_mode = WAL; CREATE {table}"))?;
    let timed = (rows / ROWS_A_TRANSACTION).div_ceil(10).min(MOST_TIMED_TRANSACTIONS);
    let early = rows - timed * ROWS_A_TRANSACTION;
    insert(&db, 0..early, ROWS_AN_EARLY_TRANSACTION)?;
    let start = Instant::now();
    insert(&db, early..rows, ROWS_A_TRANSACTION)?;
    let insert_ns = start.elapsed().as_nanos() as f64 / (rows - early) as f64;
    db.close().map_err(|(_, error)| error)?;

    let sizes = fs::read_dir(folder.path())?.map(|entry| Ok(entry?.metadata()?.len()));
    let mut figures = vec![sizes.sum::<Result<u64>>()? as f64 / rows as f64, insert_ns];
    let answers = read(&Connection::open(&path)?, rows, &mut figures)?;
    Ok((figures, answers))
}

/// The pair of row `number`. The mixing is a bijection, so no key repeats.
fn pair(number: u64) -> (i64, i64) {
    let mix = |word| (0..3).fold(word, |word: u64, _| (word ^ word >> 31).wrapping_mul(MULTIPLIER));
    (mix(2 * number + 1).cast_signed(), mix(2 * number + 2).cast_signed())
}

fn insert(db: &Connection, rows: std::ops::Range<u64>, a_transaction: u64) -> Result<()> {
    let mut statement = db.prepare("INSERT INTO t VALUES (?, ?)")?;
    for first in rows.clone().step_by(a_transaction as usize) {
        db.execute_batch("BEGIN")?;
        for row in first..rows.end.min(first + a_transaction) {
            statement.execute(pair(row))?;
        }
        db.execute_batch("COMMIT")?;
    }
    Ok(())
}

/// Appends the best time of each kind of read to `figures`. All start from random present keys.
fn read(db: &Connection, rows: u64, figures: &mut Vec<f64>) -> Result<Vec<i64>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let keys: Vec<_> = (0..rows.min(MOST_PROBES)).map(|_| pair(rng.u64(..rows)).0).collect();
    db.execute_batch("PRAGMA temp_store = MEMORY; CREATE TEMP TABLE probes(key INTEGER); BEGIN")?;
    let mut add = db.prepare("INSERT INTO probes VALUES (?)")?;
    keys.iter().try_for_each(|key| add.execute([key]).map(drop))?;
    db.execute_batch("COMMIT")?;

    let sum = "SELECT sum(value & 0xffff) FROM";
    let range = |length: u64| {
        let width = u64::MAX / rows / 2 * length.min(rows);
        format!("{sum} t WHERE key BETWEEN ?1 - {width} AND ?1 + {width}")
    };
    let mut answers = Vec::new();
    // Each with its keys, or else run once, and with how many operations that makes.
    for (sql, own_keys, operations) in [
        ("SELECT value & 0xffff FROM t WHERE key = ?".into(), &keys[..], keys.len()),
        (format!("{sum} probes JOIN t USING (key)"), &[], keys.len()),
        (range(10), &keys[..keys.len() / 5], keys.len() / 5),
        (range(1000), &keys[..keys.len() / 100], keys.len() / 100),
        (format!("{sum} t"), &[], rows as usize),
    ] {
        let (mut statement, mut best, mut answer) = (db.prepare(&sql)?, f64::MAX, 0);
        for _ in 0..READ_RUNS {
            let start = Instant::now();
            answer =
                if own_keys.is_empty() { statement.query_row([], |row| row.get(0))? } else { 0 };
            for key in own_keys {
                answer += statement.query_row([key], |row| row.get::<_, i64>(0))?;
            }
            best = best.min(start.elapsed().as_nanos() as f64 / operations as f64);
        }
        figures.push(best);
        answers.push(answer);
    }
    Ok(answers)
}
