//! Bulk loading: an external sort, and the laying of a sorted stream over an index's contents.

mod runs;
mod sorter;

use std::ops::ControlFlow;
use std::sync::Arc;

use rotrie_format::Row;
use rotrie_format::bits::Word;

pub(crate) use sorter::Sorter;

use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, Feed, Overlay, Seek, Source, Tombstones};
use crate::dictionary::{Contents, Rewrite, Sight};

/// `contents` with `updates` applied, in new bodies that nothing else names. Sets that get no update
/// are shared. Nothing may append to the tails meanwhile.
pub(crate) fn apply<W: Word>(
    contents: &Contents<W>,
    updates: impl Source<W>,
    rewrite: &mut Rewrite<W>,
) -> Result<Contents<W>> {
    let mut contents = contents.clone();
    let mut feed = Feed::new(contents.schema(), updates);
    while !feed.is_done() {
        if feed.prime(contents.pager.tuning.step_weight)? && !feed.is_done() {
            apply_to_next_set(&mut contents, &mut feed, rewrite)
                .inspect_err(|_| rewrite.reset())?;
        }
    }
    Ok(contents)
}

fn apply_to_next_set<W: Word, S: Source<W>>(
    contents: &mut Contents<W>,
    feed: &mut Feed<W, S>,
    rewrite: &mut Rewrite<W>,
) -> Result<()> {
    let (directory, schema) = (&contents.directory, contents.schema());
    let (set, before) = directory.find(feed.batch.row(feed.at), schema);
    let upper = directory.get(before.sets + 1).map(|next| next.fence.row());
    let old = set.entries(schema, Sight::Copy(set.tail_slots()), Seek::ALL)?;
    let mut rows =
        Overlay::new(schema, old, Below { feed, upper }, Direction::Forward, Tombstones::Drop);
    rewrite.begin(set);
    while rewrite.feed(&mut rows)?.1 {}
    let sets = loop {
        if let ControlFlow::Break(sets) = rewrite.finish(upper)? {
            break sets.into_iter().map(Arc::new).collect();
        }
    };
    contents.commit.entries = contents.commit.entries.saturating_add_signed(rows.gained);
    contents.directory = directory.splice(before.sets..before.sets + 1, sets);
    Ok(())
}

/// The rows of a feed that are below `upper`. The rest stay in it.
struct Below<'a, W, S> {
    feed: &'a mut Feed<W, S>,
    upper: Option<Row<'a, W>>,
}

impl<W: Word, S: Source<W>> Source<W> for Below<'_, W, S> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        self.feed.prime(weight)?;
        let (batch, unused) = (&self.feed.batch, self.feed.unused());
        let end = batch.end_below(unused.clone(), self.upper);
        let rows = batch.prefix(unused.start..end, weight);
        out.extend_from(batch, rows.clone());
        self.feed.at = rows.end;
        Ok((rows.end < end || end == unused.end) && !self.feed.is_done())
    }
}
