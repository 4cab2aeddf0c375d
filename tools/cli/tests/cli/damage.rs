//! The tool on damaged files.

use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::Value;

use crate::sandbox::{Sandbox, assert_has, scatter, scattered, scattered_in_order};

#[test]
fn a_bad_page_is_found_drawn_and_left_behind() {
    let sandbox = Sandbox::with("", scattered(70_000));
    let body = &sandbox.json("inspect i set 1")["body"];
    let page = body["page"].as_u64().unwrap() + body["skeleton_pages"].as_u64().unwrap();
    let lost_key = body["first_key"].as_str().unwrap();
    sandbox.flip("i", page * 4096 + 9);
    let before = sandbox.read("i");

    assert_has(&sandbox.run("check i").exits(1), &[&(page * 4096).to_string(), "salvage"]);
    let report: Value = serde_json::from_str(&sandbox.run("check i --json").exits(1)).unwrap();
    assert_eq!(
        (&report["ok"], &report["damage"][0]["offset"]),
        (&false.into(), &(page * 4096).into())
    );
    assert_has(&sandbox.run("map i").ok(), &["sX#", &format!("damaged pages: {page}\n")]);
    assert_has(&sandbox.run("map i --svg -").ok(), &["damaged 4 KiB"]);
    assert_eq!(sandbox.json(&format!("inspect i page {page}"))["intact"], false);
    assert_eq!(sandbox.json("inspect i set 1")["body"]["damaged_pages"][0], page);
    assert_has(&sandbox.run(&format!("inspect i key {lost_key}")).stdout, &["damaged"]);
    let get = sandbox.run(&format!("get i 0 {lost_key} 0"));
    get.fails(&["offset"]);
    assert_eq!(get.stdout, "0\t0\n");
    sandbox.run("dump i").fails(&["offset"]);

    let said = sandbox.run("salvage i saved").ok();
    let ranges =
        said.lines().filter_map(|line| line.strip_prefix("lost keys from ")?.split_once(" to "));
    let ranges: Vec<_> =
        ranges.map(|(from, to)| from.parse::<u64>().unwrap()..=to.parse().unwrap()).collect();
    let (all, saved) = (scattered_in_order(70_000), sandbox.run("dump saved").ok());
    let (all, saved): (BTreeSet<_>, BTreeSet<_>) = (all.lines().collect(), saved.lines().collect());
    assert!(saved.is_subset(&all) && saved.len() > 69_000);
    for row in all.difference(&saved) {
        let key = row.split('\t').next().unwrap().parse().unwrap();
        assert!(ranges.iter().any(|range| range.contains(&key)), "{key} is not in:\n{said}");
    }
    assert!(sandbox.read("i") == before);
}

#[test]
fn what_does_not_open_can_still_be_seen() {
    let sandbox = Sandbox::with("", scattered(1000));
    let directory = sandbox.json("inspect i directory");
    for copy in 0..2 {
        sandbox.flip("i", directory["copies"][copy]["page"].as_u64().unwrap() * 4096);
    }
    sandbox.flip("i", 40);
    let header = sandbox.json("inspect i header");
    assert_eq!(
        (&header["slot_a"]["intact"], &header["slot_b"]["entries"]),
        (&false.into(), &1000.into())
    );
    assert_eq!(sandbox.json("inspect i directory")["copies"][1]["intact"], false);
    assert_eq!(sandbox.json("stats i")["entries"], 1000);
    assert_has(&sandbox.run("map i").ok(), &["XH", "unknown"]);
    assert_has(&sandbox.run("check i").exits(1), &["directory"]);
}

#[test]
fn a_broken_or_missing_log_is_named() {
    let sandbox = Sandbox::with("", scattered(20_000));
    sandbox.writer("1\t1\n2\t2\n3\t3\n4\t4\n").signal(Signal::KILL);
    let offset = sandbox.json("inspect i log")["records"][1]["offset"].as_u64().unwrap();
    sandbox.flip("i-wal", offset + 50);
    assert_has(&sandbox.run("inspect i log").ok(), &[&format!("breaks at offset {offset}")]);
    assert_has(&sandbox.run("check i").exits(1), &["i-wal"]);
    std::fs::remove_file(sandbox.path("i-wal")).unwrap();
    assert_has(&sandbox.run("inspect i log").ok(), &["missing"]);
    assert_has(&sandbox.run("check i").exits(1), &["i-wal"]);
    sandbox.run("get i 1").fails(&["i-wal"]);
    sandbox.run("salvage i saved").fails(&["--keep-stale"]);
    sandbox.run("salvage i saved --keep-stale").ok();
    assert!(sandbox.run("dump saved").ok() == scattered_in_order(20_000));
}

#[test]
fn what_is_no_log_is_named_so_and_left_alone() {
    let sandbox = Sandbox::with("", scattered(1000));
    let makers: [fn(&Sandbox); 3] = [
        |sandbox| {
            sandbox.write("i-wal", "Notes on the index, and longer than a log's header is.\n")
        },
        |sandbox| std::fs::create_dir(sandbox.path("i-wal")).unwrap(),
        |sandbox| assert!(sandbox.program("mkfifo", "i-wal").status().unwrap().success()),
    ];
    for (number, make) in makers.into_iter().enumerate() {
        make(&sandbox);
        let looks = ["inspect i log", "inspect i header", "inspect i key 1", "map i", "stats i"];
        let uses = ["get i 1", "put i 1 1", "dump i", "load i", "backup i copy", "compact i"];
        for (commands, code) in [(&looks[..], 0), (&["check i"], 1), (&uses, 2)] {
            for run in commands.iter().map(|command| sandbox.run(command)) {
                let said = run.exits(code) + &run.stderr;
                assert_has(&said, &["i-wal: not a rotrie log"]);
                assert!(!said.contains("damaged") && !said.contains("salvage"), "{said}");
            }
        }
        assert_has(&sandbox.json("inspect i log")["state"].to_string(), &["not a rotrie log"]);
        std::fs::rename(sandbox.path("i-wal"), sandbox.path(&number.to_string())).unwrap();
        sandbox.run("check i").ok();
    }
    // Where a log is needed, it may be the log with its start lost.
    sandbox.writer("1\t1\n").signal(Signal::KILL);
    sandbox.flip("i-wal", 0);
    assert_has(&sandbox.run("check i").exits(1), &["damaged log", "salvage"]);
}

#[test]
fn no_damage_makes_a_command_panic() {
    let rows: String = (0..400).map(|n| format!("key {n}\t{}\n", scatter(n))).collect();
    let sandbox = Sandbox::with("--key bytes", rows);
    sandbox.run("put i fig 1").ok();
    let sound = sandbox.read("i");
    for page in 0..sound.len() / 4096 {
        let mut flipped = sound.clone();
        flipped[page * 4096 + scatter(page as u64) as usize % 200] ^= 0x10;
        for bytes in [&flipped[..], &sound[..page * 4096 + 100]] {
            sandbox.write("bad", bytes);
            let page = format!("inspect bad page {page}");
            let parts = ["header", "directory", "set 0", "key fig", "log"]
                .map(|p| format!("inspect bad {p}"));
            let others = ["stats bad", "check bad", "map bad", "map bad --svg -", &page];
            for command in parts.iter().map(String::as_str).chain(others) {
                let run = sandbox.run(command);
                assert!(matches!(run.status.code(), Some(0..=2)), "{command}: {}", run.stderr);
            }
        }
    }
}

#[test]
fn pages_are_shown_without_any_header() {
    let sandbox = Sandbox::with("", scattered(1000));
    let mut bytes = sandbox.read("i");
    bytes[..8192].fill(0);
    sandbox.write("i", &bytes);
    for (number, page) in bytes.chunks(4096).enumerate() {
        assert_eq!(sandbox.json(&format!("inspect i page {number}"))["hex"], hex::encode(page));
    }
    let shown = sandbox.run("inspect i page 2");
    assert_has(&shown.ok(), &["0000  "]);
    assert_has(&shown.stderr, &["raw bytes"]);
}
