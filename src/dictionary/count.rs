//! Counts the entries in a range, reading few of them.

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::{Contents, Reader, Set, UntypedSet};
use crate::base::error::Result;
use crate::base::rows::{Direction, Excerpt, Span};

impl<W: Word> Set<W> {
    fn body_rows_in(&self, lower: Option<Row<'_, W>>, upper: Option<Row<'_, W>>) -> Result<u64> {
        let Some(body) = &self.body else { return Ok(0) };
        let end = upper.map_or(Ok(body.rows()), |upper| body.rank(upper))?;
        Ok(end.saturating_sub(lower.map_or(Ok(0), |lower| body.rank(lower))?) as u64)
    }
}

impl<W: Word> Contents<W> {
    /// How many entries `span` has. Only sets with updates pending are read.
    pub fn count(&self, span: &Span) -> Result<u64> {
        let (schema, mut rest, mut count) = (self.schema(), span.clone(), 0);
        let mut excerpt = Excerpt::default();
        while !rest.is_empty(schema) {
            let (set, before) = self.directory.find(rest.lower.row().cast(), schema);
            let next = self.directory.get(before.sets + 1).map(|next| next.fence.row().cast());
            let next = next.filter(|&next| rest.contains(next, schema));
            let mut part =
                Span::between(Some(rest.lower.row()), next.or(rest.upper()), Direction::Forward);
            rest.advance(next.map(Into::into), Direction::Forward);
            if set.pending_weight() == 0 {
                let lower = Some(part.lower.row().cast()).filter(|&lower| lower != set.fence.row());
                count += set
                    .body_rows_in(lower, part.upper().filter(|_| next.is_none()).map(Row::cast))?;
                continue;
            }
            while !part.is_empty(schema) {
                self.read(&mut part, Direction::Forward, &mut excerpt)?;
                count += excerpt.len() as u64;
            }
        }
        Ok(count)
    }

    /// About how many entries are at or above `lower` and below `upper`.
    pub fn estimate_rows(&self, lower: Row<'_, W>, upper: Option<Row<'_, W>>) -> Result<u64> {
        let (schema, directory) = (self.schema(), &self.directory);
        let (first, before_first) = directory.find(lower, schema);
        let last = upper.map(|upper| directory.find(upper, schema));
        let before_last = last.map_or(directory.totals(), |(_, before)| before);
        if before_first.sets == before_last.sets {
            return self.estimate_in(first, Some(lower), upper);
        }
        let mut count = self.estimate_in(first, Some(lower), None)?;
        if let Some((last, _)) = last {
            count += self.estimate_in(last, None, upper)?;
        }
        // The sets between have their share of the pending updates.
        let first_rows = first.body.as_ref().map_or(0, |body| body.rows() as u64);
        let between = u128::from(before_last.rows - before_first.rows - first_rows);
        let all_rows = u128::from(directory.totals().rows.max(1));
        count += (between * u128::from(self.entries) / all_rows) as u64;
        Ok(count.min(self.entries))
    }

    /// The body's rows in the range, plus pending puts, less pending removals. A put that replaces
    /// an entry is counted twice: telling would cost a lookup for each.
    fn estimate_in(
        &self,
        set: &Set<W>,
        lower: Option<Row<'_, W>>,
        upper: Option<Row<'_, W>>,
    ) -> Result<u64> {
        let (mut count, start) =
            (set.body_rows_in(lower, upper)? as i64, lower.or(Some(Row::default())));
        let mut see = |row: Row<'_, W>, is_live| {
            let is_inside = upper.is_none_or(|upper| row.compare(upper, self.schema()).is_lt());
            count += i64::from(is_inside) * if is_live { 1 } else { -1 };
            is_inside
        };
        set.run.as_ref().map_or(Ok(()), |run| run.visit(start, Direction::Forward, &mut see))?;
        set.tail().inspect(|tail| {
            tail.visit(
                (start, upper.map(|upper| upper.word)),
                Direction::Forward,
                self.seq,
                &mut see,
            )
        });
        Ok((count.max(0) as u64).min(self.entries))
    }
}
