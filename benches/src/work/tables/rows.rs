//! A table with a primary index and two secondary ones.

use anyhow::Result;

use super::check;
use crate::engines::{Put, ROTRIE, open_tables};
use crate::report::Metric;
use crate::serial;
use crate::work::write::commit_all;
use crate::work::{Bench, COMMIT_PUTS, split_roomy};

const INDEXES: usize = 3;
const RECORD_BYTES: u64 = 120;
const SECONDS: f64 = 10.0;
/// Takes its turn among the engines.
const BLIND: &str = "rotrie, blind";

/// An ascending number to its record's offset, and two random keys to that number.
fn row(number: u64) -> [Put; INDEXES] {
    let secondary = |index| (index, (serial::key(2 * number + index as u64), number));
    [(0, (number, number * RECORD_BYTES)), secondary(1), secondary(2)]
}

impl Bench<'_, u64> {
    /// Adds half as many rows as the table has.
    pub(super) fn rows(&self) -> Result<()> {
        let len = self.data.len() as u64;
        let mut old: Vec<_> = (0..len).flat_map(row).collect();
        old.sort_unstable();
        let new: Vec<_> = (len..len + len / 2).map(row).collect();
        self.interleave(&self.engines_and_rotrie_as(BLIND), |name| {
            let (engine, metric) =
                if name == BLIND { (ROTRIE, Metric::RowsBlind) } else { (name, Metric::Rows) };
            let folder = self.copy_of(&self.filled(&format!("{engine}-rows"), |folder| {
                let store = open_tables(engine, folder, self.settings, INDEXES)?;
                let (early, late) = split_roomy(&old);
                early
                    .chunks(100 * COMMIT_PUTS)
                    .chain([&*late])
                    .try_for_each(|all| store.put(all))?;
                store.settle()
            })?)?;
            let store = open_tables(engine, folder.path(), self.settings, INDEXES)?;
            // This warms it too.
            check(&*store, old.clone())?;
            let put = |rows: &[[Put; INDEXES]]| match metric {
                Metric::Rows => store.put(rows.as_flattened()),
                _ => store.put_blind(rows.as_flattened()),
            };
            let limit = self.peer_limit(engine, SECONDS);
            let tally = commit_all(put, &new, COMMIT_PUTS, limit, &mut Vec::new())?;
            check(&*store, [&old, new[..tally.operations].as_flattened()].concat())?;
            self.record_part(metric, engine, tally.rate(), tally.operations < new.len());
            Ok(())
        })
    }
}
