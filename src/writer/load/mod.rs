//! Bulk loading: an external sort, and the laying of a sorted stream over an index's contents.

mod runs;
mod sorter;

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use rotrie_format::Row;
use rotrie_format::bits::Word;

pub(crate) use sorter::Sorter;

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{Batch, BoxedSource, Feed, Overlay, OwnedRow, Source, Span, Tombstones};
use crate::dictionary::{Contents, Rewrite, Set, UntypedSet};

/// Applies `updates` in new bodies that nothing else names, a set at a time, so that each old one
/// can go at once. A failure leaves the first sets done. Nothing may append to the tails meanwhile.
pub(crate) fn apply<W: Word>(
    contents: &mut Contents<W>,
    updates: impl Source<W>,
    rewrite: &mut Rewrite<W>,
) -> Result<()> {
    let mut feed = Feed::new(contents.schema(), updates);
    while !feed.is_done() {
        if feed.prime(contents.pager.tuning.step_weight)? && !feed.is_done() {
            make_room_for(contents, feed.batch.row(feed.at))?;
            apply_to_next_set(contents, &mut feed, rewrite)?;
        }
    }
    Ok(())
}

/// Starts a fresh set at `first`, if that lies above a last set that is well filled. Rewriting that
/// one for each part of an ascending load would leave a hole each time.
fn make_room_for<W: Word>(contents: &mut Contents<W>, first: Row<'_, W>) -> Result<()> {
    let (directory, schema) = (&contents.directory, contents.schema());
    let (last, before) = directory.find(first, schema);
    let is_settled = before.sets + 1 == directory.len()
        && last.pending_weight() == 0
        && last.body_weight() >= contents.pager.tuning.set_weight / 2;
    let Some(body) = last.body.as_ref().filter(|_| is_settled) else { return Ok(()) };
    let fence = OwnedRow::of_key(first, schema);
    // A forged body may lie below its own fence.
    if last.fence.row().compare(fence.row(), schema).is_lt()
        && body.rank(fence.row())? == body.rows()
    {
        contents.directory = directory.with_fresh_set(fence);
    }
    Ok(())
}

fn apply_to_next_set<W: Word, S: Source<W>>(
    contents: &mut Contents<W>,
    feed: &mut Feed<W, S>,
    rewrite: &mut Rewrite<W>,
) -> Result<()> {
    let (directory, schema) = (&contents.directory, contents.schema());
    let (set, before) = directory.find(feed.batch.row(feed.at), schema);
    let upper = directory.get(before.sets + 1).map(|next| next.fence.row());
    let old = set.entries(schema, set.tail_slots());
    let mut rows = Overlay::new(schema, old, Below { feed, upper }, Tombstones::Drop);
    rewrite.begin(set);
    while rewrite.feed(&mut rows)?.1 {}
    let gained = rows.gained;
    install(contents, before.sets..before.sets + 1, gained, rewrite)
}

/// Removes the entries of `span`. It rewrites the two sets at its ends as one, and drops those
/// between unread. A failure changes nothing.
pub(crate) fn remove<W: Word>(
    contents: &mut Contents<W>,
    span: &Span,
    rewrite: &mut Rewrite<W>,
) -> Result<()> {
    let (removed, directory, schema) =
        (contents.count(span)?, &contents.directory, contents.schema());
    let (lower, upper) = (span.lower.row().cast(), span.upper().map(Row::cast));
    let (first, before_first) = directory.find(lower, schema);
    let last = upper.map(|upper| (upper, directory.find(upper, schema)));
    let entries = |set: &Set<W>| Feed::new(schema, set.entries(schema, set.tail_slots()));
    rewrite.begin(first);
    if first.fence.row().compare(lower, schema).is_lt() {
        let mut kept = Below { feed: &mut entries(first), upper: Some(lower) };
        while rewrite.feed(&mut kept)?.1 {}
    }
    if let Some((upper, (last, _))) = last {
        let mut kept = AtOrAbove { feed: entries(last), lower: upper };
        while rewrite.feed(&mut kept)?.1 {}
    }
    let end = last.map_or(directory.len(), |(_, (_, before))| before.sets + 1);
    install(contents, before_first.sets..end, -(removed as i64), rewrite)
}

/// Puts what `rewrite` has been fed in place of the sets at `positions`.
fn install<W: Word>(
    contents: &mut Contents<W>,
    mut positions: Range<usize>,
    gained: i64,
    rewrite: &mut Rewrite<W>,
) -> Result<()> {
    let directory = &contents.directory;
    let upper = directory.get(positions.end).map(|next| next.fence.row());
    let mut sets = loop {
        if let ControlFlow::Break(sets) = rewrite.finish(upper)? {
            break sets;
        }
    };
    // Empty neighbours become one. A set with a tail cannot take over a range, since the log would
    // be replayed into it from an earlier commit.
    let left = positions.start.checked_sub(1).and_then(|left| directory.get(left));
    if let Some(left) = left.filter(|left| left.is_vacant() && sets[0].is_vacant()) {
        (sets[0].fence, positions.start) = (left.fence.clone(), positions.start - 1);
    }
    if sets[0].is_vacant() && directory.get(positions.end).is_some_and(|right| right.is_vacant()) {
        positions.end += 1;
    }
    contents.entries = contents.entries.saturating_add_signed(gained);
    contents.directory = directory.splice(positions, sets.into_iter().map(Arc::new).collect());
    Ok(())
}

/// Says whether to give up.
pub(crate) type Watch<'a> = &'a mut (dyn FnMut() -> bool + Send);

/// Rows that fail once `watch` says so.
pub(crate) struct Watched<'a, S> {
    pub rows: S,
    pub watch: Watch<'a>,
}

impl<W, S: Source<W>> Source<W> for Watched<'_, S> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        if (self.watch)() {
            return Err(Error::new(ErrorKind::InvalidInput, "the load was cancelled"));
        }
        self.rows.fill(out, weight)
    }
}

/// The rows of a feed from `lower` on.
struct AtOrAbove<'a, W> {
    feed: Feed<W, BoxedSource<'static, W>>,
    lower: Row<'a, W>,
}

impl<W: Word> Source<W> for AtOrAbove<'_, W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        self.feed.prime(weight)?;
        let (batch, unused) = (&self.feed.batch, self.feed.unused());
        out.extend_from(batch, batch.end_below(unused.clone(), Some(self.lower))..unused.end);
        self.feed.at = unused.end;
        Ok(!self.feed.is_done())
    }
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
