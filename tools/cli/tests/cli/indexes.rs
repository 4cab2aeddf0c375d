//! Files of several indexes.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_has, feed, scattered, scattered_in_order};

/// The file `i`, with the indexes `ids` and `names`.
fn two() -> Sandbox {
    let sandbox = Sandbox::with("--index ids", scattered(3000));
    sandbox.pipe("load i --index names --key str --multi", "ada\t1\nada\t2\n").ok();
    sandbox
}

pub fn names(sandbox: &Sandbox, file: &str) -> Value {
    let list = sandbox.json(&format!("list {file}"));
    list["indexes"].as_array().unwrap().iter().map(|index| index["name"].clone()).collect()
}

#[test]
fn each_command_reaches_the_index_that_it_names() {
    let sandbox = two();
    sandbox.run("put i --index names bob 3").ok();
    sandbox.run("delete i ada --only-value 1 --index names").ok();
    assert_eq!(sandbox.run("get --index names i ada").ok(), "ada\t2\n");
    assert_eq!(sandbox.run("dump i --index names").ok(), "ada\t2\nbob\t3\n");
    assert_eq!(sandbox.run("dump i --index ids").ok(), scattered_in_order(3000));
    assert_eq!(sandbox.json("inspect i key bob --index names")["values"], json!(["3"]));
    assert_eq!(sandbox.json("inspect i --index ids set 0")["body"]["rows"], 3000);
    assert_has(&sandbox.run("map i --index names").ok(), &["names: str keys", "2 entries"]);
    let (whole, part) = (sandbox.json("stats i"), sandbox.json("stats i --index names"));
    assert_eq!(
        [&whole["entries"], &whole["indexes"], &whole["key_type"]],
        [&json!(3002), &json!(2), &Value::Null]
    );
    assert_eq!(
        [&part["entries"], &part["key_type"], &part["file_bytes"]],
        [&json!(2), &json!("str"), &Value::Null]
    );
    assert_has(&sandbox.run("stats i --index ids").ok(), &["ids", "of the index"]);
    let listed = &sandbox.json("list i --index names")["indexes"];
    assert_eq!(
        [&listed[0]["multi"], &listed[0]["entries"], &listed[1]],
        [&json!(true), &json!(2), &Value::Null]
    );
    assert_has(&sandbox.run("list i").ok(), &["ids", "3,000", "names", "str"]);
}

#[test]
fn a_missing_or_wrong_name_lists_the_right_ones() {
    let sandbox = two();
    let of_one =
        ["get i 1", "put i 1 2", "delete i 1", "dump i", "inspect i set 0", "inspect i key 1"];
    for command in of_one.into_iter().chain(["load i"]) {
        sandbox.run(command).fails(&["--index", "ids, names"]);
    }
    let of_file = [
        "list i",
        "stats i",
        "map i",
        "check i",
        "compact i",
        "upgrade i",
        "backup i new",
        "salvage i new",
    ];
    for command in
        of_one.into_iter().chain(of_file).chain(["drop i", "rename i x", "inspect i header"])
    {
        sandbox.run(&format!("{command} --index idz")).fails(&["`idz`", "ids, names"]);
    }
    assert_has(&sandbox.run("check i --index ids").stderr, &["every index"]);
    assert_eq!(sandbox.files(), ["i"]);
    assert_eq!(sandbox.json("stats i")["entries"], 3002);
}

#[test]
fn without_a_name_it_is_the_unnamed_index_or_the_only_one() {
    let sandbox = Sandbox::with("--index only", "1\t2\n");
    sandbox.pipe("load i", "3\t4\n").ok();
    assert_eq!(sandbox.run("dump i").ok(), "1\t2\n3\t4\n");
    sandbox.pipe("load i --index=", "5\t6\n").ok();
    assert_eq!(sandbox.run("dump i").ok(), "5\t6\n");
    assert_eq!(names(&sandbox, "i"), json!(["", "only"]));
}

#[test]
fn an_old_file_gains_a_named_index() {
    let sandbox = Sandbox::golden("v1-bytes-bytes-closed");
    let before = sandbox.run("dump i").ok();
    sandbox.pipe("load i --index more --key str", "b\t1\na\t2\n").ok();
    assert_eq!(sandbox.run("dump i").ok(), before);
    sandbox.run("upgrade i").ok();
    assert_eq!(sandbox.run("dump i --index more --from b").ok(), "b\t1\n");
}

#[test]
fn a_failed_load_makes_no_index() {
    let sandbox = two();
    sandbox.pipe("load i --index new", "1\t2\nx\t3\n").fails(&["line 2:"]);
    sandbox.pipe("load i --index new --commit-every 5", "1\t2\nx\t3\n").fails(&["line 2:"]);
    sandbox.pipe(&format!("load i --index {}", "n".repeat(256)), "1\t2\n").fails(&["255"]);
    sandbox.pipe("load i --index names --key u64", "1\t2\n").fails(&["`names` has str keys"]);
    sandbox.pipe("load other --index new", "x\t3\n").fails(&["line 1:"]);
    assert_eq!(names(&sandbox, "i"), json!(["ids", "names"]));
    assert_eq!(sandbox.files(), ["i"]);
    assert_eq!(sandbox.run("load i --index empty --commit-every 5").ok(), "");
    assert_eq!(names(&sandbox, "i"), json!(["empty", "ids", "names"]));
}

#[test]
fn rename_and_drop() {
    let sandbox = two();
    sandbox.run("rename i --index ids names").fails(&["names"]);
    sandbox.run("rename i --index ids rows").ok();
    sandbox.run("drop i --index names").ok();
    sandbox.run("drop i").fails(&["--index"]);
    assert_eq!(names(&sandbox, "i"), json!(["rows"]));
    assert_eq!(sandbox.run("dump i").ok(), scattered_in_order(3000));
    sandbox.run("drop i --index rows").ok();
    sandbox.run("dump i").fails(&["no index"]);
    for command in ["list i", "stats i", "map i", "map i --svg -", "check i", "inspect i directory"]
    {
        sandbox.run(command).ok();
    }
    Sandbox::with("", "").run("drop i --index=").fails(&["unnamed"]);
}

#[test]
fn whole_file_commands_cover_every_index() {
    let sandbox = two();
    for command in ["compact i", "backup i copy", "salvage i rescued"] {
        sandbox.run(command).ok();
    }
    for file in ["i", "copy", "rescued"] {
        assert_eq!(sandbox.run(&format!("dump {file} --index names")).ok(), "ada\t1\nada\t2\n");
        assert_eq!(sandbox.json(&format!("stats {file}"))["entries"], 3002);
    }
    let directory = sandbox.json("inspect i directory");
    assert_eq!(directory["named_indexes"][1]["key_type"], "str");
    let listing = sandbox.run(&format!("inspect i page {}", directory["copies"][0]["page"])).ok();
    assert_has(&listing, &["named indexes: 2", "index names: str keys"]);
    let page = directory["sets"][1]["page"].as_u64().unwrap() + 1;
    assert_has(&sandbox.run(&format!("inspect i page {page}")).ok(), &["names", "ada -> 2"]);
    assert!(!sandbox.run("map i").ok().contains("unknown"));

    sandbox.flip("i", 4096 * page);
    sandbox.run("check i").exits(1);
    assert_has(&sandbox.run("map i --index ids").ok(), &[&format!("damaged pages: {page}\n")]);
    assert_has(
        &sandbox.run("salvage i new").ok(),
        &["2 rows of the index `names`", "3,000 of 3,002"],
    );
    assert_eq!(sandbox.run("dump new --index ids").ok(), scattered_in_order(3000));
}

#[test]
fn the_log_of_a_killed_writer_is_read_by_index() {
    let sandbox = two();
    let mut load = sandbox.start("load i --index names --commit-every 1");
    load.send("bob\t3\n");
    assert_eq!(load.line(), "committed 1\n");
    load.signal(Signal::KILL);
    let record = &sandbox.json("inspect i log")["records"][0];
    assert_eq!(
        [&record["named_indexes"], &record["first_key"], &record["entries"]],
        [&json!(["names"]), &json!("bob"), &json!(3)]
    );
    assert_eq!(sandbox.json("inspect i log --index ids")["records"][0]["puts"], 0);
    assert_has(&sandbox.run("inspect i key bob --index names").ok(), &["in the log: bob -> 3"]);
    std::fs::remove_file(sandbox.path("i-wal")).unwrap();
    assert_eq!(sandbox.json("stats i --index names")["entries"], 2);
}

#[test]
fn no_name_reaches_the_terminal_as_an_escape() {
    let sandbox = two();
    feed(sandbox.command("rename i --index ids").arg("\u{1b}[2J\n"), "").ok();
    for command in ["list i", "list i --json", "dump i", "inspect i directory", "map i --svg -"] {
        let run = sandbox.run(command);
        let shown = run.stdout + &run.stderr;
        assert!(shown.contains("1b") && !shown.contains('\u{1b}'), "{shown:?}");
    }
    let dump = sandbox.run("dump i --format mdb");
    dump.fails(&["rotrie rename"]);
    assert_eq!(dump.stdout, "");
}
