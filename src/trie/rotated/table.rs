//! One phase of a rotated or an amplified trie.

use std::ops::ControlFlow;

use super::overflow::OverflowTrie;
use crate::trie::TrieStats;
use crate::trie::ball::{Ball, Digits, Kind};
use crate::trie::bins::{Bins, Seat};
use crate::trie::design::Table;
use crate::trie::meter::Steps;
use crate::trie::pages::Paged;

/// A node is nothing but its number and rotation, which the ball that points to it holds.
pub(crate) struct RotatedTable {
    root: Ball,
    digit_bits: u32,
    nodes: u32,
    bins: Bins,
    overflow: Option<OverflowTrie>,
}

impl RotatedTable {
    /// `bins` is a power of two, and at least the fanout.
    pub(super) fn new(
        bins: usize,
        digit_bits: u32,
        most_balls: usize,
        amplified: bool,
        root_bits: u32,
    ) -> Self {
        Self {
            root: Ball::node(0, root_bits % bins as u32),
            digit_bits,
            nodes: 1,
            bins: Bins::new(bins, most_balls),
            overflow: amplified.then(|| OverflowTrie::new(digit_bits)),
        }
    }

    /// The paper's φ(s, c) = (c + r_s) mod n.
    #[inline]
    fn phi(&self, node: Ball, child: usize) -> Seat {
        let bin = (child + node.rotation() as usize) & (self.bins.len() - 1);
        Seat { bin, source: node.pointer }
    }

    #[inline(always)]
    fn ball(&self, node: Ball, child: usize, steps: &mut Steps) -> Ball {
        let seat = self.phi(node, child);
        let ball = self.bins.get(seat, steps);
        match &self.overflow {
            Some(overflow) if ball.kind() == Kind::Null && self.bins.is_full(seat.bin) => {
                overflow.get(seat.source, child, steps)
            }
            _ => ball,
        }
    }

    fn add(&mut self, node: Ball, child: usize, ball: Ball, steps: &mut Steps) {
        let seat = self.phi(node, child);
        match &mut self.overflow {
            Some(overflow) if self.bins.is_full(seat.bin) => {
                overflow.add(seat.source, child, ball, steps);
            }
            _ => self.bins.add(seat, ball, steps),
        }
    }

    fn replace(&mut self, node: Ball, child: usize, ball: Ball, steps: &mut Steps) {
        let seat = self.phi(node, child);
        let in_bin = self.bins.get_mut(seat, steps);
        let held = in_bin.or_else(|| self.overflow.as_mut()?.get_mut(seat.source, child, steps));
        *held.expect("the ball was just seen") = ball;
    }

    fn new_node(&mut self, random_bits: &mut impl FnMut(u32) -> u32) -> Ball {
        let node = self.nodes;
        self.nodes = node.checked_add(1).expect("a trie has fewer than 2^32 nodes");
        Ball::node(node, random_bits(node) & (self.bins.len() as u32 - 1))
    }

    /// Follows `digits` to the first ball that is not a node. Returns its source and child index too.
    #[inline(always)]
    fn descend(&self, digits: &mut Digits, steps: &mut Steps) -> (Ball, usize, Ball) {
        let mut node = self.root;
        loop {
            let child = digits.next_child();
            let ball = self.ball(node, child, steps);
            if ball.kind() != Kind::Node {
                return (node, child, ball);
            }
            node = ball;
        }
    }

    #[inline]
    fn walk_from(&self, node: Ball, mut digits: Digits) -> (Seat, Digits) {
        let seat = self.phi(node, digits.next_child());
        self.bins.prefetch(seat.bin);
        (seat, digits)
    }

    /// Returns the slot of `key` if it has one, and otherwise gives it `slot`.
    pub(super) fn insert(
        &mut self,
        key: u64,
        slot: u32,
        key_at: impl Fn(u32) -> u64,
        mut random_bits: impl FnMut(u32) -> u32,
        steps: &mut Steps,
    ) -> Option<u32> {
        let mut digits = Digits::new(key, self.digit_bits);
        let (mut node, mut child, ball) = self.descend(&mut digits, steps);
        if ball.kind() == Kind::Leaf {
            steps.add(1);
            if ball.may_hold(digits.rest(), 64) && key_at(ball.pointer) == key {
                return Some(ball.pointer);
            }
            // Both leaves go down to the first digit at which they differ. That is likely the next,
            // so its bins are fetched along with the other key.
            let below = self.new_node(&mut random_bits);
            for rest in [digits.rest(), ball.start_of_rest()] {
                self.walk_from(below, Digits::new(rest, self.digit_bits));
            }
            let mut other = digits.of(key_at(ball.pointer));
            self.replace(node, child, below, steps);
            node = below;
            loop {
                child = digits.next_child();
                let other_child = other.next_child();
                if other_child != child {
                    self.add(node, other_child, Ball::leaf(ball.pointer, other.rest()), steps);
                    break;
                }
                let below = self.new_node(&mut random_bits);
                self.add(node, child, below, steps);
                node = below;
            }
        }
        self.add(node, child, Ball::leaf(slot, digits.rest()), steps);
        None
    }
}

impl Table for RotatedTable {
    type Walk = (Seat, Digits);

    #[inline]
    fn start_walk(&self, key: u64) -> Self::Walk {
        self.walk_from(self.root, Digits::new(key, self.digit_bits))
    }

    #[inline]
    fn walk_on(&self, walk: &mut Self::Walk, steps: &mut Steps) -> ControlFlow<Option<u32>> {
        let ball = self.bins.get(walk.0, steps);
        if ball.kind() != Kind::Node {
            return ControlFlow::Break(ball.slot());
        }
        *walk = self.walk_from(ball, walk.1);
        ControlFlow::Continue(())
    }

    #[inline]
    fn candidate(&self, key: u64, steps: &mut Steps) -> Option<u32> {
        let mut digits = Digits::new(key, self.digit_bits);
        let (_, _, ball) = self.descend(&mut digits, steps);
        ball.slot().filter(|_| ball.may_hold(digits.rest(), 64))
    }

    fn bins(&self) -> &Bins {
        &self.bins
    }

    fn stats(&self) -> TrieStats {
        let mut stats = self.bins.stats();
        let in_overflow_trie = self.overflow.as_ref().map_or(0, OverflowTrie::len);
        stats.balls += in_overflow_trie;
        stats.overflow_balls += in_overflow_trie;
        TrieStats { fanout: 1 << self.digit_bits, nodes: self.nodes as usize, ..stats }
    }
}

impl Paged for RotatedTable {
    fn bytes(&self) -> usize {
        self.bins.bytes() + self.overflow.as_ref().map_or(0, Paged::bytes)
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.overflow.as_mut().is_some_and(|overflow| overflow.free_page(steps))
            || self.bins.free_page(steps)
    }
}
