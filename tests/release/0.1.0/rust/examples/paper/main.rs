//! Measures the paper's claims: `cargo run --release --example paper [-- --small | --full]`.
//!
//! | Flag | Measures | Rewrites in `docs/theory.md` and `docs/plots/` |
//! |---|---|---|
//! | none | every claim, with part of the table of steps | all but the steps |
//! | `--full` | the whole table of steps | the steps |
//! | `--small` | every claim, at small sizes | nothing |
//!
//! Every table is printed. Plots that are not for the page go to `target/paper/`.

mod bits;
mod loads;
mod memory;
mod parallel;
mod plot;
mod report;
mod stalls;
mod steps;
mod subjects;
mod succinct;
mod timing;

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use report::Section;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Tables against the number of keys start at 2^this.
const LEAST_LOG2: u32 = 10;

/// How far each experiment goes.
#[derive(Clone, Copy)]
struct Scale {
    /// Steps are counted up to 2^`steps_log2` keys,
    steps_log2: u32,
    /// random bits and the index's space up to 2^`growth_log2`,
    growth_log2: u32,
    /// and the experiments that cost most for each key up to 2^`costly_log2`.
    costly_log2: u32,
    /// At least 2^`growth_log2`, because the timed tries also give the random bits.
    timed_keys: u64,
    seeds: u8,
}

const LARGE: Scale =
    Scale { steps_log2: 24, growth_log2: 22, costly_log2: 16, timed_keys: 10_000_000, seeds: 100 };
const SMALL: Scale =
    Scale { steps_log2: 16, growth_log2: 16, costly_log2: 12, timed_keys: 100_000, seeds: 8 };

#[derive(Clone, Copy)]
enum Run {
    Default,
    Full,
    Small,
}

impl Run {
    fn measure(self) -> Result<Vec<Section>> {
        match self {
            Self::Default => every_claim(LARGE),
            Self::Full => Ok(vec![steps::every_cell(LARGE)]),
            Self::Small => every_claim(SMALL),
        }
    }

    /// Each table of the page belongs to one run, so that neither undoes the other.
    fn owns(self, section: &Section) -> bool {
        match self {
            Self::Default => section.name != steps::NAME,
            Self::Full => section.name == steps::NAME,
            Self::Small => false,
        }
    }
}

fn every_claim(scale: Scale) -> Result<Vec<Section>> {
    // The clock goes first, with the machine to itself.
    let timed = stalls::measure(scale);
    std::thread::scope(|scope| {
        // One cell of the steps takes about as long as all that follows.
        let steps = scope.spawn(|| steps::quick_cells(scale));
        let indexes = succinct::measure(scale)?;
        let rest = [
            bits::section(scale, &timed, &indexes),
            loads::tail(scale),
            loads::zero_rotations(scale),
            memory::section(scale),
            succinct::section(&indexes),
            stalls::section(scale, &timed),
        ];
        let steps = steps.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok([steps].into_iter().chain(rest).collect())
    })
}

/// Returns whether every claim held.
fn measure_and_report(run: Run) -> Result<bool> {
    let start = Instant::now();
    let sections = run.measure()?;
    for section in &sections {
        println!("## {}\n\n{}", section.title, section.markdown());
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = root.join("docs/theory.md");
    for section in &sections {
        // The published crate has no page.
        let is_for_page = run.owns(section) && page.exists();
        if is_for_page {
            section.rewrite_table(&page)?;
        }
        let plots = root.join(if is_for_page { "docs/plots" } else { "target/paper" });
        for plot in &section.plots {
            println!("Wrote {}", plot.write(&plots)?.display());
        }
    }
    println!("This took {:.0?}.", start.elapsed());
    for section in sections.iter().filter(|section| !section.holds) {
        eprintln!("paper: the claim does not hold in the table \"{}\"", section.title);
    }
    Ok(sections.iter().all(|section| section.holds))
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let run = match &arguments[..] {
        [] => Run::Default,
        [flag] if flag == "--full" => Run::Full,
        [flag] if flag == "--small" => Run::Small,
        _ => {
            eprintln!("usage: cargo run --release --example paper [-- --small | --full]");
            return ExitCode::from(2);
        }
    };
    match measure_and_report(run) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("paper: {error}");
            ExitCode::from(2)
        }
    }
}
