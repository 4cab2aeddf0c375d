//! Compares a rotrie table with a native `INTEGER PRIMARY KEY` table: space, inserts and a join.
//!
//! ```text
//! cargo run --release -p rotrie-sqlite --example versus_native -- ROWS [DIRECTORY]
//! ```
//!
//! Both get the same random 64-bit pairs, 1,000 a transaction, in WAL mode with SQLite's other
//! defaults. The files go in a temporary folder under DIRECTORY, which should be on a real disk.

use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, fs};

use rusqlite::Connection;

const ROWS_A_TRANSACTION: u64 = 1000;
/// The last tenth of the inserts is timed.
const TIMED_SHARE: u64 = 10;
const MOST_PROBES: u64 = 1_000_000;
const JOIN_RUNS: usize = 3;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Figures {
    bytes_a_row: f64,
    insert_ns: f64,
    probe_ns: f64,
}

fn main() -> Result<()> {
    let mut arguments = env::args().skip(1);
    let rows = arguments.next().and_then(|rows| rows.replace('_', "").parse::<u64>().ok());
    let rows = (rows.filter(|&rows| rows > 0 && rows % ROWS_A_TRANSACTION == 0))
        .ok_or("usage: versus_native ROWS [DIRECTORY], where ROWS is a multiple of 1000")?;
    let parent = arguments.next().map_or_else(env::temp_dir, Into::into);
    // SAFETY: `init` is an extension entry point, and opens no connection when it is called.
    unsafe { rusqlite::auto_extension::register_auto_extension(rotrie_sqlite::init)? };

    let native =
        measure("TABLE t(key INTEGER PRIMARY KEY, value INTEGER NOT NULL)", rows, &parent)?;
    let rotrie =
        measure("VIRTUAL TABLE t USING rotrie(key INTEGER, value INTEGER)", rows, &parent)?;

    println!("{rows} rows, SQLite {}", rusqlite::version());
    println!("{:<22}{:>10}{:>10}", "", "native", "rotrie");
    let line = |name: &str, native: f64, rotrie: f64, ratio: f64, meaning: &str| {
        println!("{name:<22}{native:>10.1}{rotrie:>10.1}{ratio:>8.2} {meaning}");
    };
    let (ours, theirs) = (rotrie.bytes_a_row, native.bytes_a_row);
    line("bytes a row", theirs, ours, ours / theirs, "of the space");
    let (ours, theirs) = (rotrie.insert_ns, native.insert_ns);
    line("ns a late insert", theirs, ours, theirs / ours, "times as fast");
    let (ours, theirs) = (rotrie.probe_ns, native.probe_ns);
    line("ns a row of the join", theirs, ours, theirs / ours, "times as fast");
    Ok(())
}

fn measure(table: &str, rows: u64, parent: &Path) -> Result<Figures> {
    let folder = tempfile::tempdir_in(parent)?;
    let path = folder.path().join("db");
    let db = Connection::open(&path)?;
    db.execute_batch(&format!("PRAGMA journal_mode = WAL; CREATE {table}"))?;
    let transactions = rows / ROWS_A_TRANSACTION;
    let timed = transactions.div_ceil(TIMED_SHARE);
    insert(&db, 0..transactions - timed)?;
    let late = insert(&db, transactions - timed..transactions)?;
    db.close().map_err(|(_, error)| error)?;

    let sizes = fs::read_dir(folder.path())?.map(|entry| Ok(entry?.metadata()?.len()));
    let bytes = sizes.sum::<Result<u64>>()?;
    let probes = rows.min(MOST_PROBES);
    Ok(Figures {
        bytes_a_row: bytes as f64 / rows as f64,
        insert_ns: late.as_nanos() as f64 / (timed * ROWS_A_TRANSACTION) as f64,
        probe_ns: join(&Connection::open(&path)?, rows, probes)?.as_nanos() as f64 / probes as f64,
    })
}

/// The pair of row `number`. The mixing is a bijection, so no key repeats.
fn pair(number: u64) -> (i64, i64) {
    let mix = |mut word: u64| {
        for _ in 0..3 {
            word = (word ^ word >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
        word.cast_signed()
    };
    (mix(2 * number + 1), mix(2 * number + 2))
}

fn insert(db: &Connection, transactions: std::ops::Range<u64>) -> Result<Duration> {
    let mut statement = db.prepare("INSERT INTO t VALUES (?, ?)")?;
    let start = Instant::now();
    for transaction in transactions {
        db.execute_batch("BEGIN")?;
        for row in 0..ROWS_A_TRANSACTION {
            statement.execute(pair(transaction * ROWS_A_TRANSACTION + row))?;
        }
        db.execute_batch("COMMIT")?;
    }
    Ok(start.elapsed())
}

/// The best time of a join from random present keys to `t`, whose answer is checked.
fn join(db: &Connection, rows: u64, probes: u64) -> Result<Duration> {
    db.execute_batch("PRAGMA temp_store = MEMORY; CREATE TEMP TABLE probes(key INTEGER); BEGIN")?;
    let mut add = db.prepare("INSERT INTO probes VALUES (?)")?;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut expected = 0;
    for _ in 0..probes {
        let (key, value) = pair(rng.u64(..rows));
        add.execute([key])?;
        expected += value & 0xffff;
    }
    db.execute_batch("COMMIT")?;

    let mut best = Duration::MAX;
    for _ in 0..JOIN_RUNS {
        let start = Instant::now();
        let sql = "SELECT sum(value & 0xffff) FROM probes JOIN t USING (key)";
        let sum: i64 = db.query_row(sql, [], |row| row.get(0))?;
        best = best.min(start.elapsed());
        assert_eq!(sum, expected, "the join gave wrong rows");
    }
    Ok(best)
}
