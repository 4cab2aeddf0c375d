//! The newest state: updates enter the tails here, and the sweep's new sets the directory.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;
use rotrie_format::bits::Word;
use rotrie_format::{Row, Seq};
use smallvec::SmallVec;

use crate::base::guest::Mutex;
use crate::base::rows::OwnedRow;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::tail::Tail;
use crate::dictionary::{Contents, Set};

/// The updates that are applied together, so that their cache misses overlap.
pub(crate) const CHUNK: usize = crate::dictionary::tail::APPEND_GROUP;
/// The replaced sets that one look at a queue skips.
const SKIPPED: usize = 16;

/// The sets that the sweep leaves to fill at one time.
const MOST_FILLING: usize = 8;

/// The sweep has no set to rebuild but those that are left to fill.
pub(crate) struct Filling;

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
    queues: [VecDeque<Waiting<W>>; 2],
    /// The weight of all the updates so far: a clock that runs as the log grows.
    arrived: usize,
    /// No row has a greater word.
    pub word_bound: W,
    /// Whether the tails are near the memory cap, so that none may wait to fill.
    pub is_short_of_memory: bool,
}

struct Waiting<W> {
    set: Weak<Set<W>>,
    /// What had arrived when it began to wait.
    since: usize,
}

impl<W> Waiting<W> {
    fn new(set: &Arc<Set<W>>, since: usize) -> Self {
        Self { set: Arc::downgrade(set), since }
    }
}

impl<W: Word> WorkingContents<W> {
    pub fn new(contents: Contents<W>) -> Self {
        let mut sets: Vec<_> = contents.directory.sets().cloned().enumerate().collect();
        let mut working = Self {
            word_bound: contents.directory.find_word(W::MAX).word_bound(),
            arrived: 0,
            is_short_of_memory: false,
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
        // How long these tails have waited is not known, so none is left to fill.
        working.arrived = working.most_filling_weight();
        working
    }

    /// With the backyard, which they share.
    pub fn all_tails(&self) -> Tails {
        Tails { bytes: self.tails.bytes + self.contents.many_sets.backyard_bytes(), ..self.tails }
    }

    /// Whether a set should join its right neighbour.
    pub fn is_underfull(&self, set: &Set<W>, position: usize) -> bool {
        set.body_weight() < self.contents.pager.tuning.least_set_weight()
            && position + 1 < self.contents.directory.len()
    }

    fn admit(&mut self, set: &Arc<Set<W>>, position: usize) {
        self.tails.replace(Tails::default(), Tails::of(set));
        if set.pending_weight() > 0 || self.is_underfull(set, position) {
            self.queues[Queue::Oldest as usize].push_back(Waiting::new(set, self.arrived));
        }
        if set.tail().map_or(0, Tail::scattered) >= self.contents.pager.tuning.hot_slots() {
            self.queues[Queue::Hot as usize].push_back(Waiting::new(set, self.arrived));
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
        // A tail that takes them all is in the cache anyway.
        if sets.first().zip(sets.last()).is_some_and(|(first, last)| !Arc::ptr_eq(first, last)) {
            let appends = sets.iter().zip(updates);
            Tail::prefetch_appends(appends.filter_map(|(set, (row, _))| Some((set.tail()?, *row))));
        }
        let mut arrived = Arrived::default();
        for (set, &(row, is_live)) in sets.into_iter().zip(updates) {
            let before = Tails::of(set);
            let tail = set.tail_or_new(&self.contents);
            tail.append(row, is_live, seq);
            self.tails.replace(before, Tails::of(set));
            self.word_bound = self.word_bound.max(row.word);
            let (slots, hot_slots) = (tail.scattered(), pager.tuning.hot_slots());
            for (queue, is_due) in
                [(Queue::Oldest, tail.len() == 1), (Queue::Hot, slots == hot_slots)]
            {
                if is_due {
                    self.queues[queue as usize].push_back(Waiting::new(set, self.arrived));
                }
            }
            *match slots {
                _ if slots >= pager.tuning.tail_slots => &mut arrived.full,
                _ if slots >= hot_slots => &mut arrived.hot,
                _ => &mut arrived.calm,
            } += ROW_WEIGHT + row.bytes.len();
        }
        // Even a commit without updates adds to the log.
        self.arrived += arrived.calm
            + arrived.hot
            + arrived.full
            + usize::from(updates.is_empty()) * ROW_WEIGHT;
        arrived
    }

    /// Starts a fresh set for ascending `updates` that lie above every row and would overfill the
    /// last one. So that one is frozen once, and never split.
    pub fn make_room_for(&mut self, updates: &[Update<'_, W>]) {
        let Some((first, _)) = updates.first().filter(|(first, _)| first.word > self.word_bound)
        else {
            return;
        };
        let Contents { directory, pager, .. } = &mut self.contents;
        let last = directory.find_word(W::MAX);
        let (weight, most) = (last.body_weight() + last.pending_weight(), pager.tuning.set_weight);
        let added: usize = updates.iter().map(|(row, _)| ROW_WEIGHT + row.bytes.len()).sum();
        if weight + added > most && weight >= most * 3 / 4 {
            let fresh = Set::new(OwnedRow::of_key(*first, pager.schema()), None);
            let sets = vec![last.clone(), Arc::new(fresh)];
            *directory = directory.splice(directory.len() - 1..directory.len(), sets);
        }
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
            let set = queues[queue as usize].front()?.set.upgrade();
            let position =
                set.and_then(|set| contents.directory.position_of(&set, contents.schema()));
            if position.is_some() {
                return position;
            }
            queues[queue as usize].pop_front();
        }
        None
    }

    /// What may arrive while a tail is left to fill.
    fn most_filling_weight(&self) -> usize {
        2 * self.contents.pager.tuning.set_weight
    }

    /// Whether a set's tail takes ascending rows, and is better left to fill: it needs no skeleton,
    /// and holds back no more than a few sets' worth of log.
    fn is_filling(&self, set: &Set<W>, since: usize) -> bool {
        let tuning = &self.contents.pager.tuning;
        let ascends = |tail: &Tail<W>| {
            tail.scattered() == 0
                && (tuning.step_weight / 8..tuning.set_weight).contains(&tail.weight())
        };
        !self.is_short_of_memory
            && self.arrived - since < self.most_filling_weight()
            && set.tail().is_some_and(ascends)
    }

    /// As [`front`](Self::front) of the oldest sets, but for those that are filling. `Err` if only
    /// such are left.
    pub fn oldest_due(&mut self) -> Result<Option<usize>, Filling> {
        let mut at = 0;
        for _ in 0..SKIPPED {
            let Some(Waiting { set, since }) = self.queues[Queue::Oldest as usize].get(at) else {
                return if at == 0 { Ok(None) } else { Err(Filling) };
            };
            let directory = &self.contents.directory;
            let found = set
                .upgrade()
                .and_then(|set| Some((directory.position_of(&set, self.contents.schema())?, set)));
            match found {
                Some((_, set)) if at < MOST_FILLING && self.is_filling(&set, *since) => at += 1,
                Some((position, _)) => return Ok(Some(position)),
                None => drop(self.queues[Queue::Oldest as usize].remove(at)),
            }
        }
        Ok(None)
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
