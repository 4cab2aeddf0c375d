//! Puts into the large index by a process that is then killed, and the recovery from that.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::Child;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Life, bound_bytes, hits};
use crate::engines::{Engine, ROTRIE, Settings, StoredKey};
use crate::report::Metric;
use crate::work::COMMIT_PUTS;
use crate::work::child::Order;
use crate::work::probes::{Probes, RUN};
use crate::work::write::percentile;
use crate::work::written::Written;
use crate::{heap, serial, system};

const ENTRIES_A_PUT: usize = 5;
const COMMITS_A_SIZE_SAMPLE: usize = 10;

type Figures = Vec<(Metric, f64)>;

/// The child. It prints its figures, and goes on committing, with a line for each, until killed.
#[derive(Serialize, Deserialize)]
pub struct Writer {
    folder: PathBuf,
    settings: Settings,
    entries: usize,
    commits: usize,
}

impl Writer {
    /// The entries after so many commits.
    fn entries_after(&self, commits: usize) -> usize {
        self.entries + commits * COMMIT_PUTS
    }

    fn pairs_of(&self, commit: usize) -> [(u64, u64); COMMIT_PUTS] {
        std::array::from_fn(|at| serial::pair((self.entries_after(commit) + at) as u64))
    }

    pub fn run(&self) -> Result<()> {
        let mut times = Vec::with_capacity(self.commits);
        heap::start_counting();
        let mut store = u64::open(ROTRIE, &self.folder, self.settings)?;
        let figures = self.measure(&mut *store, &mut times)?;
        println!("{}", serde_json::to_string(&figures)?);
        // If the parent has gone, printing fails and ends this.
        for commit in self.commits.. {
            store.put(&self.pairs_of(commit))?;
            println!();
        }
        Ok(())
    }

    fn measure(&self, store: &mut dyn Engine<u64>, times: &mut Vec<Duration>) -> Result<Figures> {
        let (written, mut worst_size) = (Written::now(&self.folder)?, 0_f64);
        // The sweep goes on between commits, so the rate is of the whole time.
        let start = Instant::now();
        for commit in 0..self.commits {
            let (pairs, began) = (self.pairs_of(commit), Instant::now());
            store.put(&pairs)?;
            times.push(began.elapsed());
            if commit % COMMITS_A_SIZE_SAMPLE == 0 {
                let bytes = system::folder_bytes(&self.folder)? as f64;
                worst_size = worst_size.max(bytes / bound_bytes(self.entries_after(commit + 1)));
            }
        }
        let (seconds, puts) = (start.elapsed().as_secs_f64(), self.commits * COMMIT_PUTS);
        let (heap_bytes, stats) = (heap::stop_counting(), store.stats().context("no figures")?);
        let [median, p999, slowest] = [50.0, 99.9, 100.0].map(|rank| percentile(times, rank));
        let mut figures = written.per_put(puts, [Metric::PutDiskBytes, Metric::PutCallBytes])?;
        figures.extend([
            (Metric::Put, puts as f64 / seconds),
            (Metric::PutCount, puts as f64),
            (Metric::WorstSizeOverBound, worst_size),
            (Metric::CommitMedian, median),
            (Metric::CommitP999, p999),
            (Metric::CommitSlowest, slowest),
            (Metric::P999OverMedian, p999 / median),
            (Metric::WriterHeap, heap_bytes),
            (Metric::HeapOverCap, heap_bytes / stats.memory_cap_bytes as f64),
        ]);
        Ok(figures)
    }
}

/// The child's figures, once it has made one more commit, and so is in the middle of another.
fn await_figures(child: &mut Child) -> Result<Figures> {
    let mut lines = BufReader::new(child.stdout.as_mut().context("no pipe")?).lines();
    let mut line = || lines.next().context("the writer ended before it was killed");
    let figures = serde_json::from_str(&line()??)?;
    line()??;
    Ok(figures)
}

impl Life<'_> {
    /// The rate of puts of new keys, a fifth as many as it has, and the seconds to reopen.
    pub(super) fn put_and_kill(&mut self) -> Result<[f64; 2]> {
        let (entries, settings) = (self.entries, self.settings);
        // As far as memory allows, as it is for an index in use.
        u64::open(ROTRIE, self.folder(), settings)?.scan()?;
        let commits = entries / ENTRIES_A_PUT / COMMIT_PUTS;
        let writer = Writer { folder: self.folder().into(), settings, entries, commits };
        let durable = writer.entries_after(commits + 1);
        let mut child = Order::Scale(writer).spawn()?;
        let figures = await_figures(&mut child);
        child.kill()?;
        child.wait()?;
        let figures = figures?;
        figures.iter().for_each(|&(metric, value)| self.record(metric, value));
        self.report.save()?;

        heap::start_counting();
        let start = Instant::now();
        let store = u64::open(ROTRIE, self.folder(), settings)?;
        Probes::hits([serial::pair(durable as u64 - 1)]).ask_all(&*store)?;
        let (seconds, heap_bytes) = (start.elapsed().as_secs_f64(), heap::stop_counting());

        let stats = store.stats().context("no figures")?;
        let found = stats.entries as usize;
        let is_whole = found >= durable && (found - entries).is_multiple_of(COMMIT_PUTS);
        ensure!(is_whole, "recovery left {found} entries, where {durable} were durable");
        hits(found, entries.min(10 * RUN)).ask_all(&*store)?;
        Probes::misses(&[serial::pair(stats.entries)]).ask_all(&*store)?;
        self.record(Metric::Reopen, seconds);
        self.record(Metric::ReopenLog, stats.log_bytes as f64);
        self.record(Metric::RecoveryHeap, heap_bytes / stats.memory_cap_bytes as f64);
        let rate = figures.iter().find(|figure| figure.0 == Metric::Put).context("no rate")?.1;
        Ok([rate, seconds])
    }
}
