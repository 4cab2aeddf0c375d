//! How many rows a query will read, for the planner.

use rotrie::leaf::{Entry, Rows};

use super::cache::Cache;
use super::scan::{Scan, Span};
use crate::engine::{Place, Selection};
use crate::error::Result;
use crate::host::Parameter::Blob;
use crate::row::Cell;

/// Counting more would slow the preparing of a statement by over a tenth of a millisecond.
const MOST_FENCES: u64 = 1024;
/// Beyond that, SQLite's own guess for a range with one bound.
const LONG_RANGE_SHARE: u64 = 4;
const SAMPLES: u64 = 5;

impl Cache {
    /// Exact within two leaves, and otherwise to about a leaf.
    pub fn estimate(&mut self, selection: &Selection) -> Result<u64> {
        let (mut span, meta) = (Span::default(), self.meta);
        if !span.set(selection, &self.layout) {
            return Ok(0);
        }
        let ([_, fences, _], lower) = (self.shadow.names(), self.layout.fence(&span.lower));
        let upper = span.upper.map(|upper| self.layout.fence(&upper));
        let below = if upper.is_some() { "AND least < ?" } else { "" };
        let sql = format!(
            "SELECT count(*) FROM (SELECT 1 FROM {fences} WHERE least > ? {below} LIMIT {MOST_FENCES})"
        );
        let bounds: Vec<_> = [&lower].into_iter().chain(&upper).map(|it| Blob(it)).collect();
        let count = self.shadow.database.connection.statement(sql).integer(&bounds)?;
        let count = count.unwrap_or(0).cast_unsigned();
        let rows = count.saturating_mul(meta.rows / meta.leaves.max(1));
        match count {
            0 | 1 => self.count(selection),
            MOST_FENCES => Ok(rows.max(meta.rows / LONG_RANGE_SHARE)),
            _ => Ok(rows),
        }
    }

    /// It stops early, since leaves that are not written yet may lie between the stored fences.
    fn count(&mut self, selection: &Selection) -> Result<u64> {
        const MOST_ROWS: u64 = 1 << 14;
        let (mut scan, mut rows) = (Scan::new(self.layout), 0);
        scan.start(self, selection)?;
        while scan.has_row() && rows < MOST_ROWS {
            rows += 1;
            if !scan.step(scan.generation) && !scan.finish(scan.generation) {
                scan.resume(self)?;
            }
        }
        Ok(rows)
    }

    /// How many rows share their first `fields` with a typical one, if there is one.
    pub fn rows_a_prefix(&mut self, fields: usize) -> Result<Option<u64>> {
        let ([_, fences, _], mut counts) = (self.shadow.names(), Vec::new());
        for sample in 0..SAMPLES {
            let offset = self.meta.leaves.min(MOST_FENCES) * sample / SAMPLES;
            let sql = format!("SELECT least FROM {fences} ORDER BY 1 LIMIT 1 OFFSET {offset}");
            let found = self.shadow.database.connection.statement(sql).collect(|it| it.blob(0))?;
            let Some(least) = found.first().and_then(|it| self.layout.point_of(it)) else { break };
            let (at, mut rows) = (self.find(Some(&least), true)?, Rows::new(self.layout.schema));
            let outcome = self.leaf(at)?.read_all(&mut rows);
            outcome.map_err(|fault| self.faulty(at, fault))?;
            if !rows.is_empty() {
                let entry: Entry<'_> = rows.entry(rows.len() * sample as usize / SAMPLES as usize);
                let field = |at| Cell::from_datum(self.layout.field(entry, at));
                let equal = (0..fields).map(field).collect();
                counts.push(self.estimate(&Selection { equal, ..Selection::default() })?);
            }
        }
        counts.sort_unstable();
        Ok(counts.get(counts.len() / 2).copied())
    }
}
