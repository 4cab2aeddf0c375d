//! What each command does with a sound index.

use crate::sandbox::{Sandbox, assert_has, scatter, scattered, scattered_in_order, tsv};

#[test]
fn load_dump_and_get_agree() {
    let sandbox = Sandbox::with("--memory 8M", scattered(100_000));
    assert!(sandbox.run("dump i").ok() == scattered_in_order(100_000));
    let keys = |count| (0..count).map(|n| format!("{}\n", scatter(n))).collect::<String>();
    assert!(sandbox.pipe("get i", keys(100_000)).ok() == scattered(100_000));
    assert!(sandbox.pipe("get i", keys(110_000)).exits(1) == scattered(100_000));
    assert_eq!(sandbox.run("check i").ok(), "ok\n");
    assert_eq!(sandbox.files(), ["i"]);
}

#[test]
fn the_last_value_wins_and_the_file_remembers_its_types() {
    let sandbox = Sandbox::with("--key i64 --value i64", "5\t1\n-3\t2\n5\t-7\n");
    sandbox.pipe("load i", "-3\t9\n-4\t0\n").ok();
    assert_eq!(sandbox.run("dump i").ok(), "-4\t0\n-3\t9\n5\t-7\n");
    assert_eq!(sandbox.run("dump i --from -3 --to 5").ok(), "-3\t9\n5\t-7\n");
    assert_eq!(sandbox.run("dump i --to -4").ok(), "-4\t0\n");
    assert_eq!(sandbox.run("dump i --from 5 --to -3").ok(), "");
}

#[test]
fn put_get_and_delete() {
    let sandbox = Sandbox::with("--key i64", "1\t1\n2\t2\n3\t3\n");
    sandbox.run("put i -42 0x10").ok();
    assert_eq!(sandbox.run("get i -42 7 +1").exits(1), "-42\t16\n1\t1\n");
    sandbox.run("put i 1").fails(&["VALUE"]);
    sandbox.run("delete i 1 x").fails(&["`x`"]);
    sandbox.pipe("delete i", "x\n1\n").fails(&["line 1:"]);
    sandbox.pipe("delete i", "1\nx\n").fails(&["line 2:"]);
    sandbox.run("delete i 1 1").ok();
    sandbox.run("delete i 1 2").exits(1);
    sandbox.pipe("delete i --key-column 1", "3\t3\n").ok();
    assert_eq!(sandbox.run("dump i").ok(), "-42\t16\n");
}

#[test]
fn many_values_a_key() {
    let sandbox = Sandbox::with("--multi", "1\t3\n1\t2\n1\t3\n2\t2\n");
    sandbox.run("put i 1 4").ok();
    sandbox.run("delete i 1 --only-value 3").ok();
    assert_eq!(sandbox.run("get i 1").ok(), "1\t2\n1\t4\n");
    assert_eq!(sandbox.pipe("get i", "2\n3\n1\n2\n").exits(1), "2\t2\n1\t2\n1\t4\n2\t2\n");
    sandbox.run("delete i 1").ok();
    assert_eq!(sandbox.run("dump i").ok(), "2\t2\n");
}

#[test]
fn byte_keys_as_arguments() {
    let sandbox = Sandbox::with("--key bytes --value none", "");
    sandbox.run("put i hex\"00ff\"").ok();
    sandbox.run("put i a\\n").ok();
    sandbox.run("put i a 1").fails(&["no values"]);
    let found = sandbox.run("get i hex\"615c6e\" hex\"00FF\"").ok();
    assert_eq!(found, "a\\n\nhex\"00ff\"\n");
    assert_eq!(sandbox.pipe("get i", &found).ok(), found);
}

#[test]
fn byte_keys_have_ranges_and_prefixes() {
    let keys = ["\"\"", "a", "ab", "abc", "hex\"6162ff\"", "ac", "b", "hex\"ff\"", "hex\"ffff\""];
    let lines = |keys: &[&str]| keys.iter().map(|key| format!("{key}\n")).collect::<String>();
    let backwards: Vec<_> = keys.into_iter().rev().collect();
    let sandbox = Sandbox::with("--key bytes --value none", lines(&backwards));
    for (options, range) in [
        ("", 0..9),
        ("--from ab --to b", 2..7),
        ("--to aa", 0..2),
        ("--prefix ab", 2..5),
        ("--prefix hex\"6162ff\"", 4..5),
        ("--prefix hex\"ff\"", 7..9),
        ("--prefix ab --from abc --to z", 3..5),
        ("--prefix a --from 0 --to abc", 1..4),
        ("--prefix b --to a", 0..0),
    ] {
        assert_eq!(
            sandbox.run(&format!("dump i {options}")).ok(),
            lines(&keys[range]),
            "{options}"
        );
    }
    Sandbox::with("", "").run("dump i --prefix 1").fails(&["u64 keys have no prefixes"]);
}

#[test]
fn hashed_keys_work_but_have_no_order() {
    let sandbox = Sandbox::golden("v1-bytes-bytes-closed");
    let stats = sandbox.json("stats i");
    assert_eq!((&stats["format_version"], &stats["ordered"]), (&1.into(), &false.into()));
    sandbox.run("put i fig purple").ok();
    assert_eq!(sandbox.run("get i fig").ok(), "fig\tpurple\n");
    assert_has(&sandbox.run("inspect i key fig").ok(), &["modulo", "fig -> purple"]);
    assert_has(&sandbox.run("stats i").ok(), &["rotrie upgrade"]);
    for option in ["--from", "--to", "--prefix"] {
        sandbox.run(&format!("dump i {option} f")).fails(&["no order", "rotrie upgrade"]);
    }
}

#[test]
fn replaced_keys_are_counted() {
    for options in ["", "--commit-every 2"] {
        let sandbox = Sandbox::with("", "2,1\n");
        let load = sandbox.pipe(&format!("load i {options}"), "1,5\n1,6\n2,7\n3,8\n");
        assert_has(&load.stderr, &["4 rows read, 2 keys replaced", "--multi"]);
    }
    assert_eq!(Sandbox::new().pipe("load i --multi", "1,5\n1,6\n").stderr, "");
}

#[test]
fn figures_explain_themselves() {
    let clustered = Sandbox::with("", tsv((0..50_000).map(|n| (n, scatter(n)))));
    assert_has(&clustered.run("stats i").ok(), &["times random pairs", "not random"]);
    let tiny = Sandbox::with("", "1\t2\n3\t4\n");
    for command in ["stats i", "map i", "map i --svg -"] {
        let shown = tiny.run(command).ok();
        assert!(shown.contains("fixed") && !shown.contains("288.00"), "{shown}");
    }
    assert_has(&tiny.run("map i --svg -").ok(), &["Terms", "a set's trie"]);
}

#[test]
fn each_commit_is_acknowledged() {
    let load =
        Sandbox::new().pipe("load i --commit-every 2", "key,value\n1,1\n\n2,2\n3,3\n4,4\n5,5\n");
    assert_eq!(load.ok(), "committed 2\ncommitted 4\ncommitted 5\n");
}

#[test]
fn get_answers_a_pipe_key_by_key() {
    let sandbox = Sandbox::with("", "1\t10\n2\t20\n");
    let mut get = sandbox.start("get i");
    for (key, answer) in [("1\r\n", "1\t10\n"), ("2\n", "2\t20\n")] {
        get.send(key);
        assert_eq!(get.line(), answer);
    }
    assert!(get.finish().success());
}

#[test]
fn get_answers_whole_lines_whatever_has_come_after_them() {
    let sandbox = Sandbox::with("", "1\t10\n2\t20\n");
    for (first, rest) in [
        ("1\n2", "\n"),
        ("1\n\"\"\n", "2\n"),
        ("{\"key\":1}\n{\"key", "\":2}\n"),
        ("VERSION=3\nHEADER=END\n 0000000000000001\n \n", " 0000000000000002\n \nDATA=END\n"),
    ] {
        let mut get = sandbox.start("get i");
        get.send(first);
        assert_eq!(get.line(), "1\t10\n", "{first:?}");
        get.send(rest);
        assert_eq!(get.line(), "2\t20\n", "{first:?}");
        assert!(get.finish().success());
    }
}

#[test]
fn a_bad_first_line_is_refused_without_waiting_for_more() {
    let sandbox = Sandbox::with("", "1\t10\n");
    for command in ["get i", "delete i", "load i --commit-every 1 --no-header"] {
        let mut run = sandbox.start(command);
        run.send("one\n");
        assert_eq!(run.child.wait().unwrap().code(), Some(2), "{command}");
    }
}

#[test]
fn get_answers_every_key_above_a_bad_line() {
    let sandbox = Sandbox::with("", scattered(3000));
    let keys: String = (0..2500).map(|n| format!("{}\n", scatter(n))).collect();
    let get = sandbox.pipe("get i", keys + "12x\n0\n");
    get.fails(&["line 2501:"]);
    assert!(get.stdout == scattered(2500));
}

#[test]
fn stats_account_for_every_byte() {
    let sandbox = Sandbox::with("", scattered(50_000));
    let stats = sandbox.json("stats i");
    let figure = |name: &str| stats[name].as_u64().unwrap();
    assert_eq!((figure("entries"), figure("pending")), (50_000, 0));
    assert_eq!(figure("file_bytes"), sandbox.read("i").len() as u64);
    let parts = ["skeleton", "storage", "padding", "metadata", "free"];
    assert_eq!(
        parts.map(|part| figure(&format!("{part}_bytes"))).iter().sum::<u64>(),
        figure("file_bytes")
    );
    assert_eq!(figure("live_bytes") + figure("free_bytes"), figure("file_bytes"));
    // log2 C(2^64, n) / n is 64 - log2 n + log2 e, which is 49.83 here.
    assert_eq!(figure("bound_bytes") * 8 / 5000, 1138);
    assert_has(&sandbox.run("stats i").ok(), &["50,000", "KiB", "14.23", "sweep", "padding"]);
    assert!(!Sandbox::with("", "").run("stats i").ok().contains("NaN"));
}

#[test]
fn backup_copies_a_live_index_and_never_overwrites() {
    let sandbox = Sandbox::with("", "1\t1\n");
    let mut writer = sandbox.writer("2\t2\n");
    sandbox.run("backup i copy").ok();
    sandbox.run("put i 3 3").fails(&["in use"]);
    sandbox.run("load i").fails(&["in use"]);
    assert!(writer.finish().success());
    assert_eq!(sandbox.run("dump copy").ok(), "1\t1\n2\t2\n");
    sandbox.write("precious", "text");
    for command in ["backup i precious", "salvage i precious", "backup i i"] {
        sandbox.run(command).fails(&["exists"]);
    }
    assert_eq!(sandbox.read("precious"), b"text");
    assert_eq!(sandbox.files(), ["copy", "i", "precious"]);
}

#[test]
fn compact_gives_space_back() {
    let sandbox = Sandbox::with("", tsv((0..100_000).map(|n| (n, scatter(n)))));
    let before = sandbox.read("i").len();
    sandbox.pipe("delete i --key-column 1", sandbox.run("dump i --to 89999").ok()).ok();
    sandbox.run("compact i").ok();
    assert!(sandbox.read("i").len() < before / 5);
    assert!(sandbox.run("dump i").ok() == tsv((90_000..100_000).map(|n| (n, scatter(n)))));
}
