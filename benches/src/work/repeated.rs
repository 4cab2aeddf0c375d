//! Workloads on stores in which a key has many values.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::questions::Questions;
use super::read::LOOKUP_SECONDS;
use super::write::{SHORT_SECONDS, commit_all};
use super::{Bench, COMMIT_PUTS, Plan, Work, split_roomy};
use crate::data::Data;
use crate::engines::{Multimap, ROTRIE, Rows, Seek, Settings, open_multimap};
use crate::key::Pair;
use crate::report::{Metric, Report};

pub fn run(plan: &Plan, data: Data<u64>, report: &mut Report) -> Result<()> {
    ensure!(data.sorted.iter().all(|pair| pair.1 >> 63 == 0), "a key's values must be below 2^63");
    let bench = Bench::new(plan, data, report)?;
    let pairs = &bench.data.sorted;
    bench.each(&plan.work, |work| match work {
        Work::Size => bench.sizes(|engine, settings| bench.multimap(engine, settings, pairs)),
        Work::Hit => bench.values(pairs, Metric::Hit),
        Work::SeekTen => {
            let questions = Questions::seeks(pairs, Seek::TEN);
            bench.ask_multimaps(pairs, Metric::SeekTen, &questions, |store, keys, answers| {
                store.seek_ten(keys, answers)
            })
        }
        Work::Refill => bench.refill_multimaps(),
        _ => {
            bench.note(&format!("{work:?} was skipped, as it needs distinct keys"));
            Ok(())
        }
    })
}

impl Bench<'_, u64> {
    /// The folder of a closed store of `pairs`, filled on first use.
    fn multimap(&self, engine: &str, settings: Settings, pairs: &[Pair<u64>]) -> Result<PathBuf> {
        self.filled(&format!("{engine}-multimap-{}", settings.is_archive), |folder| {
            let is_as_given = engine == ROTRIE && self.data.has_repeats();
            let pairs = if is_as_given { self.data.as_given() } else { pairs };
            open_multimap(engine, folder, settings)?.load(pairs)
        })
    }

    pub(super) fn values(&self, pairs: &[Pair<u64>], metric: Metric) -> Result<()> {
        self.ask_multimaps(pairs, metric, &Questions::values(pairs), |store, keys, answers| {
            store.values(keys, answers)
        })
    }

    fn ask_multimaps(
        &self,
        pairs: &[Pair<u64>],
        metric: Metric,
        questions: &Questions<u64>,
        answer: impl Fn(&mut dyn Multimap, &[u64], &mut Vec<Rows>) -> Result<()>,
    ) -> Result<()> {
        let every_key = Questions::values(pairs);
        let mut stores = self.for_each_engine(|engine| {
            let folder = self.multimap(engine, self.settings, pairs)?;
            let mut store = open_multimap(engine, &folder, self.settings)?;
            every_key.ask_all(|keys, answers| store.values(keys, answers))?;
            Ok(store)
        })?;
        self.trials(|engine| {
            let store = stores.get_mut(engine).expect("each engine has a store");
            let limit = self.limit(LOOKUP_SECONDS);
            let tally =
                questions.ask(limit, |keys, answers| answer(&mut **store, keys, answers))?;
            self.record(metric, engine, tally.rate());
            Ok(())
        })
    }

    fn refill_multimaps(&self) -> Result<()> {
        let (kept, rest) = self.data.held_out();
        let every_key = Questions::values(&kept);
        self.trials(|engine| {
            let folder = self.copy_of(&self.filled(&format!("{engine}-kept"), |folder| {
                let (early, late) = split_roomy(&kept);
                let mut store = open_multimap(engine, folder, self.settings)?;
                store.load(&early)?;
                store.add(&late)
            })?)?;
            let mut store = open_multimap(engine, folder.path(), self.settings)?;
            every_key.ask_all(|keys, answers| store.values(keys, answers))?;
            let (limit, add) =
                (self.peer_limit(engine, SHORT_SECONDS), |commit: &[_]| store.add(commit));
            let tally = commit_all(add, &rest, COMMIT_PUTS, limit, &mut Vec::new())?;

            let mut model = [&kept, &rest[..tally.operations]].concat();
            model.sort_unstable();
            Questions::values(&model)
                .ask(self.limit(LOOKUP_SECONDS), |keys, answers| store.values(keys, answers))?;
            self.record_part(Metric::Refill, engine, tally.rate(), tally.operations < rest.len());
            Ok(())
        })
    }
}
