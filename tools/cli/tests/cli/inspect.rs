//! `inspect` and `map` tell the truth about sound files.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_has, scatter, scattered, tsv};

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
    let sandbox = Sandbox::with("--key bytes", "one\t1\ntwo\t2\n");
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
    let key = |n: u64| ((n % 5) << 40) + n;
    let sandbox = Sandbox::with("", tsv((0..10_000).map(|n| (key(n), n))));
    let body = &sandbox.json("inspect i set 0")["body"];
    assert!(items(&body["nodes"]).count() >= 5);
    assert_eq!(total(&body["bin_loads"], "bins"), body["bin_count"]);
    assert_has(&sandbox.run("inspect i set 0").ok(), &["rotation a", "bin loads", "suffix bits"]);
    for n in [0, 777, 9999] {
        let trace = sandbox.run(&format!("inspect i key {}", key(n))).ok();
        assert_has(&trace, &["set 0 of", "to bin", &format!(": {} -> {n}\n", key(n))]);
    }
    assert_eq!(sandbox.json("inspect i key 1")["found"], false);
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
