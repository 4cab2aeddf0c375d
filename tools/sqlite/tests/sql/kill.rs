//! Processes that write one database side by side, and are killed at random moments.

use std::thread;
use std::time::Duration;

use fastrand::Rng;

use crate::shell::{Program, Shell};
use crate::support::{Folder, Session, numbers};

const ROUNDS: u64 = 25;
const QUEUED: usize = 12;

const SETUP: &str = "
    CREATE VIRTUAL TABLE t USING rotrie(k INTEGER, v INTEGER, checkpoint_every=60);
    CREATE VIRTUAL TABLE names USING rotrie(name TEXT, k INT, unique=false, checkpoint_every=150);
    CREATE TABLE twin(k INTEGER PRIMARY KEY, v INTEGER);
    CREATE VIRTUAL TABLE packed USING rotrie_table(name TEXT, k INT, PRIMARY KEY(name, k));
    CREATE TABLE commits(id INTEGER PRIMARY KEY);
    CREATE TRIGGER added AFTER INSERT ON twin BEGIN
        INSERT INTO t VALUES (new.k, new.v);
        INSERT INTO names VALUES ('n' || new.v, new.k);
        INSERT INTO packed VALUES ('n' || new.v, new.k);
    END;
    CREATE TRIGGER removed AFTER DELETE ON twin BEGIN
        DELETE FROM t WHERE k = old.k;
        DELETE FROM names WHERE name = 'n' || old.v AND k = old.k;
        DELETE FROM packed WHERE name = 'n' || old.v AND k = old.k;
    END;";

/// One statement, so one snapshot. It gives zeros if the four tables agree.
const DISAGREEMENTS: &str = "SELECT \
    (SELECT count(*) FROM t) - (SELECT count(*) FROM twin), \
    (SELECT count(*) FROM names) - (SELECT count(*) FROM twin), \
    (SELECT count(*) FROM (SELECT * FROM twin EXCEPT SELECT * FROM t)), \
    (SELECT count(*) FROM (SELECT 'n' || v, k FROM twin EXCEPT SELECT * FROM names)), \
    (SELECT count(*) FROM packed) - (SELECT count(*) FROM twin), \
    (SELECT count(*) FROM (SELECT 'n' || v, k FROM twin EXCEPT SELECT * FROM packed))";

fn transaction(rng: &mut Rng, id: u64) -> String {
    let (count, stride, doomed) = (rng.u32(1..60), rng.u32(1..999), rng.u32(..3000));
    format!(
        "BEGIN IMMEDIATE; DELETE FROM twin WHERE k BETWEEN {doomed} AND {doomed} + 50; \
         {} INSERT OR IGNORE INTO twin SELECT (i * {stride} + {id}) % 3000, {id} % 40 FROM n; \
         INSERT INTO commits VALUES ({id}); COMMIT",
        numbers(count)
    )
}

fn start(program: Program, folder: &Folder, synchronous: &str) -> Shell {
    let mut shell = program.start(&folder.path("db"));
    shell.run(&format!("PRAGMA busy_timeout = 60000; PRAGMA synchronous = {synchronous}"));
    shell
}

fn survives_kills(program: Program, journal_mode: &str) {
    let folder = Folder::new();
    drop(folder.create(journal_mode, SETUP));
    let mut rng = Rng::with_seed(7);
    let mut ids = 0..;
    for round in 0..ROUNDS {
        let synchronous = if rng.bool() { "NORMAL" } else { "FULL" };
        let mut writers: Vec<_> =
            (0..=round % 2).map(|_| start(program, &folder, synchronous)).collect();
        let first = ids.start;
        for writer in &mut writers {
            ids.by_ref().take(QUEUED).for_each(|id| writer.send(&transaction(&mut rng, id)));
        }
        let acknowledged = rng.u64(..QUEUED as u64 / 2);
        for _ in 0..acknowledged {
            assert_eq!(writers[0].receive(), "");
        }
        // The pause only spreads the kills over a transaction. Any moment must do.
        thread::sleep(Duration::from_micros(rng.u64(..6000)));
        writers.into_iter().for_each(Shell::kill);

        let mut survivor = start(program, &folder, synchronous);
        assert_eq!(survivor.run(DISAGREEMENTS), "0|0|0|0|0|0", "round {round}");
        let kept = format!(
            "SELECT count(*) FROM commits WHERE id - {first} BETWEEN 0 AND {acknowledged} - 1"
        );
        assert_eq!(survivor.run(&kept), acknowledged.to_string(), "round {round} lost a commit");
    }
    let db = folder.open("db");
    assert_ne!(db.stat("entries"), "0", "nothing reached the side file");
    assert_eq!(db.ok("SELECT rotrie_checkpoint('t'); PRAGMA integrity_check"), "\nok");
    assert_eq!(db.stat("entries"), db.ok("SELECT count(*) FROM twin"));
    folder.check_side_files();
}

/// Two processes write while this one reads and writes. All get right rows.
fn shares_a_database(program: Program, journal_mode: &str) {
    let folder = Folder::new();
    let db = folder.create(journal_mode, SETUP);
    db.ok("PRAGMA busy_timeout = 60000");
    let mut writers = [(); 2].map(|()| start(program, &folder, "NORMAL"));
    let mut rng = Rng::with_seed(11);
    let mut ids = 0..;
    for _ in 0..10 {
        for writer in &mut writers {
            ids.by_ref().take(4).for_each(|id| writer.send(&transaction(&mut rng, id)));
        }
        for _ in 0..4 {
            assert_eq!(db.ok(DISAGREEMENTS), "0|0|0|0|0|0");
            writers.iter_mut().for_each(|writer| assert_eq!(writer.receive(), ""));
        }
        db.ok(&transaction(&mut rng, ids.next().unwrap()));
        writers.iter_mut().for_each(|writer| assert_eq!(writer.run(DISAGREEMENTS), "0|0|0|0|0|0"));
    }
    assert_eq!(db.ok("SELECT count(*) FROM commits"), ids.start.to_string());
    drop((writers, db));
    folder.check_side_files();
}

macro_rules! in_both_modes {
    ($($test:ident),*) => {$(
        mod $test {
            use crate::shell::Program;

            #[test]
            fn with_a_rollback_journal() {
                super::$test(Program::bundled(), "delete");
            }

            #[test]
            fn with_a_wal() {
                super::$test(Program::bundled(), "wal");
            }

            #[test]
            #[ignore = "needs sqlite3 and a release build"]
            fn in_the_stock_shell() {
                super::$test(Program::Stock, "delete");
                super::$test(Program::Stock, "wal");
            }
        }
    )*};
}

in_both_modes!(survives_kills, shares_a_database);
