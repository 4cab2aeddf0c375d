//! The `rotrie` tool. `docs/cli.md` is its manual.
#![forbid(unsafe_code)]

mod args;
mod choice;
mod commands;
mod console;
mod formats;
mod input;
mod inspect;
mod interrupt;
mod map;
mod output;
mod text;
mod types;

use std::process::ExitCode;

use clap::Parser;

use crate::args::Cli;
use crate::commands::Outcome;
use crate::output::ClosedPipe;

fn main() -> ExitCode {
    match commands::run(Cli::parse()) {
        Ok(Outcome::Done) => ExitCode::SUCCESS,
        Ok(Outcome::Absent | Outcome::Damaged) => ExitCode::from(1),
        Err(error) if ClosedPipe::caused(&error) => ExitCode::SUCCESS,
        Err(error) => {
            interrupt::resume();
            console::say(describe(&error));
            ExitCode::from(2)
        }
    }
}

/// An error and its causes, each once: the library's messages already include theirs.
fn describe(error: &anyhow::Error) -> String {
    let mut message = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !message.contains(&cause) {
            message = format!("{message}: {cause}");
        }
    }
    message
}
