//! Files of format 1.

use std::time::Duration;

use rustix::process::Signal;

use crate::sandbox::{Sandbox, assert_has, sorted_lines};

#[test]
fn an_old_file_is_read_unchanged_and_upgraded_whole() {
    for name in ["v1-bytes-bytes-crashed", "v1-bytes-u64-multi-closed", "v1-i64-i64-pending"] {
        let sandbox = Sandbox::golden(name);
        let (bytes, rows) = (sandbox.read("i"), sandbox.run("dump i").ok());
        for (version, word) in [(1, "upgraded"), (2, "already")] {
            for command in
                ["check i", "list i", "inspect i directory", "inspect i set 0", "inspect i log"]
            {
                sandbox.run(command).ok();
            }
            assert_has(&sandbox.run("map i").ok(), &[&format!("format {version}")]);
            assert_eq!(sandbox.json("stats i")["format_version"], version);
            sandbox.run(&format!("salvage i copy{version}")).ok();
            for file in ["i".to_owned(), format!("copy{version}")] {
                assert!(
                    sorted_lines(&sandbox.run(&format!("dump {file}")).ok()) == sorted_lines(&rows)
                );
            }
            assert_eq!(sandbox.read("i") == bytes, version == 1);
            assert_has(&sandbox.run("upgrade i").ok(), &[word]);
        }
    }
}

#[test]
fn ordered_reads_of_hashed_keys_name_the_command_that_allows_them() {
    let sandbox = Sandbox::golden("v1-bytes-bytes-closed");
    let ordered = ["dump i --from a", "dump i --to a", "dump i --prefix a"];
    ordered.iter().for_each(|dump| sandbox.run(dump).fails(&["rotrie upgrade"]));
    sandbox.run("upgrade i").ok();
    ordered.iter().for_each(|dump| drop(sandbox.run(dump).ok()));
}

#[test]
fn a_killed_upgrade_loses_nothing() {
    for delay_ms in [2, 5, 10, 20, 40, 80] {
        let sandbox = Sandbox::golden("v1-bytes-bytes-crashed");
        let rows = sandbox.run("dump i").ok();
        let mut upgrade = sandbox.start("upgrade i");
        std::thread::sleep(Duration::from_millis(delay_ms));
        upgrade.signal(Signal::KILL);
        assert_eq!(sandbox.run("check i").ok(), "ok\n");
        sandbox.run("upgrade i").ok();
        assert!(sorted_lines(&sandbox.run("dump i --from=").ok()) == sorted_lines(&rows));
    }
}
