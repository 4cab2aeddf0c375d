//! One phase of a budget trie, for the public type and for a tail's skeleton.

use rotrie_format::psi;
use smallvec::{SmallVec, smallvec};

use super::families::{Families, MAX_B_BITS};
use super::proxies::{PROXY_CAPACITY, Proxies, SETTLED_LEN};
use crate::trie::ball::{Ball, Digits, Kind};
use crate::trie::bins::{Bins, Seat};
use crate::trie::meter::Steps;
use crate::trie::pages::Paged;

/// The bins form `fanout` groups of 2^`b_bits`.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    capacity: usize,
    pub(super) digit_bits: u32,
    b_bits: u32,
}

impl Shape {
    /// Both numbers are powers of two. The fanout is n^δ for δ = 1/4.
    pub(crate) fn new(capacity: usize, bins: usize) -> Self {
        let digit_bits = (capacity.ilog2() / 4).clamp(Digits::MIN_BITS, 8);
        Self { capacity, digit_bits, b_bits: (bins.ilog2() - digit_bits).min(MAX_B_BITS) }
    }

    pub(crate) fn b_bits(self) -> u32 {
        self.b_bits
    }

    #[inline]
    pub(super) fn fanout(self) -> usize {
        1 << self.digit_bits
    }
}

/// How a search or an insertion ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Probe {
    /// The key was absent. An insertion has added it.
    Absent,
    /// This slot's key agrees in all the bits that the table keeps.
    Match(u32),
    /// The key's ball belongs in a bin that is full. Only a skeleton's table refuses it.
    FullBin,
}

impl Probe {
    #[inline]
    pub(super) fn slot(self) -> Option<u32> {
        if let Self::Match(slot) = self { Some(slot) } else { None }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Place {
    Root(usize),
    Bin(Seat),
}

pub(crate) struct BudgetTable<P> {
    pub(super) shape: Shape,
    /// There is one root, so overlaying it would save nothing.
    pub(super) root: SmallVec<[Ball; 16]>,
    pub(super) bins: Bins,
    pub(super) proxies: P,
    pub(super) nodes: usize,
    families: Box<Families>,
}

impl<P: Proxies> BudgetTable<P> {
    /// A table that keeps only part of each key has a backyard behind it (§6.2).
    const HAS_BACKYARD: bool = P::KEY_BITS < 64;

    pub(crate) fn new(shape: Shape, families: Families) -> Self {
        Self {
            shape,
            root: smallvec![Ball::default(); shape.fanout()],
            bins: Bins::new(shape.fanout() << shape.b_bits, shape.capacity),
            proxies: P::new(shape.capacity),
            nodes: 1,
            families: Box::new(families),
        }
    }

    #[inline(always)]
    pub(super) fn below(&self, node: Ball, child: usize) -> Place {
        let (rotation, b_bits) = (node.rotation() as usize, self.shape.b_bits);
        let (a, b) = (rotation >> b_bits, rotation & ((1 << b_bits) - 1));
        let bin = psi(child, a, b, self.shape.fanout(), 1 << b_bits);
        Place::Bin(Seat { bin, source: node.pointer })
    }

    #[inline(always)]
    pub(super) fn ball(&self, place: Place, steps: &mut Steps) -> Ball {
        match place {
            Place::Root(child) => {
                steps.add(1);
                self.root[child]
            }
            Place::Bin(seat) => self.bins.get(seat, steps),
        }
    }

    /// Starts fetching what follows a ball: its proxy and, for a node, the next ball.
    #[inline(always)]
    pub(super) fn prefetch_after(&self, ball: Ball, mut digits: Digits) {
        if matches!(ball.kind(), Kind::Proxy | Kind::Node) {
            self.proxies.prefetch(ball.pointer);
        }
        if ball.kind() == Kind::Node
            && let Place::Bin(seat) = self.below(ball, digits.next_child())
        {
            self.bins.prefetch(seat.bin);
        }
    }

    fn replace(&mut self, place: Place, ball: Ball, steps: &mut Steps) {
        match place {
            Place::Root(child) => self.root[child] = ball,
            Place::Bin(seat) => {
                *self.bins.get_mut(seat, steps).expect("the ball was just seen") = ball;
            }
        }
    }

    #[inline]
    fn refuses(&self, place: Place) -> bool {
        Self::HAS_BACKYARD && matches!(place, Place::Bin(seat) if self.bins.is_full(seat.bin))
    }

    #[inline]
    pub(crate) fn find(&self, key: u64, steps: &mut Steps) -> Probe {
        let mut digits = Digits::new(key, self.shape.digit_bits);
        let mut place = Place::Root(digits.next_child());
        loop {
            let ball = self.ball(place, steps);
            match ball.kind() {
                Kind::Null if self.refuses(place) => return Probe::FullBin,
                Kind::Leaf if ball.may_hold(digits.rest(), P::KEY_BITS) => {
                    return Probe::Match(ball.pointer);
                }
                Kind::Null | Kind::Leaf => return Probe::Absent,
                Kind::Proxy | Kind::Node => self.prefetch_after(ball, digits),
            }
            // A full proxy keeps its keys, so each one on the path is searched.
            if let Some(slot) = self.proxies.get(ball.pointer, digits.rest(), steps) {
                return Probe::Match(slot);
            }
            if ball.kind() == Kind::Proxy {
                return Probe::Absent;
            }
            place = self.below(ball, digits.next_child());
        }
    }

    /// Gives an absent key `slot`. At a match, `on_match` maps the slot held to the slot to hold.
    #[inline]
    pub(crate) fn insert(
        &mut self,
        key: u64,
        slot: u32,
        key_at: impl Fn(u32) -> u64,
        on_match: impl FnOnce(u32) -> u32,
        steps: &mut Steps,
    ) -> Probe {
        let mut digits = Digits::new(key, self.shape.digit_bits);
        let mut place = Place::Root(digits.next_child());
        loop {
            let (mut ball, rest) = (self.ball(place, steps), digits.rest());
            match ball.kind() {
                Kind::Null => return self.add_leaf(place, Ball::leaf(slot, rest), steps),
                Kind::Leaf => {
                    steps.add(1);
                    let held = ball.pointer;
                    let other = match Self::HAS_BACKYARD {
                        true => ball.start_of_rest(),
                        false => digits.of(key_at(held)).rest(),
                    };
                    if (other ^ rest) >> (64 - P::KEY_BITS) != 0 {
                        self.open_proxy(place, [(other, held), (rest, slot)], steps);
                        return Probe::Absent;
                    }
                    ball.pointer = on_match(held);
                    if ball.pointer != held {
                        self.replace(place, ball, steps);
                    }
                    return Probe::Match(held);
                }
                Kind::Proxy | Kind::Node => self.prefetch_after(ball, digits),
            }
            if let Some(held) = self.proxies.get_mut(ball.pointer, rest, steps) {
                return Probe::Match(std::mem::replace(held, on_match(*held)));
            }
            if ball.kind() == Kind::Proxy {
                let (proxy, len) = self.proxies.insert(ball.pointer, rest, slot, steps);
                if proxy != ball.pointer {
                    self.replace(place, Ball::proxy(proxy), steps);
                }
                if len >= SETTLED_LEN {
                    self.prepare_node(place, proxy, PROXY_CAPACITY - len, steps);
                }
                return Probe::Absent;
            }
            place = self.below(ball, digits.next_child());
        }
    }

    fn add_leaf(&mut self, place: Place, leaf: Ball, steps: &mut Steps) -> Probe {
        match place {
            _ if self.refuses(place) => return Probe::FullBin,
            Place::Root(child) => self.root[child] = leaf,
            Place::Bin(seat) => self.bins.add(seat, leaf, steps),
        }
        Probe::Absent
    }

    fn open_proxy(&mut self, place: Place, entries: [(u64, u32); 2], steps: &mut Steps) {
        let proxy = self.proxies.open();
        for (rest, slot) in entries {
            self.proxies.insert(proxy, rest, slot, steps);
        }
        self.replace(place, Ball::proxy(proxy), steps);
    }

    /// The last insertions into a proxy each do one step of b = h(s), and the very last makes the
    /// node. Starting as late as possible spares the many proxies that never fill.
    #[inline]
    fn prepare_node(&mut self, place: Place, proxy: u32, room: usize, steps: &mut Steps) {
        let b_bits = self.shape.b_bits;
        if let Some(step) = Families::evaluation_steps(proxy, b_bits).checked_sub(room + 1) {
            self.families.step(proxy, b_bits, step, self.proxies.evaluation(proxy));
            steps.add(1);
        }
        if room == 0 {
            let a = self.families.a(proxy, self.shape.fanout());
            let rotation = a << b_bits | self.proxies.evaluation(proxy).b;
            self.replace(place, Ball::node(proxy, rotation), steps);
            self.nodes += 1;
            steps.add(1);
        }
    }
}

impl<P: Proxies> Paged for BudgetTable<P> {
    fn bytes(&self) -> usize {
        let root = if self.root.spilled() { size_of_val(&*self.root) } else { 0 };
        root + size_of::<Families>() + self.bins.bytes() + self.proxies.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.proxies.free_page(steps) || self.bins.free_page(steps)
    }
}
