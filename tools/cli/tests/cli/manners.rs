//! Help, terminals, pipes and mistyped paths.

use std::fs::File;
use std::io::Read;
use std::process::{Command, Stdio};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::sandbox::{Sandbox, assert_has, scattered};

const ON_A_FILE: [&str; 15] = [
    "get i 1",
    "put i 1 2",
    "delete i 1",
    "dump i",
    "stats i",
    "check i",
    "map i",
    "inspect i header",
    "backup i new",
    "salvage i new",
    "compact i",
    "upgrade i",
    "list i",
    "rename i new --index old",
    "drop i --index old",
];

/// What `command` writes to a terminal.
fn on_terminal(mut command: Command) -> String {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
    let name = ptsname(&master, Vec::new()).unwrap();
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let terminal = rustix::fs::open(name, flags, Mode::empty()).unwrap();
    let mut child = command.stdout(terminal.try_clone().unwrap()).stderr(terminal).spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // Linux ends a terminal's output with an error.
    let _ = File::from(master).read_to_end(&mut shown);
    assert!(child.wait().unwrap().success());
    String::from_utf8(shown).unwrap()
}

#[test]
fn every_command_has_help_with_examples_and_a_place_in_the_manual() {
    let sandbox = Sandbox::new();
    let manual = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", env!("CARGO_PKG_README")));
    let names = ON_A_FILE.map(|command| command.split(' ').next().unwrap());
    for name in names.into_iter().chain(["load", "completions"]) {
        let help = sandbox.run(&format!("{name} --help")).ok();
        assert_has(&help, &["Examples:"]);
        let options = help.lines().filter_map(|line| line.split_whitespace().next());
        let options: Vec<_> = options.filter(|word| word.starts_with("--")).collect();
        assert_has(manual, &[&[format!("rotrie {name}").as_str()], &options[..]].concat());
    }
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish"] {
        assert_has(
            &Sandbox::new().run(&format!("completions {shell}")).ok(),
            &["salvage", "key-column"],
        );
    }
}

#[test]
fn only_load_creates_an_index() {
    let sandbox = Sandbox::new();
    for command in ON_A_FILE {
        sandbox.run(command).fails(&["i: "]);
        assert_eq!(sandbox.files(), [""; 0], "{command}");
    }
}

#[test]
fn other_files_are_refused_and_untouched() {
    let sandbox = Sandbox::new();
    sandbox.write("i", scattered(1000));
    for command in ON_A_FILE.into_iter().chain(["load i"]) {
        sandbox.run(command).fails(&["i: ", "not a rotrie index"]);
    }
    assert_eq!(sandbox.read("i"), scattered(1000).as_bytes());
    assert_eq!(sandbox.files(), ["i"]);
}

#[test]
fn a_closed_pipe_is_no_error_unless_it_stops_a_load() {
    let sandbox = Sandbox::with("", scattered(1000));
    sandbox.write("rows", scattered(10));
    let into_closed_pipe = |arguments| {
        let (_, writer) = std::io::pipe().unwrap();
        let output =
            sandbox.command(arguments).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    for command in ["dump i", "get i 0", "stats i", "inspect i page 0", "map i", "completions zsh"]
    {
        assert_eq!(into_closed_pipe(command), (Some(0), String::new()), "{command}");
    }
    let (code, message) = into_closed_pipe("load i rows --commit-every 2");
    assert_eq!(code, Some(2));
    assert_has(&message, &["first 2 rows are committed"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_output_is_an_error() {
    let sandbox = Sandbox::with("", "1\t2\n");
    for command in ["dump i", "get i 1", "stats i"] {
        let output =
            sandbox.command(command).stdout(File::create("/dev/full").unwrap()).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_has(&String::from_utf8_lossy(&output.stderr), &["standard output"]);
    }
}

#[test]
fn colour_and_progress_are_for_terminals() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", scattered(1000));
    assert_eq!(sandbox.run("load i rows").stderr, "");
    assert_has(&on_terminal(sandbox.command("load i rows")), &["loading ["]);

    let yellow = "\u{1b}[33m";
    assert!(!sandbox.run("map i").ok().contains('\u{1b}'));
    assert!(on_terminal(sandbox.command("map i")).contains(yellow));
    let mut plain = sandbox.command("map i");
    plain.env("NO_COLOR", "1");
    assert!(!on_terminal(plain).contains(yellow));
}

#[test]
fn no_input_reaches_the_terminal_as_an_escape() {
    let sandbox = Sandbox::with("--key bytes", "\u{1b}[2J\u{9b}\t1\n");
    let page = sandbox.json("inspect i set 0")["body"]["page"].as_u64().unwrap() + 1;
    for run in [
        sandbox.run("inspect i set 0"),
        sandbox.run("inspect i set 0 --json"),
        sandbox.run("inspect i key \u{1b}[2J\u{9b}"),
        sandbox.run(&format!("inspect i page {page}")),
        sandbox.pipe("load n", "\u{1b}[2J\n1\t2\n\u{1b}[2J\u{9b}\t3\n"),
        sandbox.run("get \u{1b}[2J 1"),
    ] {
        let shown = run.stdout + &run.stderr;
        assert!(shown.contains("1b") && !shown.contains(['\u{1b}', '\u{9b}']), "{shown:?}");
    }
}
