//! The newest state: updates enter the tails here, and the sweep's new sets the directory.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;
use rotrie_format::bits::Word;
use rotrie_format::{Row, Seq};
use smallvec::SmallVec;

use crate::base::guest::Mutex;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::tail::Tail;
use crate::dictionary::{Contents, Set};

/// The updates that are applied together, so that their cache misses overlap.
pub(crate) const CHUNK: usize = crate::dictionary::tail::APPEND_GROUP;
/// The replaced sets that one look at a queue skips.
const SKIPPED: usize = 16;

/// A put of a row, or with `false` its removal.
pub(crate) type Update<'a, W> = (Row<'a, W>, bool);

/// The weight of some updates, by how full the tails were that took them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Arrived {
    pub calm: usize,
    pub hot: usize,
    pub full: usize,
}

/// The sums over the tails of the current sets.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tails {
    pub bytes: usize,
    pub weight: usize,
}

impl Tails {
    fn of<W: Word>(set: &Set<W>) -> Self {
        set.tail()
            .map_or(Self::default(), |tail| Self { bytes: tail.bytes(), weight: tail.weight() })
    }

    fn replace(&mut self, old: Self, new: Self) {
        self.bytes = self.bytes + new.bytes - old.bytes;
        self.weight = self.weight + new.weight - old.weight;
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Queue {
    /// Every set that has work for the sweep, by how long it has had it.
    Oldest,
    /// Sets whose tails are filling up.
    Hot,
}

/// The contents with all updates so far, and the sets among them that have work for the sweep.
pub(crate) struct WorkingContents<W> {
    pub contents: Contents<W>,
    /// While a commit enters the tails, a new body may hold a part of it, and must stay unseen.
    pub is_draining: bool,
    pub tails: Tails,
    /// A set that the sweep has replaced stays here until it comes to the front.
    queues: [VecDeque<Weak<Set<W>>>; 2],
}

impl<W: Word> WorkingContents<W> {
    pub fn new(contents: Contents<W>) -> Self {
        let mut sets: Vec<_> = contents.directory.sets().cloned().enumerate().collect();
        let mut working = Self {
            contents,
            is_draining: false,
            tails: Tails::default(),
            queues: Default::default(),
        };
        // Tails hold the log back, so they go first. Then the largest runs repay a merge best.
        sets.sort_by_key(|(_, set)| {
            (set.through(Seq(u64::MAX)), usize::MAX - set.pending_weight())
        });
        sets.iter().for_each(|(position, set)| working.admit(set, *position));
        working
    }

    /// Whether a set should join its right neighbour.
    pub fn is_underfull(&self, set: &Set<W>, position: usize) -> bool {
        set.body_weight() < self.contents.pager.tuning.least_set_weight()
            && position + 1 < self.contents.directory.len()
    }

    fn admit(&mut self, set: &Arc<Set<W>>, position: usize) {
        self.tails.replace(Tails::default(), Tails::of(set));
        if set.pending_weight() > 0 || self.is_underfull(set, position) {
            self.queues[Queue::Oldest as usize].push_back(Arc::downgrade(set));
        }
        if set.tail_slots() >= self.contents.pager.tuning.hot_slots() {
            self.queues[Queue::Hot as usize].push_back(Arc::downgrade(set));
        }
    }

    /// Appends up to [`CHUNK`] updates of commit `seq` to their sets' tails.
    pub fn apply(&mut self, updates: &[Update<'_, W>], seq: Seq) -> Arrived {
        let Contents { directory, pager, .. } = &self.contents;
        let find = |(row, _): &Update<'_, W>| match pager.schema() {
            schema if schema.is_plain() => directory.find_word(row.word),
            schema => directory.find(*row, schema).0,
        };
        let sets: SmallVec<[_; CHUNK]> = updates.iter().map(find).collect();
        let appends = sets.iter().zip(updates);
        Tail::prefetch_appends(appends.filter_map(|(set, (row, _))| Some((set.tail()?, *row))));
        let mut arrived = Arrived::default();
        for (set, &(row, is_live)) in sets.into_iter().zip(updates) {
            let before = Tails::of(set);
            let tail = set.tail_or_new(&self.contents);
            tail.append(row, is_live, seq);
            self.tails.replace(before, Tails::of(set));
            let (slots, hot_slots) = (tail.len(), pager.tuning.hot_slots());
            for (queue, entry) in [(Queue::Oldest, 1), (Queue::Hot, hot_slots)] {
                if slots == entry {
                    self.queues[queue as usize].push_back(Arc::downgrade(set));
                }
            }
            *match slots {
                _ if slots >= pager.tuning.tail_slots => &mut arrived.full,
                _ if slots >= hot_slots => &mut arrived.hot,
                _ => &mut arrived.calm,
            } += ROW_WEIGHT + row.bytes.len();
        }
        arrived
    }

    /// Puts `sets` in place of those at `positions`.
    pub fn install(&mut self, positions: Range<usize>, sets: &[Arc<Set<W>>]) {
        for old in positions.clone().filter_map(|position| self.contents.directory.get(position)) {
            self.tails.replace(Tails::of(old), Tails::default());
        }
        self.contents.directory = self.contents.directory.splice(positions.clone(), sets.to_vec());
        sets.iter().zip(positions.start..).for_each(|(set, position)| self.admit(set, position));
    }

    /// The position of the first set in `queue`. It may miss one behind many replaced sets.
    pub fn front(&mut self, queue: Queue) -> Option<usize> {
        let Self { contents, queues, .. } = self;
        for _ in 0..SKIPPED {
            let set = queues[queue as usize].front()?.upgrade();
            let position =
                set.and_then(|set| contents.directory.position_of(&set, contents.schema()));
            if position.is_some() {
                return position;
            }
            queues[queue as usize].pop_front();
        }
        None
    }

    pub fn is_idle(&self) -> bool {
        self.queues.iter().all(VecDeque::is_empty)
    }
}

/// The working contents, and their last whole commit, which is what readers get.
pub(crate) struct SharedContents<W> {
    /// Never held across I/O.
    pub working: Mutex<WorkingContents<W>>,
    pub published: ArcSwap<Contents<W>>,
}

impl<W: Word> SharedContents<W> {
    pub fn new(working: WorkingContents<W>) -> Self {
        Self {
            published: ArcSwap::from_pointee(working.contents.clone()),
            working: Mutex::new(working),
        }
    }

    pub fn publish(&self, working: &WorkingContents<W>) {
        if !working.is_draining {
            self.published.store(Arc::new(working.contents.clone()));
        }
    }

    /// Starts afresh from `contents`, and publishes them.
    pub fn replace(&self, contents: Contents<W>) {
        let replacement = WorkingContents::new(contents);
        let mut working = self.working.lock();
        let replaced = std::mem::replace(&mut *working, replacement);
        self.publish(&working);
        drop((working, replaced));
    }

    pub fn contents(&self) -> Contents<W> {
        self.working.lock().contents.clone()
    }
}
