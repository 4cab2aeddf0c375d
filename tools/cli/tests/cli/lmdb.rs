//! `--format mdb`, against LMDB's own programs.

use std::process::Command;

use serde_json::json;

use crate::indexes::names;
use crate::sandbox::{Sandbox, assert_has, feed, scattered, scattered_in_order, sorted_lines};
use crate::types::SAMPLES;

fn has_lmdb() -> bool {
    let found = ["mdb_load", "mdb_dump"].iter().all(|p| Command::new(p).arg("-V").output().is_ok());
    if !found {
        let required = std::env::var("ROTRIE_REQUIRE_TOOLS").is_ok_and(|value| value == "1");
        assert!(!required, "ROTRIE_REQUIRE_TOOLS=1, and lmdb-utils is not installed");
        // Written past the test harness, which hides what passing tests print.
        let note = b"note: skipping a test that needs mdb_load and mdb_dump (lmdb-utils)\n";
        std::io::Write::write_all(&mut std::io::stderr(), note).unwrap();
    }
    found
}

/// Puts the index `i` into a real database, and returns what `mdb_dump` says of that.
fn through_lmdb(sandbox: &Sandbox, dump_options: &str) -> String {
    let load =
        feed(&mut sandbox.program("mdb_load", "-n db"), sandbox.run("dump i --format mdb").ok());
    assert_eq!((load.ok().as_str(), load.stderr.as_str()), ("", ""));
    feed(&mut sandbox.program("mdb_dump", &format!("-n {dump_options} db")), "").ok()
}

#[test]
fn every_type_goes_there_and_back() {
    if !has_lmdb() {
        return;
    }
    for (types, rows) in [
        ("", scattered_in_order(60_000).as_str()),
        ("--key u32 --value none", "1\n256\n"),
        ("--key i64 --value i64", "-1\t-2\n3\t4\n"),
        ("--key u128 --value u32", "340282366920938463463374607431768211454\t1\n"),
        ("--multi", "1\t2\n1\t256\n256\t1\n"),
        ("--key bytes --value bytes", "a\\b\t\nhex\"00ff0a\"\t \n"),
        ("--key bytes --multi", "a\t1\na\t2\n"),
    ] {
        let sandbox = Sandbox::with(types, rows);
        sandbox.pipe(&format!("load back {types} --format mdb"), through_lmdb(&sandbox, "")).ok();
        assert!(sorted_lines(&sandbox.run("dump back").ok()) == sorted_lines(rows), "{types}");
    }
}

#[test]
fn lmdb_orders_integer_keys_as_the_index_does() {
    if has_lmdb() {
        let sandbox = Sandbox::with("", scattered(500));
        let data = |dump: String| dump.split_once("HEADER=END").unwrap().1.to_owned();
        assert_eq!(data(through_lmdb(&sandbox, "")), data(sandbox.run("dump i --format mdb").ok()));
    }
}

#[test]
fn printable_dumps_are_read() {
    if has_lmdb() {
        let (types, rows) = ("--key bytes --value bytes", "a b\thex\"00ff0a\"\n");
        let dump = through_lmdb(&Sandbox::with(types, rows), "-p");
        assert_has(&dump, &["format=print"]);
        assert_eq!(Sandbox::with(types, dump).run("dump i").ok(), rows);
    }
}

#[test]
fn byte_order_is_stated_or_noted() {
    let dump = "VERSION=3\nHEADER=END\n 00000001\n 02000000\nDATA=END\n";
    let sandbox = Sandbox::new();
    assert_has(&sandbox.pipe("load big --key u32 --value u32", dump).stderr, &["--byte-order"]);
    assert_eq!(sandbox.run("dump big").ok(), "1\t33554432\n");
    sandbox.pipe("load little --key u32 --value u32 --byte-order little", dump).ok();
    assert_eq!(sandbox.run("dump little").ok(), "16777216\t2\n");
}

#[test]
fn dumps_that_would_lose_data_are_refused() {
    let text = "--key bytes --value bytes";
    for (types, after_version, words) in [
        (text, "HEADER=END\n 61\n 62\n", &["cut off"][..]),
        (text, "HEADER=END\n 61\nDATA=END\n", &["line 3:", "no value"]),
        (text, "HEADER=END\n 6\n 62\nDATA=END\n", &["line 3:", "hex"]),
        (text, "HEADER=END\nDATA=END\nVERSION=3\nHEADER=END\n", &["line 4:", "mdb_dump -s"]),
        (text, "dupsort=1\nHEADER=END\nDATA=END\n", &["line 2:", "--multi"]),
        (text, "format=print\nHEADER=END\n a\\41\n b\nDATA=END\n", &["line 4:", "without -p"]),
        ("", "HEADER=END\n 61\n 62\nDATA=END\n", &["line 3:", "--key bytes"]),
    ] {
        Sandbox::new()
            .pipe(&format!("load i {types}"), format!("VERSION=3\n{after_version}"))
            .fails(words);
    }
}

#[test]
fn named_databases_keep_their_names_and_their_bytes() {
    if !has_lmdb() {
        return;
    }
    let sandbox = Sandbox::with("--index ids", scattered(20_000));
    let others = [
        ("counts --key u32 --value u32 --multi", "1\t2\n1\t256\n"),
        ("empty", ""),
        ("names --key bytes --value bytes --multi", "12345678\tb\n12345678\tcc\n"),
        ("words --key bytes --value bytes", "a\t\nbb\t12345678\n"),
    ];
    for (options, rows) in others {
        sandbox.pipe(&format!("load i --index {options}"), rows).ok();
    }
    let dump = through_lmdb(&sandbox, "-a");
    for command in ["load back", "load back", "load slowly --commit-every 7000"] {
        sandbox.pipe(command, &dump).ok();
    }
    for file in ["back", "slowly"] {
        assert_eq!(names(&sandbox, file), names(&sandbox, "i"));
        for name in ["counts", "ids", "names", "words"] {
            let rows = |file| sandbox.run(&format!("dump {file} --index {name}")).ok();
            assert!(rows(file) == rows("i"), "{name}");
        }
    }
}

#[test]
fn newer_types_go_there_and_back() {
    for (types, rows) in SAMPLES.into_iter().filter(|_| has_lmdb()) {
        let sandbox = Sandbox::with(types, rows);
        sandbox.pipe(&format!("load back {types}"), through_lmdb(&sandbox, "")).ok();
        assert_eq!(sandbox.run("dump back").ok(), rows);
    }
}

fn database(name: &str) -> String {
    format!("VERSION=3\ndatabase={name}\nHEADER=END\n 61\n 62\nDATA=END\n")
}

#[test]
fn one_database_goes_where_it_is_sent() {
    let sandbox = Sandbox::with("--key bytes --value bytes", "");
    sandbox.pipe("load i", database("a") + &database("b")).fails(&["line 7:", "second database"]);
    assert_eq!(sandbox.run("dump i").ok(), "");
    sandbox.pipe("load i", database("a")).ok();
    sandbox.pipe("load i --index other", database("a")).ok();
    assert_eq!(names(&sandbox, "i"), json!(["", "other"]));
    assert_eq!(sandbox.run("dump i").ok(), "a\tb\n");
    sandbox.run("dump i --format mdb").fails(&["--index"]);
    assert_has(&sandbox.run("dump i --format mdb --index other").ok(), &["database=other\n"]);
}

#[test]
fn the_databases_of_a_dump_load_together_or_not_at_all() {
    let sandbox = Sandbox::with("--index first", "1\t2\n");
    let cut = database("a") + database("b").trim_end_matches("DATA=END\n");
    let unreadable = [b"VERSION=3\ndatabase=\xff", &database("").as_bytes()[19..]].concat();
    let unreadable = [database("a").as_bytes(), &unreadable].concat();
    for file in ["i", "new"] {
        sandbox.pipe(&format!("load {file}"), &cut).fails(&["cut off"]);
        sandbox.pipe(&format!("load {file}"), &unreadable).fails(&["UTF-8"]);
    }
    sandbox.pipe("load i --key bytes", database("first")).fails(&["`first` has u64 keys"]);
    assert_eq!(names(&sandbox, "i"), json!(["first"]));
    assert_eq!(sandbox.files(), ["i"]);
}

#[test]
fn a_lone_database_becomes_the_unnamed_index_of_a_new_file() {
    let rows: String = (0..60_000_u64).map(|key| format!(" {key:016x}\n {key:016x}\n")).collect();
    let long = format!("VERSION=3\ndatabase=ids\nHEADER=END\n{rows}DATA=END\n");
    let sandbox = Sandbox::new();
    sandbox.pipe("load lone", &long).ok();
    assert_eq!(names(&sandbox, "lone"), json!([""]));
    assert_eq!(sandbox.run("dump lone --from 59999").ok(), "59999\t59999\n");
    sandbox.pipe("load both", long + &database("more")).ok();
    assert_eq!(names(&sandbox, "both"), json!(["ids", "more"]));
    assert_eq!(sandbox.run("dump both --index more").ok(), "a\tb\n");
    assert_eq!(sandbox.files(), ["both", "lone"]);
}
