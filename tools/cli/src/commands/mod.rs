//! What each command does.

mod check;
mod dump;
mod keys;
mod load;
mod maintain;
mod stats;

use anyhow::Result;
use clap::CommandFactory;

use crate::args::{Cli, Command};
use crate::{inspect, map, output};

/// How a command that did not fail has ended.
pub enum Outcome {
    Done,
    Absent,
    Damaged,
}

/// Runs one command.
pub fn run(command: Command) -> Result<Outcome> {
    match command {
        Command::Get(args) => return keys::get(&args),
        Command::Delete(args) => return keys::delete(&args),
        Command::Check(args) => return check::run(&args),
        Command::Load(args) => load::run(&args),
        Command::Put(args) => keys::put(&args),
        Command::Dump(args) => dump::run(&args),
        Command::Stats(args) => stats::run(&args),
        Command::Map(args) => map::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Backup(args) => maintain::backup(&args),
        Command::Salvage { files, keep_stale } => maintain::salvage(&files, keep_stale),
        Command::Compact { file } => maintain::compact(&file),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rotrie", &mut script);
            output::print(script)
        }
    }
    .map(|()| Outcome::Done)
}
