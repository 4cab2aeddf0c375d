//! The same work on rotrie and its peers. README.md describes the workloads and the settings.

mod data;
mod engines;
mod heap;
mod key;
mod report;
mod system;
mod work;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Parser, Subcommand, ValueEnum};

use crate::data::Data;
use crate::engines::ENGINES;
use crate::key::Text;
use crate::report::Report;
use crate::work::{Plan, Work};

/// Runs the same work on rotrie and its peers, and checks every answer.
#[derive(Parser)]
struct Arguments {
    /// How many pairs to make, such as 50000, 100k or 10m
    #[arg(long, default_value = "10m", value_parser = parse_count)]
    size: usize,
    /// Make the keys 0, 1, 2 and so on, not random ones
    #[arg(long)]
    ascending_keys: bool,
    /// Read the pairs from lines of KEY<tab>VALUE. Keys are integers if all are, and else bytes
    #[arg(long, value_name = "FILE", conflicts_with_all = ["size", "ascending_keys"])]
    pairs: Option<PathBuf>,
    /// From rotrie, lmdb, redb, fjall, sqlite and rocksdb [default: all that were built]
    #[arg(long, value_delimiter = ',', value_parser = parse_engine)]
    engines: Vec<&'static str>,
    /// The workloads [default: all]
    #[arg(long, value_delimiter = ',')]
    work: Vec<Work>,
    /// The trials of each engine at each workload
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    repeats: u16,
    /// Multiplies every trial's time limit
    #[arg(long, default_value_t = 1.0)]
    time_scale: f64,
    /// A memory cgroup in which the benchmark may make one of its own, for `capped`
    #[arg(long, value_name = "FOLDER")]
    cgroup: Option<PathBuf>,
    /// Where the stores go: a folder on the disk to be measured [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// Writes STEM.json, STEM.md and STEM.svg
    #[arg(long, value_name = "STEM", default_value = "target/results", global = true)]
    out: PathBuf,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Makes one table and chart from the JSON of several runs. A later file's figures win
    Merge {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    #[command(hide = true)]
    Child { job: String },
}

fn parse_count(text: &str) -> Result<usize> {
    let scaled = |suffix, scale| Some((text.strip_suffix(suffix)?, scale));
    let (digits, scale) = scaled('k', 1_000).or(scaled('m', 1_000_000)).unwrap_or((text, 1));
    digits.parse::<usize>()?.checked_mul(scale).context("too many")
}

fn parse_engine(name: &str) -> Result<&'static str> {
    let &(name, is_built) =
        ENGINES.iter().find(|engine| engine.0 == name).context("no such engine")?;
    ensure!(is_built, "this build lacks it: add `--features {name}`");
    Ok(name)
}

fn plan(arguments: &Arguments) -> Result<Plan> {
    ensure!((1e-6..1e6).contains(&arguments.time_scale), "--time-scale is out of range");
    let (engines, work) = (&arguments.engines, &arguments.work);
    let built = ENGINES.iter().filter(|engine| engine.1).map(|engine| engine.0);
    let all_work = Work::value_variants().iter().copied();
    let dir = arguments.dir.clone().unwrap_or_else(std::env::temp_dir);
    Ok(Plan {
        engines: built.filter(|one| engines.is_empty() || engines.contains(one)).collect(),
        work: all_work.filter(|one| work.is_empty() || work.contains(one)).collect(),
        repeats: arguments.repeats.into(),
        time_scale: arguments.time_scale,
        cgroup: arguments.cgroup.clone(),
        scratch: tempfile::TempDir::with_prefix_in("rotrie-bench-", dir)?,
    })
}

fn measure(arguments: &Arguments) -> Result<Report> {
    let (plan, mut report) = (plan(arguments)?, Report::start(arguments.out.clone())?);
    if let Some(path) = &arguments.pairs {
        let (text, name) = (data::read_file(path)?, path.file_stem().unwrap_or_default());
        let name = name.to_string_lossy();
        match data::parse_pairs::<u64>(text) {
            Ok(pairs) => work::run(&plan, Data::new(&name, pairs)?, &mut report)?,
            Err(_) => {
                work::run(&plan, Data::new(&name, data::parse_pairs::<Text>(text)?)?, &mut report)?;
            }
        }
    } else {
        work::run(&plan, Data::generate(arguments.size, arguments.ascending_keys)?, &mut report)?;
    }
    Ok(report)
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let report = match &arguments.command {
        Some(Command::Child { job }) => return work::run_child(job),
        Some(Command::Merge { files }) => Report::merge(files, arguments.out.clone())?,
        None => measure(&arguments)?,
    };
    report.save()?;
    print!("{}", report.table());
    Ok(())
}
