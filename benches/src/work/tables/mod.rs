//! Workloads on stores of several indexes.

mod committers;
mod many;
mod rows;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use super::probes::digest_of;
use super::{Bench, Plan};
use crate::data::Data;
use crate::engines::{Put, Tables};
use crate::report::Report;

/// In the order in which they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum TableWork {
    Rows,
    Committers,
    ManyIndexes,
}

pub fn run(plan: &Plan, data: Data<u64>, report: &mut Report) -> Result<()> {
    let bench = Bench::new(plan, data, report)?;
    bench.each(&plan.tables, |work| match work {
        TableWork::Rows => bench.rows(),
        TableWork::Committers => bench.committers(),
        TableWork::ManyIndexes => bench.many_indexes(),
    })
}

/// Checks that the store holds these puts, whose keys are distinct in each index, and no others.
fn check(store: &dyn Tables, mut puts: Vec<Put>) -> Result<()> {
    puts.sort_unstable();
    for group in puts.chunk_by(|a, b| a.0 == b.0) {
        let (index, pairs): (_, Vec<_>) = (group[0].0, group.iter().map(|put| put.1).collect());
        ensure!(store.scan(index)? == digest_of(&pairs), "index {index} has the wrong pairs");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engines::{Settings, built_engines, open_tables};

    #[test]
    fn a_put_in_the_wrong_index_is_caught() -> Result<()> {
        for engine in built_engines() {
            let folder = tempfile::tempdir()?;
            let store = open_tables(engine, folder.path(), Settings::default(), 2)?;
            let puts = vec![(0, (u64::MAX, 1)), (1, (2, 2)), (0, (3, 3))];
            store.put(&puts)?;
            check(&*store, puts)?;
            assert!(check(&*store, vec![(0, (u64::MAX, 1)), (1, (2, 2)), (1, (3, 3))]).is_err());
        }
        Ok(())
    }
}
