//! §2's phases: a table takes only insertions, and is replaced a few keys at a time.

use super::meter::Steps;
use super::pages::Paged;

/// An update moves at most this many keys to the new table,
const MOVES: usize = 4;
/// looks at this many slots, tombstones included,
const SLOTS_SCANNED: usize = 16;
/// or, when all have moved, frees this many pages of the old one.
const PAGES_FREED: usize = 16;

/// The table of this phase and, until it is emptied and freed, that of the last.
pub(crate) struct Phases<T> {
    pub(crate) current: T,
    previous: Option<Box<Previous<T>>>,
}

struct Previous<T> {
    table: T,
    /// The slots below this one have yet to move.
    unmoved: u32,
}

impl<T> Previous<T> {
    fn next_slots(&self) -> impl Iterator<Item = u32> + use<T> {
        (0..self.unmoved).rev().take(SLOTS_SCANNED)
    }
}

impl<T: Paged> Phases<T> {
    pub(crate) fn new(first: T) -> Self {
        Self { current: first, previous: None }
    }

    /// The last phase's table, while it holds keys that the current one lacks.
    #[inline]
    pub(crate) fn draining(&self) -> Option<&T> {
        self.previous.as_ref().filter(|old| old.unmoved > 0).map(|old| &old.table)
    }

    #[inline]
    pub(crate) fn draining_mut(&mut self) -> Option<&mut T> {
        self.previous.as_mut().filter(|old| old.unmoved > 0).map(|old| &mut old.table)
    }

    /// Whether the last rebuild is over, so that another may begin.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.previous.is_none()
    }

    /// Starts a phase in `next`. The keys to move are in the old table's first `slots` slots.
    pub(crate) fn begin(&mut self, next: T, slots: u32) {
        debug_assert!(self.is_settled());
        let table = std::mem::replace(&mut self.current, next);
        self.previous = Some(Box::new(Previous { table, unmoved: slots }));
    }

    /// What `peek` makes of the slots that the next [`Self::advance`] will move.
    pub(crate) fn upcoming<K>(
        &self,
        peek: impl Fn(&T, u32) -> Option<K>,
    ) -> impl Iterator<Item = K> {
        let slots = self.previous.iter().flat_map(|old| old.next_slots().map(|s| (&old.table, s)));
        slots.filter_map(move |(table, slot)| peek(table, slot)).take(MOVES)
    }

    /// Does one update's share of the rebuild. `move_slot(old, new, slot, steps)` is called for
    /// each slot, newest first, and returns false for a tombstone.
    pub(crate) fn advance(
        &mut self,
        steps: &mut Steps,
        mut move_slot: impl FnMut(&mut T, &mut T, u32, &mut Steps) -> bool,
    ) {
        let Some(old) = &mut self.previous else { return };
        if old.unmoved == 0 {
            if !(0..PAGES_FREED).all(|_| old.table.free_page(steps)) {
                self.previous = None;
            }
            return;
        }
        let mut moves = 0;
        for slot in old.next_slots() {
            old.unmoved = slot;
            steps.add(1);
            moves += usize::from(move_slot(&mut old.table, &mut self.current, slot, steps));
            if moves == MOVES {
                break;
            }
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let previous = self.previous.as_ref();
        self.current.bytes() + previous.map_or(0, |old| size_of_val(&**old) + old.table.bytes())
    }
}
