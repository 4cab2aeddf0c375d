//! Measures the paper's claims: `cargo run --release --example paper [-- --small]`.
//!
//! Prints a table for each claim. The full run also rewrites the tables in `docs/theory.md` and the
//! plots in `docs/plots/`. With `--small` it takes a few seconds, and writes plots to `target/paper/`.

mod growth;
mod loads;
mod plot;
mod report;
mod subjects;
mod succinct;
mod timing;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Instant;

use report::Section;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// How far each experiment goes.
#[derive(Clone, Copy)]
struct Scale {
    /// Uniform and ascending keys go to 2^`large`.
    large: u32,
    /// Costlier experiments go to 2^`medium`.
    medium: u32,
    timed_keys: u64,
    seeds: u8,
}

const FULL: Scale = Scale { large: 24, medium: 20, timed_keys: 10_000_000, seeds: 100 };
const SMALL: Scale = Scale { large: 16, medium: 14, timed_keys: 50_000, seeds: 8 };

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let small = match &arguments[..] {
        [] => false,
        [flag] if flag == "--small" => true,
        _ => {
            eprintln!("usage: cargo run --release --example paper [-- --small]");
            return ExitCode::from(2);
        }
    };
    match run(small) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("paper: {error}");
            ExitCode::from(2)
        }
    }
}

/// Returns whether every counted claim held.
fn run(small: bool) -> Result<bool> {
    let start = Instant::now();
    let scale = if small { SMALL } else { FULL };
    let runs = growth::Runs::measure(scale);
    let jobs: Vec<Job<Result<Section>>> = vec![
        Box::new(|| succinct::against_the_bound(scale)),
        Box::new(|| Ok(growth::memory(scale))),
        Box::new(|| Ok(loads::tail(scale))),
        Box::new(|| Ok(loads::zero_rotations(scale))),
    ];
    let mut sections = vec![runs.steps(), runs.random_bits()];
    for section in in_parallel(jobs).into_iter().rev() {
        sections.push(section?);
    }
    sections.push(runs.speed());

    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let plots = root.join(if small { "target/paper" } else { "docs/plots" });
    std::fs::create_dir_all(&plots)?;
    for section in &sections {
        println!("## {}\n\n{}", section.title, section.markdown());
        for plot in &section.plots {
            plot.write(&plots)?;
        }
    }
    let page = root.join("docs/theory.md");
    if !small && page.exists() {
        report::rewrite_tables(&page, &sections)?;
    }
    println!("Plots are in {}. This took {:.0?}.", plots.display(), start.elapsed());
    Ok(sections.iter().all(|section| section.holds))
}

type Job<'a, T> = Box<dyn FnOnce() -> T + Send + 'a>;

/// Results are in the order of the jobs. Few threads, because a job may hold two gigabytes.
fn in_parallel<T: Send>(jobs: Vec<Job<'_, T>>) -> Vec<T> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(3);
    let (queue, results) = (Mutex::new(jobs.into_iter().enumerate()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                while let Some((index, job)) = next() {
                    let result = job();
                    results.lock().unwrap().push((index, result));
                }
            });
        }
    });
    let mut results = results.into_inner().unwrap();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
