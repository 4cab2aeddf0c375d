//! Savepoints: what it takes to bring a draft back to each.

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::buffer::{Change, change_bytes};
use super::draft::Draft;
use crate::base::rows::{Gaps, OwnedRow, Span};

/// About what the nodes take that adding a range has copied.
const UNCLEAR_BYTES: usize = 8 << 10;

enum Step<W> {
    /// The buffer had no version of this entry.
    Forget(OwnedRow<W>),
    Restore(Change<W>),
    /// The ranges that were cleared before one more was.
    Unclear(Gaps),
    /// The draft before it was spilled or cleared.
    Replace(Box<Draft<W>>),
}

impl<W: Word> Step<W> {
    fn bytes(&self) -> usize {
        match self {
            Self::Forget(row) | Self::Restore((row, _)) => change_bytes::<W>(row.bytes.len()),
            Self::Unclear(_) => UNCLEAR_BYTES,
            Self::Replace(draft) => draft.buffer.bytes(),
        }
    }
}

struct Level<W> {
    entries: u64,
    /// To be taken last first.
    steps: Vec<Step<W>>,
}

impl<W> Level<W> {
    /// Whether nothing that is done from now on needs undoing.
    fn is_complete(&self) -> bool {
        matches!(self.steps.last(), Some(Step::Replace(_)))
    }
}

pub(super) struct Undo<W> {
    levels: Vec<Level<W>>,
    bytes: usize,
}

impl<W: Word> Undo<W> {
    pub fn new() -> Self {
        Self { levels: Vec::new(), bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn open(&mut self, draft: &Draft<W>) {
        self.levels.push(Level { entries: draft.entries, steps: Vec::new() });
    }

    fn record(&mut self, step: impl FnOnce() -> Step<W>) {
        if let Some(level) = self.levels.last_mut().filter(|level| !level.is_complete()) {
            let step = step();
            self.bytes += step.bytes();
            level.steps.push(step);
        }
    }

    /// Whether what is done now may have to be undone.
    #[inline]
    pub fn is_recording(&self) -> bool {
        self.levels.last().is_some_and(|level| !level.is_complete())
    }

    #[inline]
    pub fn put(&mut self, draft: &mut Draft<W>, change: Change<W>) {
        let row = self.is_recording().then(|| change.0.clone());
        let replaced = draft.put(change);
        if let Some(row) = row {
            self.record(|| replaced.map_or(Step::Forget(row), Step::Restore));
        }
    }

    pub fn forget(&mut self, draft: &mut Draft<W>, row: Row<'_, W>) {
        if let Some(change) = draft.forget(row) {
            self.record(|| Step::Restore(change));
        }
    }

    pub fn clear(&mut self, draft: &mut Draft<W>, span: Span) {
        let before = draft.clear(span);
        self.record(|| Step::Unclear(before));
    }

    /// Notes that `old` has been replaced as a whole, and keeps its state at the last savepoint.
    /// While that would hold more than `allowance` bytes, `spill` moves the state's buffer into
    /// bodies, and the savepoint before needs a state of its own.
    pub fn replace(
        &mut self,
        mut old: Draft<W>,
        allowance: usize,
        spill: impl Fn(&Draft<W>) -> Option<Draft<W>>,
    ) {
        for depth in (0..self.levels.len()).rev() {
            if self.levels[depth].is_complete() {
                return;
            }
            self.rewind(depth, &mut old);
            let is_heavy = self.bytes + old.buffer.bytes() > allowance;
            let Some(spilled) = is_heavy.then(|| spill(&old)).flatten() else {
                self.bytes += old.buffer.bytes();
                return self.levels[depth].steps.push(Step::Replace(Box::new(old)));
            };
            self.levels[depth].steps.push(Step::Replace(Box::new(spilled)));
        }
    }

    /// Brings `draft` from the savepoint after `depth`, or the present, back to that at `depth`.
    fn rewind(&mut self, depth: usize, draft: &mut Draft<W>) {
        let level = &mut self.levels[depth];
        for step in std::mem::take(&mut level.steps).into_iter().rev() {
            self.bytes -= step.bytes();
            match step {
                Step::Forget(row) => drop(draft.forget(row.row())),
                Step::Restore(change) => drop(draft.put(change)),
                Step::Unclear(cleared) => draft.restore_cleared(cleared),
                Step::Replace(old) => *draft = *old,
            }
        }
        draft.entries = level.entries;
        draft.uncounted.clear();
    }

    /// Goes back to the savepoint that has `depth` others around it.
    pub fn roll_back(&mut self, depth: usize, draft: &mut Draft<W>) {
        (depth..self.levels.len()).rev().for_each(|inner| self.rewind(inner, draft));
        self.levels.truncate(depth + 1);
    }

    /// Ends all but the first `depth` savepoints.
    pub fn release(&mut self, depth: usize) {
        for step in self.levels.split_off(depth).into_iter().flat_map(|level| level.steps) {
            self.bytes -= step.bytes();
            self.record(|| step);
        }
    }
}
