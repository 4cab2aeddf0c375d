//! `rotrie_backup`: its copies, and the old one that it must leave whole if it does not finish.

use std::fs;
use std::os::unix::fs::symlink;

use rusqlite::ffi::{
    SQLITE_BUSY, SQLITE_CANTOPEN, SQLITE_CORRUPT_VTAB, SQLITE_ERROR, SQLITE_IOERR, SQLITE_MISMATCH,
    SQLITE_NOTADB,
};

use crate::process::{alone, in_child, kill_when, limit_file_size};
use crate::support::{Db, Folder, JOURNAL_MODES, access, damage_rows, give_away, many_rows};

/// Three tables that always agree on a version.
const SETUP: &str = "
    CREATE VIRTUAL TABLE t USING rotrie(k INTEGER, v INTEGER);
    CREATE VIRTUAL TABLE names USING rotrie(k TEXT, v INTEGER, unique=false, checkpoint_every=1);
    CREATE TABLE plain AS SELECT 0 AS v;
    INSERT INTO t VALUES (0, 0);
    INSERT INTO names VALUES ('a', 0);";
const NEXT_VERSION: &str = "BEGIN; UPDATE t SET v = v + 1 WHERE k = 0; UPDATE names SET v = v + 1;
    UPDATE plain SET v = v + 1; COMMIT";

fn back_up(folder: &Folder, name: &str) -> String {
    format!("SELECT rotrie_backup('{}')", folder.path(name).display())
}

#[track_caller]
fn version(folder: &Folder) -> u32 {
    let db = folder.open("copy");
    assert_eq!(db.ok("PRAGMA integrity_check"), "ok");
    let agreed = "SELECT v FROM plain JOIN names USING (v) JOIN t USING (v) WHERE t.k = 0";
    db.ok(agreed).parse().unwrap()
}

fn contents(folder: &Folder) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| (name.clone(), fs::read(folder.path(&name)).unwrap());
    folder.names().into_iter().map(read).collect()
}

#[test]
fn each_backup_replaces_the_last_and_is_a_database_of_its_own() {
    for mode in JOURNAL_MODES {
        let (folder, backups) = (Folder::new(), Folder::new());
        let db = folder.create(mode, SETUP);
        for round in 0..3 {
            assert_eq!(db.ok(&back_up(&backups, "copy")), "2");
            db.ok(NEXT_VERSION);
            assert_eq!((backups.names().len(), version(&backups)), (3, round));
            let copy = backups.open("copy");
            assert_eq!(copy.ok("PRAGMA journal_mode"), mode);
            assert_eq!(
                (copy.stat("entries"), copy.stat("shadow_updates")),
                ("1".into(), "0".into())
            );
            copy.ok(&format!("{NEXT_VERSION}; DROP TABLE names"));
        }
        db.ok("DROP TABLE names; DELETE FROM t");
        assert_eq!(db.ok(&back_up(&backups, "copy")), "1");
        assert_eq!(backups.names().len(), 2);
        assert_eq!(backups.open("copy").ok("SELECT count(*) FROM t"), "0");
    }
}

#[test]
fn a_read_only_connection_copies_its_snapshot_while_others_write() {
    let (folder, backups) = (Folder::new(), Folder::new());
    let writer = folder.create("wal", SETUP);
    let reader = Db::open(format!("file:{}?mode=ro", folder.path("db").display()));
    let mut statement = reader.0.prepare("SELECT * FROM sqlite_schema").unwrap();
    let mut reading = statement.raw_query();
    reading.next().unwrap();
    writer.ok(&format!("{NEXT_VERSION}; SELECT rotrie_checkpoint('t'); BEGIN; DELETE FROM t"));
    reader.ok(&back_up(&backups, "copy"));
    assert_eq!(version(&backups), 0);
}

#[test]
fn attached_and_memory_databases_can_be_copied() {
    let (folder, backups, db) = (Folder::new(), Folder::new(), Db::open(":memory:"));
    db.ok(&format!("{SETUP} {NEXT_VERSION}"));
    assert_eq!((db.ok(&back_up(&backups, "copy")), version(&backups)), ("0".into(), 1));
    drop(folder.create("wal", SETUP));
    db.ok(&format!("ATTACH '{}' AS other", folder.path("db").display()));
    let backup = back_up(&backups, "copy").replace("')", "', 'other')");
    assert_eq!((db.ok(&backup), version(&backups)), ("2".into(), 0));
}

#[test]
fn a_backup_has_the_owner_group_and_mode_that_the_database_has_now() {
    let (folder, backups) = (Folder::new(), Folder::new());
    drop(folder.create("wal", SETUP));
    for mode in [0o600, 0o660] {
        let expected = give_away(&folder.path("db"), mode);
        folder.open("db").ok(&back_up(&backups, "copy"));
        let found: Vec<_> = backups.names().iter().map(|it| access(&backups.path(it))).collect();
        assert_eq!(found, [expected; 3]);
    }
}

#[test]
fn a_link_leads_to_the_backup_and_a_renamed_backup_keeps_its_side_files() {
    let (folder, backups) = (Folder::new(), Folder::new());
    let db = folder.create("delete", SETUP);
    db.ok(&back_up(&backups, "copy"));
    symlink(backups.path("copy"), folder.path("link")).unwrap();
    db.ok(&format!("{NEXT_VERSION}; {}", back_up(&folder, "link")));
    assert_eq!(version(&backups), 1);
    fs::rename(backups.path("copy"), backups.path("moved")).unwrap();
    db.ok(&format!("{NEXT_VERSION}; {}", back_up(&backups, "copy")));
    fs::rename(backups.path("moved"), backups.path("copy")).unwrap();
    assert_eq!(version(&backups), 1);
}

#[test]
fn targets_that_are_not_old_backups_are_refused_and_left_alone() {
    let folder = Folder::new();
    let db = folder.create("wal", SETUP);
    fs::write(folder.path("notes"), "a file that is not a database").unwrap();
    fs::hard_link(folder.path("db"), folder.path("twin")).unwrap();
    let before = folder.names();
    for own in ["db", "twin", "db-wal", "db-journal", &db.stat("side_file")] {
        db.fails(&back_up(&folder, own), SQLITE_ERROR, "the database's own files");
    }
    db.fails(&back_up(&folder, "notes"), SQLITE_NOTADB, "cannot replace");
    db.fails(&back_up(&folder, ""), SQLITE_ERROR, "not the name of a file");
    db.fails("SELECT rotrie_backup('')", SQLITE_ERROR, "not the name of a file");
    db.fails(&back_up(&folder, "absent/copy"), SQLITE_IOERR, "absent");
    db.fails("SELECT rotrie_backup(NULL)", SQLITE_MISMATCH, "must be text");
    db.fails(&format!("BEGIN; {}", back_up(&folder, "copy")), SQLITE_ERROR, "inside a transaction");
    assert_eq!(folder.names(), before);
    assert_eq!(fs::read(folder.path("notes")).unwrap(), b"a file that is not a database");
}

#[test]
fn an_old_backup_that_is_in_use_is_not_replaced() {
    for (mode, using) in [("wal", "SELECT * FROM plain"), ("delete", "BEGIN; SELECT * FROM plain")]
    {
        let (folder, backups) = (Folder::new(), Folder::new());
        let db = folder.create(mode, SETUP);
        db.ok(&format!("{}; {NEXT_VERSION}", back_up(&backups, "copy")));
        let user = backups.open("copy");
        user.ok(using);
        db.fails(&back_up(&backups, "copy"), SQLITE_BUSY, "cannot replace");
        drop(user);
        assert_eq!((backups.names().len(), version(&backups)), (3, 0));
    }
}

#[test]
fn the_wal_of_a_crashed_or_deleted_target_never_reaches_the_new_backup() {
    alone(|| {
        for is_deleted in [false, true] {
            let (folder, backups) = (Folder::new(), Folder::new());
            folder.create("wal", SETUP).ok(&back_up(&backups, "copy"));
            in_child(|| {
                let copy = backups.open("copy");
                copy.ok(NEXT_VERSION);
                std::mem::forget(copy);
            });
            if is_deleted {
                fs::remove_file(backups.path("copy")).unwrap();
            }
            folder.open("db").ok(&back_up(&backups, "copy"));
            assert_eq!(version(&backups), 0);
        }
    });
}

#[test]
fn a_failure_leaves_the_old_backup_as_it_was() {
    alone(|| {
        let (folder, backups) = (Folder::new(), Folder::new());
        let backup = back_up(&backups, "copy");
        let setup =
            format!("{SETUP} {backup}; {} SELECT rotrie_checkpoint('t'); VACUUM", many_rows());
        let side_file = folder.create("delete", &setup).side_file();
        let before = contents(&backups);
        // Room for no file, for none of the database, and for all but the larger side file.
        for bytes in [0, 20 << 10, 64 << 10] {
            in_child(|| {
                limit_file_size(bytes);
                folder.open("db").attempt(&backup).unwrap_err();
            });
            assert!(before == contents(&backups), "{bytes}: {:?}", backups.names());
        }
        damage_rows(&side_file);
        folder.open("db").fails(&backup, SQLITE_CORRUPT_VTAB, "damaged");
        assert!(before == contents(&backups));
    });
}

#[test]
fn a_second_backup_to_the_same_target_is_refused_while_the_first_runs() {
    alone(|| {
        let (folder, backups) = (Folder::new(), Folder::new());
        drop(folder.create("delete", SETUP));
        let (backup, mut has_tried) = (back_up(&backups, "copy"), false);
        kill_when(
            || drop(folder.open("db").ok(&backup)),
            || {
                if !has_tried && backups.path("copy-rotrie-draft").exists() {
                    folder.open("db").fails(&backup, SQLITE_BUSY, "another backup");
                    has_tried = true;
                }
                false
            },
        );
        assert_eq!((has_tried, backups.names().len(), version(&backups)), (true, 3, 0));
    });
}

/// Kills a backup after its first change to a name or a size, then after its second, and so on.
fn survives_a_kill_at_each_step(mode: &str) {
    let (folder, backups) = (Folder::in_memory(), Folder::in_memory());
    let backup = back_up(&backups, "copy");
    folder.create(mode, SETUP).ok(&backup);
    fs::copy(folder.path("db"), folder.path("alone")).unwrap();
    let directory = backups.path("");
    // A draft is thrown away whatever it holds, so its growth is no step.
    let sizes = || {
        let size = |name: String| match name.contains("-draft") {
            true => (0, name),
            false => (fs::metadata(directory.join(&name)).unwrap().len(), name),
        };
        backups.names().into_iter().map(size).collect::<Vec<_>>()
    };
    let mut kills_that_left = [0, 0];
    for step in 0.. {
        folder.open("db").ok(&format!("PRAGMA synchronous = OFF; {NEXT_VERSION}"));
        let (mut last, mut changes) = (sizes(), 0);
        let is_due = || {
            changes += u32::from(std::mem::replace(&mut last, sizes()) != last);
            changes > step
        };
        if !kill_when(|| drop(folder.open("db").ok(&backup)), is_due) {
            break;
        }
        let left = version(&backups);
        kills_that_left[(left - step) as usize] += 1;
        // This one tidies up, and then fails.
        folder.open("alone").fails(&backup, SQLITE_CANTOPEN, "is missing");
        assert_eq!((backups.names().len(), version(&backups)), (3, left));
        folder.open("db").ok(&backup);
    }
    let [old, new] = kills_that_left;
    assert!(old >= 10 && new >= 3, "{kills_that_left:?}");
}

#[test]
fn a_kill_at_any_step_leaves_the_old_backup_or_the_new_and_the_next_tidies_up() {
    alone(|| JOURNAL_MODES.into_iter().for_each(survives_a_kill_at_each_step));
}
