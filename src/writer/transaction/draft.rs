//! What a transaction sees: the contents that it began with, less whole ranges, under its buffer.

use std::sync::{Arc, OnceLock};

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::buffer::{Buffer, Change};
use crate::base::cpu::Vectors;
use crate::base::error::Result;
use crate::base::guest::Mutex;
use crate::base::rows::{Direction, Excerpt, Gaps, OwnedRow, Reading, Source, Span};
use crate::dictionary::{Committed, Contents, Reader};
use crate::trie::frozen::Found;
use crate::writer::{Writer, load};

#[derive(Clone)]
pub(super) struct Draft<W> {
    pub base: Contents<W>,
    /// Where the entries of the base count for nothing.
    pub cleared: Gaps,
    pub buffer: Buffer<W>,
    /// How many entries it has, if the base has none of the `uncounted`.
    pub entries: u64,
    /// The words of puts whose lookups wait to be made together. Their pages have passed.
    pub uncounted: Vec<u128>,
    /// No row has a greater word, so an append needs no lookup.
    word_bound: W,
    /// What reads have found empty. Only clones in the same state share it.
    gaps: OnceLock<Arc<Mutex<Gaps>>>,
}

impl<W: Word> Draft<W> {
    pub fn new(base: Contents<W>, word_bound: W) -> Self {
        let (cleared, buffer) = (Gaps::new(base.schema()), Buffer::new(base.schema()));
        Self {
            entries: base.entries,
            base,
            cleared,
            buffer,
            uncounted: Vec::new(),
            word_bound,
            gaps: OnceLock::new(),
        }
    }

    /// Just what `base` holds, whose sets take no more updates.
    pub fn of(base: Contents<W>) -> Self {
        let word_bound = base.directory.find_word(W::MAX).word_bound();
        Self::new(base, word_bound)
    }

    /// The heap that it takes.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.buffer.bytes() + self.cleared.bytes()
    }

    pub fn is_unchanged(&self) -> bool {
        self.buffer.changes.is_empty() && self.cleared.is_empty()
    }

    /// Whether only the base can tell if it has `word`, and has verified the pages that do.
    #[inline]
    pub fn may_count_later(&self, word: u128) -> bool {
        let own = W::truncate(word);
        own <= self.word_bound
            && self.base.directory.find_word(own).is_verified()
            && self.own_value(word).is_none()
    }

    pub fn count_now(&mut self) {
        self.entries = self.entries();
        self.uncounted.clear();
    }

    fn gaps(&self) -> &Mutex<Gaps> {
        self.gaps.get_or_init(|| Arc::new(Mutex::new(Gaps::new(self.base.schema()))))
    }

    /// A clone whose reads spare this one's later reads, and the other way round.
    pub fn share(&self) -> Self {
        self.gaps();
        self.clone()
    }

    /// Comes before each change, which makes `appearing` an entry if it is given.
    #[inline]
    fn unshare(&mut self, appearing: Option<Row<'_, W>>) {
        let Some(shared) = self.gaps.get_mut() else { return };
        if Arc::strong_count(shared) > 1 {
            let own = shared.lock().clone();
            *shared = Arc::new(Mutex::new(own));
        }
        if let Some(row) = appearing {
            let gaps = &mut *shared.lock();
            gaps.split_at(row.cast());
            // Puts could cut them into more pieces than the memory cap allows for.
            if gaps.bytes() > self.buffer.bytes() / 4 + (64 << 10) {
                *gaps = Gaps::new(self.base.schema());
            }
        }
    }

    /// Returns the version that it replaces.
    #[inline]
    pub fn put(&mut self, change: Change<W>) -> Option<Change<W>> {
        self.unshare(change.1.then(|| change.0.row()));
        self.word_bound = self.word_bound.max(change.0.word);
        self.buffer.put(change)
    }

    /// Takes the version of `row` out of the buffer.
    pub fn forget(&mut self, row: Row<'_, W>) -> Option<Change<W>> {
        self.unshare(Some(row));
        self.buffer.forget(row)
    }

    /// Returns the ranges that were cleared before.
    pub fn clear(&mut self, span: Span) -> Gaps {
        self.unshare(None);
        let before = self.cleared.clone();
        self.cleared.add(span);
        before
    }

    pub fn restore_cleared(&mut self, cleared: Gaps) {
        (self.cleared, self.gaps) = (cleared, OnceLock::new());
    }

    /// Moves the cleared ranges and then `updates`, which include any in the buffer, into the base.
    /// After a failure it still shows what it did, unless there were other updates.
    pub fn rebase(&mut self, updates: impl Source<W>, writer: &Writer) -> Result<()> {
        writer.rewrite(&mut self.base, |base, rewrite| {
            self.cleared.spans().iter().try_for_each(|span| load::remove(base, span, rewrite))?;
            self.cleared = Gaps::new(base.schema());
            load::apply(base, updates, rewrite)
        })?;
        *self = Self::of(self.base.clone());
        Ok(())
    }

    /// How many entries `span` has.
    pub fn count(&self, span: &Span) -> Result<u64> {
        let (schema, mut rest, mut count) = (self.base.schema(), span.clone(), 0);
        while !rest.is_empty(schema) {
            let start = Some(rest.lower.row());
            let reach = match self.cleared.at(start, Direction::Forward) {
                Some(cleared) => cleared.upper.clone(),
                None => {
                    let next =
                        self.cleared.ahead(start, Direction::Forward).map(|next| next.lower.row());
                    let next = next.filter(|&next| rest.contains(next, schema));
                    count += self.base.count(&Span::between(
                        start,
                        next.or(rest.upper()),
                        Direction::Forward,
                    ))?;
                    next.map(Into::into)
                }
            };
            rest.advance(reach, Direction::Forward);
        }
        let mut count = Ok(count);
        self.buffer.changes.visit(
            Some(span.lower.row().cast()),
            Direction::Forward,
            |row, &is_live| {
                let is_inside = span.contains(row.cast(), schema);
                if let (true, Ok(before)) = (is_inside, &count) {
                    let after = before + u64::from(is_live);
                    let mut was_there = false;
                    count = self
                        .in_base(row.cast(), &mut |_| was_there = true)
                        .map(|()| after.saturating_sub(was_there.into()));
                }
                is_inside
            },
        );
        count
    }

    fn in_base(&self, probe: Row<'_>, see: &mut dyn FnMut(Found<'_>)) -> Result<()> {
        if self.cleared.contains(probe) { Ok(()) } else { self.base.get(probe, see) }
    }

    /// The value of `word`, if the base does not decide it.
    #[inline(always)]
    fn own_value(&self, word: u128) -> Option<Option<u64>> {
        let probe = Row { word, ..Row::default() };
        match self.buffer.changes.get(probe.cast()) {
            Some((row, is_live)) => Some(is_live.then_some(row.value)),
            None => self.cleared.contains(probe).then_some(None),
        }
    }

    fn read_stretch(&self, reading: &mut Reading<'_>) -> Result<()> {
        let direction = reading.direction;
        let start = reading.span.start(direction);
        if let Some(cleared) = self.cleared.at(start, direction) {
            reading.stop_at(cleared.end(direction));
        } else {
            if let Some(cleared) = self.cleared.ahead(start, direction) {
                reading.stop_at(cleared.start(direction));
            }
            self.base.read_stretch(reading)?;
        }
        reading.correct(|put| {
            self.buffer
                .changes
                .visit(start.map(Row::cast), direction, |row, &is_live| put(row.cast(), is_live));
            Ok(())
        })
    }

    /// The far end of the known gap that a reader of `span` starts in.
    fn end_of_gap(&self, span: &Span, direction: Direction) -> Option<Option<OwnedRow>> {
        let gaps = self.gaps.get()?.lock();
        Some(gaps.at(span.start(direction), direction)?.end(direction).map(Into::into))
    }
}

impl<W: Word> Reader for Draft<W> {
    fn entries(&self) -> u64 {
        let mut values = Vec::with_capacity(self.uncounted.len());
        if !self.uncounted.is_empty() && self.base.get_words(&self.uncounted, &mut values).is_err()
        {
            // Their pages have passed, so a block is forged. The sweep will report it.
            let value = |&word: &u128| self.base.get_word(word).ok().flatten();
            values = self.uncounted.iter().map(value).collect();
        }
        let replaced = values.iter().flatten().count() as u64;
        self.entries.saturating_sub(replaced)
    }

    fn get_at_once(&self, word: u128) -> Option<Option<u64>> {
        if W::truncate(word) > self.word_bound {
            return Some(None);
        }
        // The base's misses go on while the buffer is searched.
        let (own, set) = (W::truncate(word), self.base.directory.find_word(W::truncate(word)));
        set.prefetch_balls(own);
        set.prefetch_rows(own, Vectors::NONE);
        self.own_value(word).or_else(|| self.base.get_at_once(word))
    }

    fn get_word(&self, word: u128) -> Result<Option<u64>> {
        self.own_value(word).map_or_else(|| self.base.get_word(word), Ok)
    }

    fn get(&self, probe: Row<'_>, see: &mut dyn FnMut(Found<'_>)) -> Result<()> {
        if W::truncate(probe.word) > self.word_bound {
            return Ok(());
        }
        match self.buffer.changes.get(probe.cast()) {
            None => return self.in_base(probe, see),
            Some((row, true)) => see(Found::of(row.row(), true, self.base.schema())),
            Some(_) => {}
        }
        Ok(())
    }

    fn read(&self, span: &mut Span, direction: Direction, out: &mut Excerpt) -> Result<()> {
        if self.is_unchanged() {
            return self.base.read(span, direction, out);
        }
        let (whole, schema, mut wasted) = (span.clone(), self.base.schema(), 0);
        if let Some(end) = self.end_of_gap(span, direction) {
            span.advance(end, direction);
        }
        out.read(span, direction, schema, |reading| {
            match (wasted > 0).then(|| self.end_of_gap(reading.span, direction)).flatten() {
                Some(end) => reading.stop_at(end.as_ref().map(OwnedRow::row)),
                None => self.read_stretch(reading)?,
            }
            wasted += reading.take_tombstones()
                + usize::from(reading.out.is_empty()) * Gaps::TOMBSTONES / 2;
            Ok(())
        })?;
        if wasted >= Gaps::TOMBSTONES {
            let gap = out.gap(whole.start(direction), whole.end(direction), direction, schema);
            self.gaps().lock().add(gap);
        }
        Ok(())
    }

    fn base(&self) -> &dyn Committed {
        &self.base
    }
}
