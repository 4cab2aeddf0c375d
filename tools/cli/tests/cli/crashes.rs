//! Loads that are killed or interrupted.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use rustix::process::Signal;

use crate::sandbox::{Sandbox, scatter, scattered, scattered_in_order};

/// The rows that `i` holds, having checked that they are the first so many and nothing else.
#[track_caller]
fn surviving_rows(sandbox: &Sandbox) -> u64 {
    assert_eq!(sandbox.run("check i").ok(), "ok\n");
    let dump = sandbox.run("dump i").ok();
    let rows = dump.lines().count() as u64;
    assert!(dump == scattered_in_order(rows), "the {rows} rows are not the first {rows}");
    // A writer recovers by another path than a reader.
    sandbox.run("load i").ok();
    assert!(sandbox.run("dump i").ok() == dump);
    rows
}

#[test]
fn a_killed_load_keeps_each_acknowledged_commit_and_no_part_of_another() {
    const COMMIT_ROWS: u64 = 700;
    let input = scattered(200 * COMMIT_ROWS);
    let mut kills = 0;
    for round in 0..12 {
        let sandbox = Sandbox::new();
        sandbox.write("rows", &input);
        let mut load =
            sandbox.start(&format!("load i rows --commit-every {COMMIT_ROWS} --memory 8M"));
        let mut said: String = (0..=round * round).map(|_| load.line()).collect();
        // The pause only varies the moment. Any moment must do.
        std::thread::sleep(Duration::from_micros(scatter(round) % 3000));
        kills += u32::from(load.signal(Signal::KILL).signal().is_some());
        load.stdout.read_to_string(&mut said).unwrap();
        let acknowledged: u64 = said.split_whitespace().last().unwrap().parse().unwrap();
        let rows = surviving_rows(&sandbox);
        assert!(
            [acknowledged, acknowledged + COMMIT_ROWS].contains(&rows),
            "{rows} of {acknowledged}"
        );
        assert_eq!(sandbox.files(), ["i", "rows"]);
    }
    assert!(kills > 0);
}

#[test]
fn a_killed_load_is_all_or_nothing() {
    let input = scattered(150_000);
    for pause_ms in [None, Some(0), Some(3), Some(8), Some(15), Some(30), Some(60), Some(120)] {
        let sandbox = Sandbox::with("", scattered(1000));
        let mut load = sandbox.start("load i --memory 8M");
        load.send(&input);
        if let Some(pause_ms) = pause_ms {
            load.stdin = None;
            std::thread::sleep(Duration::from_millis(pause_ms));
        }
        load.signal(Signal::KILL);
        let rows = surviving_rows(&sandbox);
        assert!(rows == 1000 || (rows == 150_000 && pause_ms.is_some()), "{rows} rows");
        assert_eq!(sandbox.files(), ["i"]);
    }
}

#[test]
fn ctrl_c_leaves_the_index_whole_and_nothing_else() {
    // More than a pipe holds, so the load is under way when `send` returns.
    let input = scattered(100_000);
    for signal in [Signal::INT, Signal::TERM] {
        let sandbox = Sandbox::with("", scattered(10));
        for arguments in [
            "load i --memory 8M",
            "load new",
            "load new --commit-every 999999",
            "delete i --key-column 1",
        ] {
            let mut run = sandbox.start(arguments);
            run.send(&input);
            assert_eq!(run.signal(signal).signal(), Some(signal.as_raw()));
            assert_eq!(sandbox.files(), ["i"]);
        }
        assert_eq!(surviving_rows(&sandbox), 10);
    }
}

#[test]
fn ctrl_c_after_commits_closes_the_index() {
    let sandbox = Sandbox::new();
    sandbox.writer(&scattered(3)).signal(Signal::INT);
    assert_eq!(sandbox.files(), ["i"]);
    assert_eq!(surviving_rows(&sandbox), 3);
}
