//! What each command does.

mod check;
mod dump;
mod indexes;
mod keys;
mod load;
mod maintain;
mod stats;

use std::path::Path;

use anyhow::Result;
use clap::CommandFactory;

use crate::args::{Cli, Command, CopyTo, Examine};
use crate::inspect::Image;
use crate::{console, inspect, map, output};

/// How a command that did not fail has ended.
pub enum Outcome {
    Done,
    Absent,
    Damaged,
}

/// Runs one command.
pub fn run(Cli { command, index }: Cli) -> Result<Outcome> {
    let asked = index.as_deref();
    if let (Some(file), Some(name)) = (covered_whole(&command), asked) {
        note_whole_file(file, name)?;
    }
    match command {
        Command::Get(args) => return keys::get(&args, asked),
        Command::Delete(args) => return keys::delete(&args, asked),
        Command::Check(args) => return check::run(&args),
        Command::Load(args) => load::run(&args, asked),
        Command::Put(args) => keys::put(&args, asked),
        Command::Dump(args) => dump::run(&args, asked),
        Command::Stats(args) => stats::run(&args, asked),
        Command::Map(args) => map::run(&args, asked),
        Command::Inspect(args) => inspect::run(&args, asked),
        Command::Backup(args) => maintain::backup(&args),
        Command::Salvage { files, keep_stale } => maintain::salvage(&files, keep_stale),
        Command::Compact { file } => maintain::compact(&file),
        Command::Upgrade { file } => maintain::upgrade(&file),
        Command::List(args) => indexes::list(&args, asked),
        Command::Rename { file, new } => indexes::rename(&file, asked, &new),
        Command::Drop { file } => indexes::remove(&file, asked),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rotrie", &mut script);
            output::print(script)
        }
    }
    .map(|()| Outcome::Done)
}

/// The file of a command that always covers every index.
fn covered_whole(command: &Command) -> Option<&Path> {
    match command {
        Command::Check(Examine { file, .. })
        | Command::Backup(CopyTo { file, .. })
        | Command::Salvage { files: CopyTo { file, .. }, .. }
        | Command::Compact { file }
        | Command::Upgrade { file } => Some(file),
        _ => None,
    }
}

/// A wrong name may mean the wrong file. Damage that hides the names is left to the command.
fn note_whole_file(file: &Path, name: &str) -> Result<()> {
    let image = Image::open(file)?;
    if image.indexes().is_ok_and(|indexes| indexes.len() != 1 || indexes[0].name != name) {
        image.index(Some(name))?;
        console::note("this command covers every index of the file, whatever --index names");
    }
    Ok(())
}
