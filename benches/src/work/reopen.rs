//! Opening a store whose writer was killed.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Child;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::child::{Job, Order, Task};
use super::probes::Probes;
use super::{Bench, COMMIT_PUTS};
use crate::engines::{Settings, StoredKey};
use crate::key::Pair;
use crate::report::Metric;
use crate::tsv::write_pairs;

/// The store has this many entries for each put: about what fills rotrie's log.
const ENTRIES_A_PUT: usize = 20;
const WRITE_SECONDS: f64 = 2.0;

impl<K: StoredKey> Bench<'_, K> {
    /// The time to open for writing and answer one lookup.
    pub(super) fn reopen(&self) -> Result<()> {
        let pairs = self.data.absent((self.data.len() / ENTRIES_A_PUT).max(COMMIT_PUTS))?;
        let settings = Settings { expects_kill: true, ..self.settings };
        self.trials(|engine| {
            let folder = self.writable(engine)?;
            let (durable, is_cut_short) =
                self.kill_writer(engine, folder.path(), settings, &pairs, WRITE_SECONDS)?;

            let start = Instant::now();
            let store = K::open(engine, folder.path(), settings)?;
            Probes::hits(durable.last().copied()).ask_all(&*store)?;
            let seconds = start.elapsed().as_secs_f64();
            Probes::sample(durable).ask_all(&*store)?;
            self.record_part(Metric::Reopen, engine, seconds, is_cut_short);
            Ok(())
        })
    }

    /// Has a child commit `pairs`, and kills it near their end. Returns those that are durable, and
    /// whether time ran out first.
    pub(super) fn kill_writer<'p>(
        &self,
        engine: &str,
        folder: &Path,
        settings: Settings,
        pairs: &'p [Pair<K>],
        seconds: f64,
    ) -> Result<(&'p [Pair<K>], bool)> {
        let path = self.scratch.path().join("puts.tsv");
        write_pairs(&path, pairs)?;
        let job = Job {
            engine: engine.into(),
            folder: folder.into(),
            settings,
            pairs: path,
            key_type: K::TYPE,
            task: Task::Write,
        };
        // With commits still to come, the kill lands in the middle of one.
        let wanted = pairs.len().saturating_sub(5 * COMMIT_PUTS).max(1);
        let mut writer = Order::Job(job).spawn()?;
        let durable = await_puts(&mut writer, wanted, self.limit(seconds));
        writer.kill()?;
        writer.wait()?;
        durable.map(|durable| (&pairs[..durable], durable < wanted))
    }
}

/// The puts that the writer had acknowledged when there were enough, or time ran out.
fn await_puts(writer: &mut Child, wanted: usize, limit: Duration) -> Result<usize> {
    let mut first_commit = None;
    for line in BufReader::new(writer.stdout.as_mut().context("no pipe")?).lines() {
        let durable: usize = line?.parse()?;
        let time = first_commit.get_or_insert_with(Instant::now).elapsed();
        if durable >= wanted || time >= limit {
            return Ok(durable);
        }
    }
    bail!("the writer ended before it was killed")
}
