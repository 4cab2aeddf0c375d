//! A tail in key order. Writes leave it alone, and a reader adds the slots that it lacks.
//!
//! Beside each slot stands a hint, which ascends with its word. So a seek guesses its place from
//! the hints alone, and learns from one or two cache lines that no update is near.

use std::ops::Range;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema, Seq};

use super::Tail;
use super::storage_array::StorageArray;
use crate::base::cpu::prefetch;
use crate::base::error::Result;
use crate::base::rows::{Batch, Direction, OwnedRow, Source, partition_point};
use crate::base::steps;

/// The heap that a slot takes in the order, with the room to grow.
pub(super) const ORDER_BYTES: usize = size_of::<Place>() + 1;

/// Among a thousand even hints, a guess is rarely further off than this.
const RADIUS: usize = 32;
/// How early a slot is fetched. Slots lie in the order in which they came.
const SLOTS_AHEAD: usize = 4;

/// A word's hint is its distance from `origin`, less `shift` bits.
#[derive(Clone, Copy, Default)]
struct Scale<W> {
    origin: W,
    shift: u32,
}

impl<W: Word> Scale<W> {
    #[inline(always)]
    fn distance(self, word: W) -> W {
        let ahead = word.minus(self.origin);
        if word >= self.origin { ahead } else { !ahead }
    }

    /// A word that is too far for 32 bits gets a hint beyond those.
    #[inline(always)]
    fn hint(self, word: W) -> i64 {
        let distance = (self.distance(word) >> self.shift).index().min(1 << 31) as i64;
        if word >= self.origin { distance } else { !distance }
    }
}

#[derive(Clone, Copy, Default)]
struct Place {
    hint: i32,
    slot: u32,
}

#[derive(Default)]
pub(super) struct Order<W> {
    /// The newest covered slot of each entry.
    places: Vec<Place>,
    scale: Scale<W>,
    /// Those of the first place and the last.
    hints: (i32, i32),
    /// The first slots, which are accounted for.
    covered: u32,
}

impl<W: Word> Order<W> {
    /// How many places have a hint below `hint`. It looks first where even hints would put it.
    #[inline]
    fn below_hint(&self, hint: i64) -> usize {
        let (places, least, greatest) =
            (&self.places[..], i64::from(self.hints.0), i64::from(self.hints.1));
        if hint <= least || hint > greatest {
            return if hint <= least { 0 } else { places.len() };
        }
        let is_below = |place: &Place| i64::from(place.hint) < hint;
        let guess =
            ((hint - least) as f32 / (greatest - least) as f32 * places.len() as f32) as usize;
        // Halving would wait for these cache lines one after another.
        let first = places.as_ptr().wrapping_add(guess).wrapping_sub(RADIUS);
        (0..=2 * RADIUS)
            .step_by(64 / size_of::<Place>())
            .for_each(|at| prefetch(first.wrapping_add(at)));
        let mut radius = RADIUS;
        loop {
            steps::count(2);
            let near = guess.saturating_sub(radius).min(places.len() - 1)
                ..places.len().min(guess + radius);
            if is_below(&places[near.start]) & !is_below(&places[near.end - 1]) {
                return near.start + places[near].partition_point(is_below);
            }
            radius *= 8;
        }
    }

    /// How many places are below `probe`.
    fn below(&self, probe: Row<'_, W>, slots: &StorageArray<W>, schema: Schema) -> usize {
        let hint = self.scale.hint(probe.word);
        let start = self.below_hint(hint);
        if self.places.get(start).is_none_or(|place| i64::from(place.hint) != hint) {
            return start;
        }
        let is_below = |at: usize| slots.row(self.places[at].slot).compare(probe, schema).is_lt();
        partition_point(start..self.below_hint(hint + 1), is_below)
    }

    /// Drops as many bits of the hints as `words` need.
    fn make_room_for(&mut self, words: impl Iterator<Item = W>) {
        let furthest = words.map(|word| self.scale.distance(word)).max().unwrap_or_default();
        let dropped = furthest.bit_len().saturating_sub(31 + self.scale.shift);
        if dropped > 0 {
            steps::count(self.places.len() / 16);
            self.scale.shift += dropped;
            self.places.iter_mut().for_each(|place| place.hint >>= dropped.min(31));
            self.note_hints();
        }
    }

    fn note_hints(&mut self) {
        let hint = |place: Option<&Place>| place.map_or(0, |place| place.hint);
        self.hints = (hint(self.places.first()), hint(self.places.last()));
    }

    fn extend(&mut self, added: Range<u32>, slots: &StorageArray<W>, schema: Schema) {
        if added.start == 0 {
            self.scale.origin = slots.word(0);
        }
        self.covered = added.end;
        self.make_room_for(added.clone().map(|slot| slots.word(slot)));
        let place = |slot| Place { hint: self.scale.hint(slots.word(slot)) as i32, slot };
        let mut added: Vec<(Place, usize)> = added.map(|slot| (place(slot), 0)).collect();
        let by_row = |one: Place, other: Place| {
            let by_slot = || slots.row(one.slot).compare(slots.row(other.slot), schema);
            one.hint.cmp(&other.hint).then_with(by_slot)
        };
        steps::count(added.len() * (added.len().ilog2() as usize + 1));
        added.sort_unstable_by(|one, other| {
            by_row(one.0, other.0).then(other.0.slot.cmp(&one.0.slot))
        });
        added.dedup_by(|older, newer| by_row(older.0, newer.0).is_eq());
        added.retain_mut(|(new, at)| {
            *at = self.below(slots.row(new.slot), slots, schema);
            let same = self.places.get_mut(*at).filter(|old| by_row(**old, *new).is_eq());
            same.map(|old| *old = *new).is_none()
        });
        let (mut end, len) = (self.places.len(), self.places.len() + added.len());
        if len > self.places.capacity() {
            self.places.reserve_exact(added.len() + len / 8);
        }
        self.places.resize(len, Place::default());
        for (before, &(new, at)) in added.iter().enumerate().rev() {
            steps::count((end - at) / 16);
            self.places.copy_within(at..end, at + before + 1);
            (self.places[at + before], end) = (new, at);
        }
        self.note_hints();
    }
}

/// About where the first update lies that a reader will come to.
#[derive(Clone, Copy)]
pub(crate) struct Nearest<W> {
    scale: Scale<W>,
    hint: i64,
}

impl<W: Word> Nearest<W> {
    /// False if a reader who stops at `end` does not come to it.
    #[inline(always)]
    pub fn may_precede(self, end: Option<W>, direction: Direction) -> bool {
        end.is_none_or(|end| direction.of(self.hint.cmp(&self.scale.hint(end))).is_le())
    }
}

impl<W: Word> Tail<W> {
    /// Extends the order towards the first `slots` by about `most`, and returns whether it has them.
    pub fn sort(&self, slots: u32, most: u32) -> bool {
        let order = &mut *self.order.write();
        let covered = order.covered;
        if covered < slots {
            // An extension may move every place, so a tail that recovery left huge takes big ones.
            let end = slots.min(covered.saturating_add(most.max(covered / 64)));
            order.extend(covered..end, &self.parts.read().slots, self.schema);
        }
        order.covered >= slots
    }

    #[inline(always)]
    fn with_order<T>(&self, slots: u32, read: impl FnOnce(&Order<W>) -> T) -> T {
        let mut order = self.order.read();
        if order.covered < slots {
            drop(order);
            self.sort(slots, u32::MAX);
            order = self.order.read();
        }
        read(&order)
    }

    /// `None` if a reader from `start` comes to no update.
    #[inline]
    pub fn nearest(&self, start: Option<W>, direction: Direction) -> Option<Nearest<W>> {
        self.with_order(self.len(), |order| {
            let hint = start.map_or(1 << 32, |start| order.scale.hint(start));
            let at = match direction {
                Direction::Forward => order.below_hint(hint),
                Direction::Backward => order.below_hint(hint + 1).wrapping_sub(1),
            };
            let place = order.places.get(at)?;
            self.parts.read().slots.prefetch(place.slot);
            Some(Nearest { scale: order.scale, hint: place.hint.into() })
        })
    }

    /// Shows `see` each entry's newest slot that `is_visible`, from `start` on, while it returns
    /// true and at least up to the word `end`. All those slots are among the first `covered`.
    #[inline]
    fn visit_slots(
        &self,
        (start, end): (Option<Row<'_, W>>, Option<W>),
        direction: Direction,
        covered: u32,
        is_visible: impl Fn(&StorageArray<W>, u32) -> bool,
        mut see: impl FnMut(Row<'_, W>, bool) -> bool,
    ) {
        self.with_order(covered, |order| {
            let slots = &self.parts.read().slots;
            // Ascending slots are their own order, so those that a reader cannot see come last.
            let len = match order.places.len() {
                len if self.scattered() > 0 || len == 0 || is_visible(slots, len as u32 - 1) => len,
                len => partition_point(0..len, |slot| is_visible(slots, slot as u32)),
            };
            let below = start.map_or(len, |start| len.min(order.below(start, slots, self.schema)));
            let end = end.map(|end| order.scale.hint(end));
            let is_due = |place: &&Place| {
                end.is_none_or(|end| direction.of(i64::from(place.hint).cmp(&end)).is_le())
            };
            let (mut at, stride) = match direction {
                Direction::Forward => (below, 1),
                Direction::Backward => (below.wrapping_sub(1), usize::MAX),
            };
            let prefetch = |at: usize, ahead: usize| {
                let place = order.places.get(at.wrapping_add(stride.wrapping_mul(ahead)));
                place.inspect(|place| slots.prefetch(place.slot));
            };
            (0..SLOTS_AHEAD).for_each(|ahead| prefetch(at, ahead));
            while let Some(place) = order.places[..len].get(at).filter(is_due) {
                prefetch(at, SLOTS_AHEAD);
                let mut versions =
                    std::iter::successors(Some(place.slot), |&slot| slots.previous(slot));
                let visible = versions.find(|&slot| {
                    steps::count(1);
                    is_visible(slots, slot)
                });
                if visible.is_some_and(|slot| !see(slots.row(slot), slots.is_live(slot))) {
                    return;
                }
                at = at.wrapping_add(stride);
            }
        })
    }

    /// Shows `see` the rows of commit `seq` from `start` on, each with whether it is live, while it
    /// returns true and at least up to the word `end`.
    #[inline]
    pub fn visit(
        &self,
        (start, end): (Option<Row<'_, W>>, Option<W>),
        direction: Direction,
        seq: Seq,
        see: impl FnMut(Row<'_, W>, bool) -> bool,
    ) {
        self.visit_slots(
            (start, end),
            direction,
            self.len(),
            |slots, slot| slots.seq(slot) <= seq,
            see,
        );
    }
}

/// The newest version of each entry among a tail's first slots, tombstones too.
pub(crate) struct TailSource<W> {
    tail: Arc<Tail<W>>,
    slots: u32,
    next: OwnedRow<W>,
}

impl<W: Word> TailSource<W> {
    pub fn new(tail: Arc<Tail<W>>, slots: u32) -> Self {
        Self { tail, slots, next: OwnedRow::default() }
    }
}

impl<W: Word> Source<W> for TailSource<W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let (full, mut next) = (out.weight() + weight, None);
        let is_visible = |_: &StorageArray<W>, slot| slot < self.slots;
        self.tail.visit_slots(
            (Some(self.next.row()), None),
            Direction::Forward,
            self.slots,
            is_visible,
            |row, is_live| {
                if out.weight() < full {
                    out.push(row, is_live)
                } else {
                    next = Some(row.into())
                }
                next.is_none()
            },
        );
        // At the end, further calls must give nothing.
        self.slots = if next.is_some() { self.slots } else { 0 };
        Ok(next.map(|next| self.next = next).is_some())
    }
}
