//! What a transaction does to one index.

use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{IndexId, Row, log};

use super::draft::Draft;
use super::undo::Undo;
use crate::base::error::Result;
use crate::base::rows::{Batch, Source, Span};
use crate::dictionary::{Catalog, Reader, value_of_word};
use crate::writer::load::{Sorter, Watch, Watched};
use crate::writer::{Shares, Writer};

/// The puts whose lookups are made together, so that their cache misses overlap.
const UNCOUNTED_PUTS: usize = 256;

/// What it takes to write new bodies: the writer, whose sweep is paused.
#[derive(Clone, Copy)]
pub(super) struct Private<'a> {
    pub writer: &'a Writer,
    /// The memory that the savepoints of this part may keep.
    pub allowance: usize,
}

/// A [`Part`] without the type of its words.
pub(super) trait UntypedPart: Send + Sync {
    fn reader(&self) -> &dyn Reader;
    /// What it sees now, whatever it does later.
    fn snapshot(&self) -> Arc<dyn Reader>;
    /// The entries, if no put of the last few has replaced one. It reads no page.
    fn rough_entries(&self) -> u64;
    /// The heap of its buffer and its savepoints.
    fn bytes(&self) -> usize;
    /// That of its savepoints alone.
    fn saved_bytes(&self) -> usize;
    /// Whether its base is all that it shows.
    fn is_unchanged(&self) -> bool;

    /// Puts or removes `row`, whose entry it holds if `existed`.
    fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool);
    /// Puts a row that its word identifies. A failure changes nothing.
    fn put_word(&mut self, word: u128, value: u64) -> Result<()>;
    /// The entries of `span`, if they are few.
    fn few_entries(&self, span: &Span) -> Result<Option<Batch<u128>>>;
    /// Empties `span`, and returns how many entries it had. A failure changes nothing.
    fn clear_span(&mut self, span: Span) -> Result<u64>;
    fn clear(&mut self, private: Private<'_>);

    fn savepoint(&mut self);
    fn roll_back(&mut self, depth: usize);
    fn release(&mut self, depth: usize);

    /// Takes the same entries, as the paused sweep has left them, for its base.
    fn adopt(&mut self, paused: &Catalog);
    /// Moves the buffer into new bodies.
    fn spill(&mut self, private: Private<'_>) -> Result<()>;

    /// Starts a load, with the buffer empty.
    fn begin_load(&mut self, memory_bytes: usize);
    /// Returns false if the load's buffer is full.
    fn try_push(&mut self, row: Row<'_>) -> bool;
    /// Empties the load's buffer into a sort file, or returns false if it is better applied.
    fn try_sort_out(&mut self) -> Result<bool>;
    /// Applies what has been pushed. The load goes on if it `has_more`.
    fn apply_load(&mut self, private: Private<'_>, has_more: bool, watch: Watch<'_>) -> Result<()>;
    fn end_load(&mut self);

    /// Returns whether the log can take all that it has done.
    fn prepare_for_log(&mut self, shares: Shares) -> Result<bool>;
    /// How many tails its updates would start: at most, or in `current`.
    fn new_tails(&self, current: Option<&Catalog>) -> usize;
    fn put_section(&self, record: &mut Vec<u8>);
    /// Gives the index its base, which has all its updates.
    fn install(&self, catalog: &mut Catalog);
}

pub(super) struct Part<W> {
    pub draft: Draft<W>,
    pub undo: Undo<W>,
    sorter: Option<Sorter<W>>,
}

/// The part for an index of `catalog`, under `savepoints` that are open.
pub(super) fn open<W: Word>(
    catalog: &Catalog,
    index: IndexId,
    shared: Option<&Writer>,
    savepoints: usize,
) -> Box<dyn UntypedPart> {
    let base = catalog.typed::<W>(index).clone();
    let draft = match shared.map(|writer| writer.current.working.lock().word_bound(&base)) {
        Some(word_bound) => Draft::new(base, word_bound),
        None => Draft::of(base),
    };
    let mut part = Part { draft, undo: Undo::new(), sorter: None };
    (0..savepoints).for_each(|_| part.savepoint());
    Box::new(part)
}

impl<W: Word> Part<W> {
    /// `old` is the draft before it got a new base, if a savepoint may need it.
    fn note_rebase(&mut self, old: Option<Draft<W>>, Private { writer, allowance }: Private<'_>) {
        let spill = |old: &Draft<W>| {
            let mut spilled = old.clone();
            spilled.rebase(old.buffer.source(), writer).ok().map(|()| spilled)
        };
        old.into_iter().for_each(|old| self.undo.replace(old, allowance, spill));
    }

    /// Applies sorted updates, which include any in the buffer.
    fn load(&mut self, updates: impl Source<W>, private: Private<'_>) -> Result<()> {
        // Without a savepoint each old body goes as soon as its successor is written.
        let old = self.undo.is_recording().then(|| self.draft.clone());
        if let Err(error) = self.draft.rebase(updates, private.writer) {
            old.into_iter().for_each(|old| self.draft = old);
            return Err(error);
        }
        self.note_rebase(old, private);
        Ok(())
    }
}

impl<W: Word> UntypedPart for Part<W> {
    fn reader(&self) -> &dyn Reader {
        &self.draft
    }

    fn snapshot(&self) -> Arc<dyn Reader> {
        Arc::new(self.draft.share())
    }

    fn rough_entries(&self) -> u64 {
        self.draft.entries
    }

    fn bytes(&self) -> usize {
        self.draft.bytes() + self.undo.bytes()
    }

    fn saved_bytes(&self) -> usize {
        self.undo.bytes()
    }

    fn is_unchanged(&self) -> bool {
        self.draft.is_unchanged()
    }

    #[inline]
    fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool) {
        self.undo.put(&mut self.draft, (row.cast().into(), is_live));
        self.draft.entries =
            (self.draft.entries + u64::from(is_live)).saturating_sub(existed.into());
    }

    fn put_word(&mut self, word: u128, value: u64) -> Result<()> {
        let is_deferred = self.draft.may_count_later(word);
        let existed = !is_deferred && value_of_word(&self.draft, word)?.is_some();
        self.write(Row { word, value, bytes: &[] }, true, existed);
        if is_deferred {
            self.draft.uncounted.push(word);
        }
        if self.draft.uncounted.len() == UNCOUNTED_PUTS {
            self.draft.count_now();
        }
        Ok(())
    }

    fn few_entries(&self, span: &Span) -> Result<Option<Batch<u128>>> {
        self.few_in(span)
    }

    fn clear_span(&mut self, span: Span) -> Result<u64> {
        self.note_cleared(span)
    }

    fn clear(&mut self, private: Private<'_>) {
        self.draft.count_now();
        let emptied = Draft::of(self.draft.base.emptied());
        let old = std::mem::replace(&mut self.draft, emptied);
        self.note_rebase(Some(old), private);
    }

    fn savepoint(&mut self) {
        self.draft.count_now();
        self.undo.open(&self.draft);
    }

    fn roll_back(&mut self, depth: usize) {
        self.undo.roll_back(depth, &mut self.draft);
    }

    fn release(&mut self, depth: usize) {
        self.undo.release(depth);
    }

    fn adopt(&mut self, paused: &Catalog) {
        self.draft.count_now();
        self.draft.base = paused.typed::<W>(self.draft.base.index).clone();
    }

    fn spill(&mut self, private: Private<'_>) -> Result<()> {
        self.draft.count_now();
        self.load(self.draft.buffer.source(), private)
    }

    fn begin_load(&mut self, memory_bytes: usize) {
        let base = &self.draft.base;
        self.sorter = Some(Sorter::new(&base.pager, base.schema(), memory_bytes));
    }

    fn try_push(&mut self, row: Row<'_>) -> bool {
        let with_room = self.sorter.as_mut().filter(|sorter| !sorter.is_full());
        with_room.map(|sorter| sorter.push(row.cast())).is_some()
    }

    fn try_sort_out(&mut self) -> Result<bool> {
        match &mut self.sorter {
            Some(sorter) if !sorter.can_pass_through() => sorter.spill().map(|()| true),
            _ => Ok(false),
        }
    }

    fn apply_load(&mut self, private: Private<'_>, has_more: bool, watch: Watch<'_>) -> Result<()> {
        let Some(mut sorter) = self.sorter.take() else { return Ok(()) };
        let applied = sorter.finish().and_then(|rows| self.load(Watched { rows, watch }, private));
        if has_more {
            applied.iter().for_each(|()| sorter.clear_buffer());
            self.sorter = Some(sorter);
        }
        applied
    }

    fn end_load(&mut self) {
        self.sorter = None;
    }

    fn prepare_for_log(&mut self, shares: Shares) -> Result<bool> {
        self.draft.count_now();
        self.spell_out(shares)
    }

    fn new_tails(&self, current: Option<&Catalog>) -> usize {
        let Draft { base, buffer, .. } = &self.draft;
        let Some(current) = current.map(|current| current.typed::<W>(base.index)) else {
            return buffer.changes.len().min(base.directory.len());
        };
        let (mut last, mut fresh) = (None, 0);
        buffer.for_each(|row, _| {
            let (set, before) = current.directory.find(row, base.schema());
            let is_next = last.replace(before.sets) != Some(before.sets);
            fresh += usize::from(is_next && set.tail().is_none());
        });
        fresh
    }

    fn put_section(&self, record: &mut Vec<u8>) {
        let Draft { base, buffer, entries, .. } = &self.draft;
        log::put_section(base.index, *entries, record, |record| buffer.put_updates(record));
    }

    fn install(&self, catalog: &mut Catalog) {
        catalog.put(self.draft.base.clone());
    }
}
