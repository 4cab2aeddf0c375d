//! Cuts a sorted stream into sets and freezes them, or freezes a run, a bounded step at a time.

use std::any::Any;
use std::ops::ControlFlow;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{KeyType, MAX_KEY_BYTES, Row, Shape};

use crate::base::cpu::WINDOW_ROWS;
use crate::base::error::{Region, Result};
use crate::base::rows::{Batch, OwnedRow, Source};
use crate::base::steps;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::many_sets::ManySets;
use crate::dictionary::{Body, Contents, Freezer, Set, UntypedSet};
use crate::file::Pager;
use crate::trie::frozen::Form;

/// A rewrite handles each row's weight this many times: once to merge it, thrice to freeze it.
pub(crate) const PASSES: usize = 4;
/// The least that a step counts for.
pub(crate) const LEAST_STEP_WEIGHT: usize = 4 * ROW_WEIGHT;

enum Stage<W> {
    Gathering,
    Freezing(Box<Freezer<W>>),
    /// Moves the rows after a frozen piece to the front.
    Shifting {
        cut: usize,
        heap_cut: usize,
        next: usize,
    },
}

/// Keeps a rewrite's buffer from one use to the next. Dropping it frees what is unfinished.
#[derive(Default)]
pub(crate) struct SpareRewrite(Option<Box<dyn Any + Send>>);

impl SpareRewrite {
    /// The rewrite that was last begun, if it has words of this type.
    pub fn resume<W: Word>(&mut self) -> Option<&mut Rewrite<W>> {
        self.0.as_mut()?.downcast_mut()
    }

    /// One for the sets of `contents`.
    pub fn of<W: Word>(&mut self, contents: &Contents<W>) -> &mut Rewrite<W> {
        if self.resume::<W>().is_none_or(|last| last.shape != contents.shape) {
            self.0 = Some(Box::new(Rewrite::new(contents)));
        }
        self.resume().expect("it is of this type now")
    }
}

pub(crate) struct Rewrite<W> {
    shape: Shape,
    pager: Arc<Pager>,
    many_sets: Arc<ManySets>,
    staged: Batch<W>,
    stage: Stage<W>,
    /// That of the next piece.
    fence: OwnedRow<W>,
    /// Where to point if the rows are out of order, which only a forged file can cause.
    origin: u64,
    pieces: Vec<Set<W>>,
    /// If the rows are updates, the body that their run will lie over.
    beneath: Option<Body>,
}

impl<W: Word> Rewrite<W> {
    pub fn new(Contents { pager, many_sets, shape, .. }: &Contents<W>) -> Self {
        let (staged, stage) = (Batch::new(shape.schema), Stage::Gathering);
        Self {
            shape: *shape,
            pager: pager.clone(),
            many_sets: many_sets.clone(),
            staged,
            stage,
            fence: Default::default(),
            origin: 0,
            pieces: vec![],
            beneath: None,
        }
    }

    /// Starts on the range of `set`.
    pub fn begin(&mut self, set: &Set<W>) {
        self.begin_within(set, usize::MAX);
    }

    /// As [`begin`](Self::begin), for rows that weigh at most `weight`.
    pub fn begin_within(&mut self, set: &Set<W>, weight: usize) {
        self.staged.clear();
        self.pieces.clear();
        (self.stage, self.beneath) = (Stage::Gathering, None);
        let tuning = self.pager.tuning;
        let most = tuning.set_weight * 3 / 2 + 8 * tuning.step_weight;
        // A scan makes room for a whole window of rows.
        self.staged.reserve(most.min(weight.saturating_add(WINDOW_ROWS * ROW_WEIGHT)));
        self.fence = set.fence.clone();
        self.origin = set.frozen().last().map_or(0, |layer| layer.extent().first.offset());
    }

    /// Starts on a run for `set`, which suits a flush. The rows will be its updates.
    pub fn begin_run(&mut self, set: &Set<W>) {
        self.begin_within(set, set.pending_weight());
        self.origin = set.run().map_or(0, |run| run.extent().first.offset());
        self.beneath = set.body.clone();
    }

    /// Whether all that has been fed is too little for a set.
    pub fn is_underfull(&self) -> bool {
        self.pieces.is_empty() && self.staged.weight() < self.pager.tuning.least_set_weight()
    }

    /// One step. Returns the weight that it handled, and whether `source` has more.
    pub fn feed(&mut self, source: &mut dyn Source<W>) -> Result<(usize, bool)> {
        if let Some(weight) = self.resume()? {
            return Ok((weight, true));
        }
        // What is left after this cut is enough for a set, wherever the stream ends.
        let (set_weight, before) = (self.pager.tuning.set_weight, self.staged.len());
        if self.staged.weight() >= set_weight * 3 / 2 && before > 1 {
            self.freeze(self.staged.prefix(0..before - 1, set_weight * 7 / 8).end);
            return Ok((LEAST_STEP_WEIGHT, true));
        }
        let has_more = source.fill(&mut self.staged, self.pager.tuning.step_weight)?;
        self.check_order(before)?;
        // A step that delivers little may have skipped many removed rows.
        Ok((
            self.staged.weight_of(before..self.staged.len()).max(self.pager.tuning.step_weight / 2),
            has_more,
        ))
    }

    /// One step after the last source. Returns the weight that it handled or else the new sets, at
    /// least one, which cover the range up to `upper`.
    pub fn finish(&mut self, upper: Option<Row<'_, W>>) -> Result<ControlFlow<Vec<Set<W>>, usize>> {
        if let Some(weight) = self.resume()? {
            return Ok(ControlFlow::Continue(weight));
        }
        let Some(last) = self.staged.last() else {
            if self.pieces.is_empty() {
                self.pieces.push(Set::new(self.fence.clone(), None));
            }
            return Ok(ControlFlow::Break(std::mem::take(&mut self.pieces)));
        };
        self.require(upper.is_none_or(|upper| last.compare(upper, self.staged.schema).is_lt()))?;
        let (weight, most) = (self.staged.weight(), self.pager.tuning.set_weight);
        let share = weight.div_ceil(weight.div_ceil(most));
        self.freeze(self.staged.prefix(0..self.staged.len(), share).end);
        Ok(ControlFlow::Continue(LEAST_STEP_WEIGHT))
    }

    fn freeze(&mut self, rows: usize) {
        let form = match self.beneath {
            Some(_) => Form::Run,
            None if self.shape.has_hashed_keys() => Form::FlatBody,
            None => Form::Body,
        };
        if form == Form::Run && self.staged.schema.is_plain() && !self.staged.schema.has_bytes() {
            self.blank_tombstones();
        }
        self.stage = Stage::Freezing(Box::new(Freezer::new(&self.staged, rows, form)));
    }

    /// A tombstone's value means nothing, and should not widen the column.
    fn blank_tombstones(&mut self) {
        let Batch { values, live, .. } = &mut self.staged;
        steps::count(live.len() / 16);
        let filler = live.iter().position(|&is_live| is_live).map_or(0, |at| values[at]);
        for (value, &is_live) in values.iter_mut().zip(&*live) {
            *value = if is_live { *value } else { filler };
        }
    }

    fn resume(&mut self) -> Result<Option<usize>> {
        let weight = match &mut self.stage {
            Stage::Gathering => return Ok(None),
            Stage::Freezing(freezer) => {
                match freezer.step(&self.staged, &self.pager, &self.many_sets)? {
                    ControlFlow::Continue(weight) => weight,
                    ControlFlow::Break(body) => self.add_piece(body),
                }
            }
            Stage::Shifting { cut, heap_cut, next } => {
                let (len, step_weight) = (self.staged.len(), self.pager.tuning.step_weight);
                let rows = self.staged.prefix(*next..len, 4 * step_weight);
                self.staged.move_down(rows.clone(), *cut, *heap_cut);
                *next = rows.end;
                if rows.end == len {
                    self.staged.truncate(len - *cut);
                    self.stage = Stage::Gathering;
                }
                step_weight / 2
            }
        };
        Ok(Some(weight.max(LEAST_STEP_WEIGHT)))
    }

    fn add_piece(&mut self, body: Body) -> usize {
        let (cut, staged) = (body.rows(), &mut self.staged);
        let mut piece = Set::new(std::mem::take(&mut self.fence), self.beneath.take());
        match piece.body {
            Some(_) => piece.run = Some(Box::new(body)),
            None => {
                self.pager.counters.merged_entries.add(cut);
                piece.body = Some(body);
            }
        }
        self.pieces.push(piece);
        if cut == staged.len() {
            staged.clear();
            self.stage = Stage::Gathering;
        } else {
            let (first, before, schema) = (staged.row(cut), staged.row(cut - 1), staged.schema);
            self.fence = match schema.key() {
                // A fence is shown as a key, which text that ends within a character is not.
                KeyType::Str | KeyType::Tuple if first.compare_keys(before, schema).is_ne() => {
                    OwnedRow::of_key(first, schema)
                }
                _ => first.fence_after(before, schema, has_ordered_bytes(self.shape)).into(),
            };
            self.stage = Stage::Shifting { cut, heap_cut: staged.heap_start(cut), next: cut };
        }
        0
    }

    /// The freezer and the directory rely on the order, so it is not taken from the file on trust.
    fn check_order(&self, from: usize) -> Result<()> {
        let (staged, schema) = (&self.staged, self.staged.schema);
        if from == 0 && !staged.is_empty() {
            self.require(self.fence.row().compare(staged.row(0), schema).is_le())?;
        }
        // Blocks store no words, so the keys alone must give the same order.
        let has_own_word = |at: usize| {
            let key = staged.row(at).split(schema).0;
            key.len() <= MAX_KEY_BYTES && staged.words[at] == Row::word_of_ordered(key).into()
        };
        self.require(!has_ordered_bytes(self.shape) || (from..staged.len()).all(has_own_word))?;
        self.require(staged.ascends_from(from))
    }

    fn require(&self, is_ordered: bool) -> Result<()> {
        let problem = "the set's rows are out of order";
        if is_ordered {
            Ok(())
        } else {
            Err(self.pager.damage(Region::Storage, self.origin, problem))
        }
    }
}

fn has_ordered_bytes(shape: Shape) -> bool {
    shape.schema.has_byte_keys() && !shape.has_hashed_keys()
}

/// The integer entries whose rewrite `credit` pays for.
pub(crate) fn entries_paid_for(credit: u64) -> u64 {
    credit / (PASSES * ROW_WEIGHT) as u64
}
