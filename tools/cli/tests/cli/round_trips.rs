//! `dump` then `load` loses nothing, and what `dump` writes is only ever text.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, scatter, sorted_lines};

const AWKWARD: [&[u8]; 26] = [
    b"",
    b" ",
    b"\t",
    b"\r\n",
    b"\0",
    b"\xff\xfe",
    b"\x1f\x8b",
    b"\x1b[2J",
    b"\x7f",
    b"\"",
    b" \"a\"",
    b"hex\"41\"",
    b"\\t",
    b"# a",
    b"key",
    b"a,b",
    b"a b",
    b"=1+1",
    b"[1,2]",
    b"{",
    b"VERSION=3",
    b"---",
    "\u{feff}a".as_bytes(),
    "\u{9b}2J".as_bytes(),
    "\u{202e}é".as_bytes(),
    b"</svg>",
];

type Entries = BTreeSet<(Vec<u8>, Vec<u8>)>;

fn as_mdb(entries: &Entries) -> String {
    let items = entries.iter().map(|(k, v)| format!(" {}\n {}\n", hex::encode(k), hex::encode(v)));
    format!("VERSION=3\nHEADER=END\n{}DATA=END\n", items.collect::<String>())
}

fn from_mdb(dump: &str) -> Entries {
    let items = dump.lines().filter_map(|line| line.strip_prefix(' '));
    let items: Vec<_> = items.map(|item| hex::decode(item).unwrap()).collect();
    items.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect()
}

#[track_caller]
fn survives(types: &str, entries: &Entries, formats: &[&str]) {
    let sandbox = Sandbox::with(types, as_mdb(entries));
    for format in formats {
        let dump = sandbox.run(&format!("dump i --format {format}")).ok();
        let acts = |c: char| (c.is_control() && !"\t\n".contains(c)) || c == '\u{202e}';
        assert!(!dump.contains(acts), "{dump:?}");
        sandbox.pipe(&format!("load {format} {types}"), &dump).ok();
        let again = sandbox.run(&format!("dump {format} --format mdb")).ok();
        assert!(from_mdb(&again) == *entries, "{format}: {dump:.400}");
    }
}

#[test]
fn any_bytes() {
    let mut entries = Entries::new();
    entries.extend(AWKWARD.iter().flat_map(|k| AWKWARD.map(|v| (k.to_vec(), v.to_vec()))));
    let noise = |seed: u64| -> Vec<u8> {
        let alphabet = b" \"\\,;#hex0a\t\n\xc3\xa9";
        (0..scatter(seed) % 7)
            .map(|at| alphabet[scatter(seed * 8 + at) as usize % alphabet.len()])
            .collect()
    };
    entries.extend((0..3000).map(|n| (noise(2 * n), noise(2 * n + 1))));
    entries.insert((vec![0; 4096], vec![b'"'; 4096]));
    survives("--key bytes --value bytes --multi", &entries, &["tsv", "jsonl", "mdb"]);
}

#[test]
fn any_first_row() {
    for key in AWKWARD {
        let entry = |value: &[u8]| Entries::from([(key.to_vec(), value.to_vec())]);
        survives("--key bytes --value none", &entry(b""), &["tsv"]);
        survives("--key bytes --value bytes", &entry(b""), &["tsv"]);
        survives("--key bytes --value u32", &entry(b"\0\0\0\x07"), &["tsv"]);
    }
}

#[test]
fn integers_at_their_limits() {
    for (types, rows) in [
        ("--key u32 --value u32", "0\t4294967295\n4294967295\t0\n"),
        ("--key i64 --value i64", "-9223372036854775808\t-1\n1\t9223372036854775807\n"),
        ("--key u128", "1\t18446744073709551615\n340282366920938463463374607431768211455\t2\n"),
        ("--value none", "0\n18446744073709551615\n"),
        ("--multi", "1\t2\n1\t3\n"),
    ] {
        let sandbox = Sandbox::with(types, rows);
        for format in ["tsv", "csv", "jsonl", "mdb"] {
            let dump = sandbox.run(&format!("dump i --format {format}")).ok();
            sandbox.pipe(&format!("load {format} {types} --format {format}"), dump).ok();
            assert_eq!(sandbox.run(&format!("dump {format}")).ok(), rows, "{format}");
        }
    }
}

#[test]
fn json_survives_a_reader_of_doubles() {
    let sandbox = Sandbox::with("--value u32", "9007199254740993\t7\n");
    let row: Value = serde_json::from_str(&sandbox.run("dump i --format jsonl").ok()).unwrap();
    assert_eq!(row, json!({ "key": "9007199254740993", "value": 7 }));
}

#[test]
fn csv_holds_no_formula() {
    let rows = "=1+1\t-5\n @x\t1\n-a\t2\na;=b\t3\nhex\"093d31\"\t4\nplain\t5\n";
    let dump = Sandbox::with("--key bytes --value i64", rows).run("dump i --format csv").ok();
    let expected =
        "\"'=1+1\",-5\n\"' @x\",1\n\"'-a\",2\n\"a;=b\",3\n\"hex\"\"093d31\"\"\",4\nplain,5";
    assert_eq!(sorted_lines(&dump), sorted_lines(expected));
}

#[test]
fn a_blank_key_before_a_value_like_json() {
    for key in ["", " "] {
        for value in ["[1,2] ", "[1,2]", "{"] {
            let entries = Entries::from([(key.into(), value.into())]);
            survives("--key bytes --value bytes", &entries, &["tsv"]);
        }
    }
}
