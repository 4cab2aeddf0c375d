//! The directory: from a key to its set (§6.1).
//!
//! It is immutable, so that a snapshot is one pointer. To keep a change's cost bounded, the sets
//! are held in blocks, each with a radix trie over its fences, and a change copies one block on
//! each level. One block serves 25 million entries, two levels 25 billion.

mod fences;

use std::ops::{Add, Range, Sub};
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use fences::FenceTrie;

use crate::base::rows::{OwnedRow, partition_point};
use crate::base::steps;
use crate::dictionary::{Set, UntypedSet};

/// Sums over sets.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub sets: usize,
    /// In bodies.
    pub rows: u64,
    /// Of bodies.
    pub weight: u64,
    /// Of bodies and runs.
    pub pages: u64,
}

impl Totals {
    fn combine(self, other: Self, join: impl Fn(u64, u64) -> u64) -> Self {
        Self {
            sets: join(self.sets as u64, other.sets as u64) as usize,
            rows: join(self.rows, other.rows),
            weight: join(self.weight, other.weight),
            pages: join(self.pages, other.pages),
        }
    }
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, u64::add)
    }
}

impl Sub for Totals {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, u64::sub)
    }
}

#[derive(Clone)]
enum Child<W> {
    Set(Arc<Set<W>>),
    Block(Arc<Block<W>>),
}

impl<W: Word> Child<W> {
    fn fence(&self) -> Row<'_, W> {
        match self {
            Self::Set(set) => set.fence.row(),
            Self::Block(block) => block.children[0].fence(),
        }
    }

    fn totals(&self) -> Totals {
        match self {
            Self::Set(set) => Totals {
                sets: 1,
                rows: set.body.as_ref().map_or(0, |body| body.rows() as u64),
                weight: set.body_weight() as u64,
                pages: set.frozen().map(|layer| u64::from(layer.extent().pages)).sum(),
            },
            Self::Block(block) => block.totals(),
        }
    }
}

/// A child with what its block must know of it. A changed block takes these from the old one, and
/// so has no need to read its other children.
struct Member<W> {
    child: Child<W>,
    fence: W,
    totals: Totals,
}

impl<W: Word> From<Child<W>> for Member<W> {
    fn from(child: Child<W>) -> Self {
        Self { fence: child.fence().word, totals: child.totals(), child }
    }
}

struct Block<W> {
    fences: FenceTrie<W>,
    children: Vec<Child<W>>,
    /// The totals before each child, and then of all.
    before: Vec<Totals>,
}

impl<W: Word> Block<W> {
    /// `members` as blocks of at most `fanout`. `old` lends its trie if the fences are the same.
    fn pack(members: Vec<Member<W>>, fanout: usize, old: Option<&Self>) -> Vec<Child<W>> {
        steps::count(members.len());
        let each = members.len().div_ceil(members.len().div_ceil(fanout).max(1));
        let mut rest = members.into_iter();
        let mut blocks = Vec::new();
        while rest.len() > 0 {
            let members = &rest.as_slice()[..each.min(rest.len())];
            let words: Vec<W> = members.iter().map(|member| member.fence).collect();
            let same = old.map(|old| &old.fences).filter(|fences| *fences.words == words);
            let fences = same.cloned().unwrap_or_else(|| FenceTrie::new(&words));
            let mut before = Vec::with_capacity(members.len() + 1);
            before.push(Totals::default());
            members.iter().for_each(|member| before.push(before[before.len() - 1] + member.totals));
            let children = rest.by_ref().take(each).map(|member| member.child).collect();
            blocks.push(Child::Block(Arc::new(Self { fences, children, before })));
        }
        blocks
    }

    fn members(&self, positions: Range<usize>) -> impl Iterator<Item = Member<W>> {
        positions.map(|at| Member {
            child: self.children[at].clone(),
            fence: self.fences.words[at],
            totals: self.before[at + 1] - self.before[at],
        })
    }

    fn totals(&self) -> Totals {
        self.before[self.children.len()]
    }

    #[inline]
    fn child_for(&self, probe: Row<'_, W>, schema: Schema) -> usize {
        let floor = self.fences.floor(probe.word);
        if schema.is_plain() || self.fences.words[floor] != probe.word {
            return floor;
        }
        // One word may span many sets.
        let first = self.fences.words[..floor].partition_point(|&word| word < probe.word);
        partition_point(first.max(1)..floor + 1, |at| {
            self.children[at].fence().compare(probe, schema).is_le()
        }) - 1
    }

    /// The child that holds the set at `position`, and that set's position within the child.
    fn child_at(&self, position: usize) -> (usize, usize) {
        let at = partition_point(0..self.children.len(), |at| self.before[at + 1].sets <= position);
        (at, position - self.before[at].sets)
    }

    fn replace(&self, position: usize, sets: Vec<Arc<Set<W>>>, fanout: usize) -> Vec<Child<W>> {
        let (at, within) = self.child_at(position);
        let replacement: Vec<_> = match &self.children[at] {
            Child::Set(_) => sets.into_iter().map(Child::Set).collect(),
            Child::Block(block) => block.replace(within, sets, fanout),
        };
        let members = self.members(0..at).chain(replacement.into_iter().map(Member::from));
        Self::pack(
            members.chain(self.members(at + 1..self.children.len())).collect(),
            fanout,
            Some(self),
        )
    }
}

/// At least one set, the first with the least row for its fence.
#[derive(Clone)]
pub(crate) struct Directory<W> {
    root: Arc<Block<W>>,
    fanout: usize,
}

impl<W: Word> Directory<W> {
    pub fn new(sets: Vec<Arc<Set<W>>>, fanout: usize) -> Self {
        Self::above(sets.into_iter().map(Child::Set).collect(), fanout)
    }

    /// One set with nothing in it.
    pub fn empty(fanout: usize) -> Self {
        Self::new(vec![Arc::new(Set::new(Default::default(), None))], fanout)
    }

    fn above(mut level: Vec<Child<W>>, fanout: usize) -> Self {
        assert!(!level.is_empty(), "a directory has a set");
        loop {
            level = match &level[..] {
                [Child::Block(root)] if matches!(root.children[..], [Child::Block(_)]) => {
                    root.children.clone()
                }
                [Child::Block(root)] => return Self { root: root.clone(), fanout },
                _ => Block::pack(level.into_iter().map(Member::from).collect(), fanout, None),
            };
        }
    }

    pub fn totals(&self) -> Totals {
        self.root.totals()
    }

    pub fn len(&self) -> usize {
        self.totals().sets
    }

    /// The set for a word that identifies its entry.
    #[inline(always)]
    pub fn find_word(&self, word: W) -> &Arc<Set<W>> {
        let mut block = &*self.root;
        loop {
            match &block.children[block.fences.floor(word)] {
                Child::Set(set) => return set,
                Child::Block(below) => block = below,
            }
        }
    }

    /// The set for `probe`, and the totals of the sets before it.
    #[inline]
    pub fn find(&self, probe: Row<'_, W>, schema: Schema) -> (&Arc<Set<W>>, Totals) {
        let (mut block, mut before) = (&*self.root, Totals::default());
        loop {
            let at = block.child_for(probe, schema);
            before = before + block.before[at];
            match &block.children[at] {
                Child::Set(set) => return (set, before),
                Child::Block(below) => block = below,
            }
        }
    }

    pub fn get(&self, mut position: usize) -> Option<&Arc<Set<W>>> {
        let mut block = &*self.root;
        loop {
            let (at, within) = block.child_at(position);
            match block.children.get(at)? {
                Child::Set(set) => return Some(set),
                Child::Block(below) => (block, position) = (below, within),
            }
        }
    }

    pub fn sets(&self) -> impl Iterator<Item = &Arc<Set<W>>> {
        (0..self.len()).filter_map(|position| self.get(position))
    }

    /// The directory with an empty set at its end, from a `fence` that is above every row and fence.
    #[must_use]
    pub fn with_fresh_set(&self, fence: OwnedRow<W>) -> Self {
        let sets = vec![self.find_word(W::MAX).clone(), Arc::new(Set::new(fence, None))];
        self.splice(self.len() - 1..self.len(), sets)
    }

    /// The directory with `sets` in place of those at `positions`, whose range they cover.
    #[must_use]
    pub fn splice(&self, positions: Range<usize>, sets: Vec<Arc<Set<W>>>) -> Self {
        let replace = |old: &Self, position, sets| {
            Self::above(old.root.replace(position, sets, old.fanout), old.fanout)
        };
        if positions.len() > 2 && positions.len() * self.fanout > self.len() {
            let kept = |positions: Range<usize>| positions.filter_map(|at| self.get(at).cloned());
            let all = kept(0..positions.start).chain(sets).chain(kept(positions.end..self.len()));
            return Self::new(all.collect(), self.fanout);
        }
        let mut directory = self.clone();
        for position in (positions.start + 1..positions.end).rev() {
            directory = replace(&directory, position, Vec::new());
        }
        replace(&directory, positions.start, sets)
    }
}
