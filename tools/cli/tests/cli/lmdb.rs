//! `--format mdb`, against LMDB's own programs.

use std::process::Command;

use crate::sandbox::{Sandbox, assert_has, feed, scattered, scattered_in_order, sorted_lines};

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
        (text, "HEADER=END\nDATA=END\nVERSION=3\n", &["line 4:", "mdb_dump -s"]),
        (text, "dupsort=1\nHEADER=END\nDATA=END\n", &["line 2:", "--multi"]),
        (text, "format=print\nHEADER=END\n a\\41\n b\nDATA=END\n", &["line 4:", "without -p"]),
        ("", "HEADER=END\n 61\n 62\nDATA=END\n", &["line 3:", "--key bytes"]),
    ] {
        Sandbox::new()
            .pipe(&format!("load i {types}"), format!("VERSION=3\n{after_version}"))
            .fails(words);
    }
}
