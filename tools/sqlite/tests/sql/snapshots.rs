//! WAL readers whose transactions are older than the side file.

use rusqlite::ffi::SQLITE_BUSY_SNAPSHOT;

use crate::shell::Program;
use crate::support::{Db, EAGER_TABLE, Folder, LAZY_TABLE, Session};

const BEGIN: &str = "BEGIN; SELECT * FROM other";

fn two_rows(table: &str) -> Folder {
    let folder = Folder::new();
    let setup = format!("{table} CREATE TABLE other(x); INSERT INTO t VALUES (1, 0), (2, 0)");
    drop(folder.create("wal", &setup));
    folder
}

type Connect<'a> = &'a dyn Fn(&Folder) -> Box<dyn Session>;

/// Each write has a connection of its own, whose closing moves it to the side file.
fn gets_its_snapshot(reader: Connect<'_>, writer: Connect<'_>) {
    // With an empty WAL a reader takes another kind of lock.
    for prelude in ["", "INSERT INTO other VALUES (1); DELETE FROM other"] {
        let folder = two_rows(LAZY_TABLE);
        let mut reader = reader(&folder);
        assert_eq!(reader.run(prelude) + &reader.run(BEGIN), "");
        for sql in [
            "INSERT INTO t VALUES (3, 0)",
            "UPDATE t SET v = v + 1",
            "UPDATE t SET v = v + 1; DELETE FROM t WHERE k = 1",
            "SELECT rotrie_checkpoint('t'); ALTER TABLE t RENAME TO u",
        ] {
            assert_eq!(writer(&folder).run(sql), "");
        }
        assert_eq!(reader.run("SELECT * FROM t"), "1|0\n2|0");
        assert_eq!(reader.run("SELECT v FROM t WHERE k IN (1, 3)"), "0");
        assert_eq!(reader.run("SELECT rotrie_integrity_check()"), "ok");
        assert!(reader.run("DELETE FROM t").contains("locked"));
        assert_eq!(
            reader.run("ROLLBACK; INSERT INTO u VALUES (4, 4); SELECT * FROM u"),
            "2|2\n3|2\n4|4"
        );
    }
}

fn here(folder: &Folder) -> Box<dyn Session> {
    Box::new(folder.open("db"))
}

fn gets_its_snapshot_across_processes(program: Program) {
    let elsewhere: Connect<'_> = &|folder| Box::new(program.start(&folder.path("db")));
    gets_its_snapshot(&here, elsewhere);
    gets_its_snapshot(elsewhere, &here);
}

#[test]
fn a_reader_that_first_looks_after_folds_gets_its_snapshot() {
    gets_its_snapshot(&here, &here);
}

#[test]
fn so_does_a_reader_in_another_process() {
    gets_its_snapshot_across_processes(Program::bundled());
}

#[test]
#[ignore = "needs sqlite3 and a release build"]
fn so_does_a_reader_beside_the_stock_shell() {
    gets_its_snapshot_across_processes(Program::Stock);
}

#[test]
fn more_readers_than_the_wal_has_slots_each_get_their_own_version() {
    for (table, key) in [("k INTEGER, v INTEGER", "1"), ("k TEXT, v INTEGER, unique=false", "'1'")]
    {
        let folder = two_rows(&format!("CREATE VIRTUAL TABLE t USING rotrie({table});"));
        let begin = |_| {
            let reader = folder.open("db");
            reader.ok(BEGIN);
            folder.open("db").ok("UPDATE t SET v = v + 1");
            reader
        };
        let readers: Vec<Db> = (0..8).map(begin).collect();
        for (version, reader) in readers.into_iter().enumerate() {
            folder.open("db").ok("SELECT rotrie_checkpoint('t')");
            let found = reader.ok(&format!("SELECT v FROM t WHERE k = {key}; SELECT v FROM t"));
            assert_eq!(found, format!("{version}\n{version}\n{version}"));
            assert_eq!(reader.ok("COMMIT; SELECT v FROM t"), "8\n8");
        }
    }
}

#[test]
fn the_log_is_kept_only_for_readers_that_are_behind() {
    let program = Program::bundled();
    let folder = two_rows(EAGER_TABLE);
    let reader = folder.open("db");
    // In this process, the reader would share the writer's older states of the index.
    let mut writer = program.start(&folder.path("db"));
    let waiting = "SELECT rotrie_checkpoint('t'); SELECT rotrie_stats('t') ->> 'shadow_updates'";
    assert_eq!(writer.run(waiting), "\n0");
    reader.ok(BEGIN);
    writer.run("INSERT INTO t VALUES (3, 0); INSERT INTO t VALUES (4, 0)");
    assert_eq!(writer.run(waiting), "\n2");
    assert_eq!(reader.ok(&format!("SELECT count(*) FROM t; COMMIT; {BEGIN}")), "2");
    assert_eq!(writer.run(waiting), "\n0");
    reader.ok("COMMIT");
    assert_eq!(reader.ok("SELECT count(*) FROM t"), "4");
}

#[test]
fn a_reader_whose_updates_to_undo_are_gone_is_told_to_start_again() {
    // The first is how an extension that does not look for readers trims the log.
    for sql in
        ["DELETE FROM t_log WHERE position < (SELECT max(position) FROM t_log)", "DROP TABLE t"]
    {
        let folder = two_rows(EAGER_TABLE);
        let reader = folder.open("db");
        reader.ok(BEGIN);
        folder.open("db").ok(&format!("DELETE FROM t; INSERT INTO t VALUES (3, 0); {sql}"));
        reader.fails("SELECT * FROM t", SQLITE_BUSY_SNAPSHOT, "newer than this transaction");
    }
}

#[test]
fn a_running_scan_keeps_its_version_while_others_fold_and_trim() {
    let program = Program::bundled();
    let folder = two_rows(EAGER_TABLE);
    let reader = folder.open("db");
    let writers: [Box<dyn Session>; 2] =
        [Box::new(program.start(&folder.path("db"))), here(&folder)];
    for (version, mut writer) in (0..).zip(writers) {
        reader.ok("BEGIN");
        let mut scan = reader.0.prepare("SELECT v FROM t").unwrap();
        let mut values = scan.query_map([], |row| row.get::<_, i64>(0)).unwrap();
        assert_eq!(values.next(), Some(Ok(version)));
        assert_eq!(writer.run("UPDATE t SET v = v + 3; UPDATE t SET v = v - 2"), "");
        assert_eq!(reader.ok("SELECT v FROM t WHERE k = 2"), version.to_string());
        assert_eq!(values.collect::<Vec<_>>(), [Ok(version)]);
        assert_eq!(reader.ok("COMMIT; SELECT v FROM t WHERE k = 2"), (version + 1).to_string());
    }
}
