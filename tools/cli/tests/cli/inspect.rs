//! `inspect` and `map` tell the truth about sound files.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_has, scatter, scattered};

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn total(list: &Value, name: &str) -> u64 {
    items(list).map(|item| item[name].as_u64().unwrap()).sum()
}

#[test]
fn the_header_has_the_seed_where_its_page_says() {
    let sandbox = Sandbox::with("--seed 0xC0FFEE --construction budget --key u32", "1\t2\n");
    let seed = format!("{:0>64}", "c0ffee");
    for slot in ["slot_a", "slot_b"] {
        let slot = &sandbox.json("inspect i header")[slot];
        let facts = ["seed", "construction", "key_type", "entries"].map(|name| &slot[name]);
        assert_eq!(json!(facts), json!([seed, "budget", "u32", 1]));
    }
    let (page, file) = (sandbox.json("inspect i page 0"), sandbox.read("i"));
    assert_eq!(page["hex"], hex::encode(&file[..4096]));
    let at = |meaning: &str| {
        let field = items(&page["fields"]).find(|field| field["meaning"] == meaning).unwrap();
        &file[field["offset"].as_u64().unwrap() as usize..]
    };
    assert_eq!(hex::encode(&at(&format!("seed {seed}"))[..32]), seed);
    assert_eq!(at("entries 1")[..8], 1_u64.to_le_bytes());
    assert_has(&sandbox.run("inspect i page 0").ok(), &["0000  89 52 4f 54", &seed, "\n*\n"]);
}

#[test]
fn the_numbers_of_an_open_header_are_where_its_page_says() {
    let sandbox = Sandbox::golden("v1-bytes-u64-multi-closed");
    sandbox.writer("three\t3\n").signal(Signal::KILL);
    let (page, file) = (sandbox.json("inspect i page 0"), sandbox.read("i"));
    let numbers = [
        ("format version", 4, 10),
        ("file id", 16, 16),
        ("modulus", 8, 10),
        ("generation", 8, 10),
        ("commit", 8, 10),
        ("entries", 8, 10),
        ("directory page", 4, 10),
        ("directory bytes", 8, 10),
        ("directory checksum", 4, 16),
        ("log salt", 8, 16),
        ("log start offset", 8, 10),
        ("log start link", 4, 16),
        ("log synced commit", 8, 10),
    ];
    for (name, width, radix) in numbers {
        let (offset, shown) = items(&page["fields"])
            .find_map(|field| {
                Some((field["offset"].as_u64()?, field["meaning"].as_str()?.strip_prefix(name)?))
            })
            .unwrap();
        let mut stored = [0; 16];
        stored[..width].copy_from_slice(&file[offset as usize..][..width]);
        let shown = u128::from_str_radix(shown.trim(), radix).unwrap();
        assert_eq!(shown, u128::from_le_bytes(stored), "{name}");
    }
}

#[test]
fn directory_sets_and_pages_add_up_to_the_entries() {
    let sandbox = Sandbox::with("", scattered(70_000));
    let sets = &sandbox.json("inspect i directory")["sets"];
    assert_eq!(total(sets, "rows"), 70_000);
    let body = &sandbox.json("inspect i set 1")["body"];
    let first_key = body["first_key"].as_str().unwrap();
    let dump = sandbox
        .run(&format!("dump i --from {first_key} --to {}", body["last_key"].as_str().unwrap()))
        .ok();
    assert_eq!(body["rows"], dump.lines().count());
    let page = body["page"].as_u64().unwrap() + body["skeleton_pages"].as_u64().unwrap();
    let page = sandbox.json(&format!("inspect i page {page}"));
    assert_eq!((&page["region"], &page["set"]), (&json!("storage"), &json!(1)));
    assert!(items(&page["fields"]).count() > 400);
    for ((row, field), line) in (0..).zip(items(&page["fields"])).zip(dump.lines()) {
        assert_eq!(field["meaning"], format!("row {row}: {}", line.replace('\t', " -> ")));
    }
    sandbox.run("inspect i set 99").fails(&["no set 99"]);
    sandbox.run("inspect i page 99999").fails(&["no page 99999"]);
}

#[test]
fn crowded_keys_show_nodes_rotations_and_bins() {
    let sandbox = Sandbox::golden("v1-u64-u64-closed");
    let body = &sandbox.json("inspect i set 0")["body"];
    assert!(items(&body["nodes"]).count() > 0);
    assert_eq!(total(&body["bin_loads"], "bins"), body["bin_count"]);
    assert_has(&sandbox.run("inspect i set 0").ok(), &["rotation a", "bin loads", "suffix bits"]);
    assert_eq!(sandbox.json("inspect i header")["slot_a"]["format_version"], 1);
    assert!(traces(&sandbox, 97).contains("to bin"));
}

/// Traces every so many of the entries, and checks that each trace reaches its row.
#[track_caller]
fn traces(sandbox: &Sandbox, every: usize) -> String {
    let trace = |line: &str| {
        let trace =
            sandbox.run(&format!("inspect i key {}", line.split('\t').next().unwrap())).ok();
        assert_has(&trace, &[&format!(": {}\n", line.replace('\t', " -> "))]);
        trace
    };
    sandbox.run("dump i").ok().lines().step_by(every).map(trace).collect()
}

#[test]
fn blocks_show_their_encodings_and_every_row() {
    let rows = |row: fn(u64) -> String| (0..6000).map(|n| row(n) + "\n").collect::<String>();
    for (types, rows, words) in [
        ("", rows(|n| format!("{}\t{}", ((n % 5) << 40) + n, n * 9)), ["5 apart", "evenly spaced"]),
        (
            "--key u128",
            rows(|n| {
                format!("{}\t{}", u128::from(n % 7) << 64 | u128::from(n * n), scatter(n % 3))
            }),
            ["Elias-Fano"; 2],
        ),
        ("--key bytes", rows(|n| format!("/usr/share/{}\t{n}", n * n)), ["front-coded"; 2]),
        ("--key bytes --multi", rows(|n| format!("tag{}\t{n}", n / 3)), ["front-coded"; 2]),
        (
            "--key i64 --value bytes",
            rows(|n| format!("-{}\tv{n}", n + 1)),
            ["1 apart", "evenly spaced"],
        ),
    ] {
        let sandbox = Sandbox::with(types, rows);
        let body = &sandbox.json("inspect i set 0")["body"];
        assert_eq!((&body["layout"], total(&body["blocks"], "rows")), (&json!("blocks"), 6000));
        assert_has(&sandbox.run("inspect i set 0").ok(), &words[..1]);
        assert_has(&sandbox.run("map i").ok(), &[words[1], "1 set in "]);
        assert_has(&sandbox.run("map i --svg -").ok(), &words[1..]);
        assert_has(&traces(&sandbox, 641), &["body block", words[0]]);

        let figure = |name: &str| body[name].as_u64().unwrap();
        let mut shown = String::new();
        for page in
            (figure("page")..).take((figure("skeleton_pages") + figure("storage_pages")) as usize)
        {
            for field in items(&sandbox.json(&format!("inspect i page {page}"))["fields"]) {
                if let Some(row) = field["meaning"].as_str().unwrap().strip_prefix("row ") {
                    shown += &(row.split_once(": ").unwrap().1.replace(" -> ", "\t") + "\n");
                }
            }
        }
        assert!(shown == sandbox.run("dump i").ok(), "{types}");
        let skeleton = sandbox.run(&format!("inspect i page {}", figure("page"))).ok();
        assert_has(&skeleton, &["block 1 starts at row", "fence of block 1"]);

        sandbox.flip("i", (figure("page") + figure("skeleton_pages")) * 4096 + 3);
        assert!(sandbox.json("inspect i set 0")["body"]["blocks"][0]["problem"].is_string());
        let first_key = body["first_key"].as_str().unwrap();
        assert_has(
            &sandbox.run(&format!("inspect i key {first_key}")).ok(),
            &["damaged: the checksum"],
        );
    }
}

#[test]
fn a_trace_reaches_the_row_for_every_type() {
    for (types, rows, key, row) in [
        ("--key i64 --value i64", "-5\t-6\n7\t8\n", "-5", "-5 -> -6"),
        ("--key u128 --value none", "::1\nffff::\n", "::1", ": 1\n"),
        ("--key bytes --value bytes", "fig\tpurple\nlime\tgreen\n", "lime", "lime -> green"),
        ("--key u32 --multi", "1\t2\n1\t3\n", "1", "1 -> 3"),
    ] {
        let sandbox = Sandbox::with(types, rows);
        assert_has(&sandbox.run(&format!("inspect i key {key}")).ok(), &["body storage", row]);
        assert_eq!(sandbox.json(&format!("inspect i key {key}"))["found"], true);
    }
}

#[test]
fn live_and_crashed_indexes_are_read_and_not_written() {
    let sandbox = Sandbox::with("", scattered(20_000));
    let mut writer = sandbox.writer("5\t50\n6\t60\n");
    let look = || {
        let records = &sandbox.json("inspect i log")["records"];
        assert_eq!(json!([total(records, "puts"), records[1]["first_key"]]), json!([2, "6"]));
        assert_has(&sandbox.run("inspect i key 6").ok(), &["in the log: 6 -> 60"]);
        let stats = sandbox.json("stats i");
        assert_eq!(json!([stats["entries"], stats["pending"]]), json!([20_002, 2]));
        for command in ["check i", "map i", "inspect i header", "inspect i set 0", "get i 5"] {
            sandbox.run(command).ok();
        }
    };
    look();
    writer.signal(Signal::KILL);
    let before = (sandbox.read("i"), sandbox.read("i-wal"));
    look();
    assert!((sandbox.read("i"), sandbox.read("i-wal")) == before);
    assert_eq!(sandbox.files(), ["i", "i-wal"]);

    sandbox.run(&format!("delete i {}", scatter(1))).ok();
    assert_eq!(sandbox.json("inspect i log")["present"], false);
    assert_has(
        &sandbox.run(&format!("inspect i key {}", scatter(1))).ok(),
        &["run storage", "tombstone"],
    );
}

#[test]
fn the_map_has_a_cell_a_page() {
    let sandbox = Sandbox::with("", scattered(50_000));
    let map = sandbox.run("map i").ok();
    let rows = map.split("\n\n").nth(1).unwrap().lines().skip(1);
    let cells: String = rows.map(|row| row.split_whitespace().nth(1).unwrap()).collect();
    assert_eq!(cells.len(), sandbox.read("i").len() / 4096);
    assert!(cells.starts_with("HH") && !cells.contains('X'), "{cells}");
    for set in items(&sandbox.json("inspect i directory")["sets"]) {
        assert!(cells[set["page"].as_u64().unwrap() as usize..].starts_with('s'));
    }
}

#[test]
fn the_svg_is_well_formed_and_names_stay_text() {
    let name = "<script>&\u{1b}";
    for (types, rows) in
        [("", scattered(50_000)), ("", String::new()), ("--key bytes", "</svg>\t1\n".into())]
    {
        let sandbox = Sandbox::new();
        sandbox.pipe(&format!("load {name} {types}"), &rows).ok();
        sandbox.run(&format!("map {name} --svg map.svg")).ok();
        let svg = String::from_utf8(sandbox.read("map.svg")).unwrap();
        let document = roxmltree::Document::parse(&svg).unwrap();
        assert!(document.descendants().any(|node| node.text() == Some("<script>&\\u{1b}")));
        assert!(!svg.contains("NaN") && !svg.contains("inf") && !svg.contains("=\"-"));
        assert_eq!(svg.contains("Key density") && svg.contains("Bits an entry"), !rows.is_empty());
        sandbox.run(&format!("map {name} --svg {name}")).fails(&["not an SVG"]);
    }
}

#[test]
fn a_picture_replaces_only_a_picture() {
    let sandbox = Sandbox::with("", "1\t2\n");
    for kept in [&b"1\t2\n"[..], &[0; 8192], b"\n", b"<html><svg></svg></html>"] {
        sandbox.write("k", kept);
        sandbox.run("map i --svg k").fails(&["not an SVG"]);
        assert_eq!(sandbox.read("k"), kept);
    }
    for replaced in ["", "<svg/>", "<?xml version=\"1.0\"?>\n<svg/>"] {
        sandbox.write("k", replaced);
        sandbox.run("map i --svg k").ok();
        assert!(sandbox.read("k").starts_with(b"<svg xmlns"));
    }
}
