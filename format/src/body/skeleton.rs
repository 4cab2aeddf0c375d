//! The skeleton region: a frozen rotated trie from a word to the rows that may hold it.

use std::ops::Range;

use super::{Layout, Table};
use crate::bits::{u16_at, u32_at};
use crate::fields::require;
use crate::{Malformed, psi};

/// The paper's ℓ: a ball of more rows than this, not all of one word, points to a node.
pub const ELL: usize = 128;
/// The fanout of every node below the root.
pub const FANOUT: usize = 16;
/// The balls that a bin holds.
pub const BIN_SLOTS: usize = 8;
/// The size of a bin: its balls' source nodes, then their pointers.
pub const BIN_BYTES: usize = BIN_SLOTS * 6;
/// In place of a node's number: an empty slot, or a root ball without a node.
pub const NO_NODE: u16 = u16::MAX;

/// A path-compressed node, which branches on four bits of the suffix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Node {
    /// The lowest of those bits.
    pub shift: u8,
    /// The rotation that picks each ball's group.
    pub a: u8,
    /// The rotation that picks the bin within a group.
    pub b: u16,
}

impl Node {
    /// The node's record.
    #[must_use]
    pub fn encode(self) -> [u8; 4] {
        let [low, high] = self.b.to_le_bytes();
        [self.shift, self.a, low, high]
    }

    /// The bin that holds the ball for `child`.
    #[inline]
    #[must_use]
    pub fn bin_of(self, child: usize, group_bins: u16) -> usize {
        psi(child, self.a.into(), self.b.into(), FANOUT, group_bins.into())
    }
}

/// What a ball points to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ball {
    /// Rows of the storage array.
    Rows(Range<usize>),
    /// A node further down.
    Node(u16),
}

/// A bin: a fusion node whose keys, the balls' source nodes, are their own sketches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bin<B>(pub B);

impl Bin<[u8; BIN_BYTES]> {
    /// A bin without balls.
    pub const EMPTY: Self = Self([0xff; BIN_BYTES]);

    /// Fills `slot` with a ball of node `source`.
    pub fn put(&mut self, slot: usize, source: u16, ball: &Ball) {
        let (start, end) = match ball {
            Ball::Rows(rows) => (rows.start as u16, rows.end as u16),
            Ball::Node(node) => (NO_NODE, *node),
        };
        let pointer = BIN_SLOTS + slot * 2;
        for (at, field) in [(slot, source), (pointer, start), (pointer + 1, end)] {
            self.0[at * 2..at * 2 + 2].copy_from_slice(&field.to_le_bytes());
        }
    }
}

impl<'a> Bin<&'a [u8; BIN_BYTES]> {
    /// The source node of each slot, as 16-bit lanes.
    #[inline]
    #[must_use]
    pub fn sources(self) -> &'a [u8; BIN_SLOTS * 2] {
        self.0.first_chunk().expect("a bin starts with its sources")
    }

    /// The ball in `slot`.
    #[inline]
    #[must_use]
    pub fn ball(self, slot: usize) -> Ball {
        let pointer = BIN_SLOTS + slot * 2;
        match (u16_at(self.0, pointer), u16_at(self.0, pointer + 1)) {
            (NO_NODE, node) => Ball::Node(node),
            (start, end) => Ball::Rows(start.into()..end.into()),
        }
    }

    /// Each ball, with its source node.
    pub fn balls(self) -> impl Iterator<Item = (u16, Ball)> + 'a {
        let slots = (0..BIN_SLOTS).map(move |slot| (u16_at(self.0, slot), self.ball(slot)));
        slots.filter(|(source, _)| *source != NO_NODE)
    }
}

/// A view of a skeleton region.
#[derive(Clone, Copy, Debug)]
pub struct Skeleton<'a> {
    /// The body's layout.
    pub layout: &'a Layout,
    /// The region.
    pub bytes: &'a [u8],
}

impl<'a> Skeleton<'a> {
    /// The first row whose digit is at least `digit`.
    #[inline(always)]
    #[must_use]
    pub fn first_row(self, digit: usize) -> usize {
        u16_at(self.bytes, digit).into()
    }

    /// The rows under the root's ball for `digit`.
    #[inline(always)]
    #[must_use]
    pub fn root_ball(self, digit: usize) -> Range<usize> {
        let at = digit.wrapping_mul(2);
        let Some(&[a, b, c, d]) = self.bytes.get(at..at.wrapping_add(4)) else { return 0..0 };
        u16::from_le_bytes([a, b]).into()..u16::from_le_bytes([c, d]).into()
    }

    /// The root's digit for a row.
    #[must_use]
    pub fn digit_of(self, row: usize) -> usize {
        let (mut low, mut high) = (0, usize::from(self.layout.root_balls));
        while high - low > 1 {
            let middle = low.midpoint(high);
            if self.first_row(middle) <= row { low = middle } else { high = middle }
        }
        low
    }

    fn from(self, at: usize) -> &'a [u8] {
        self.bytes.get(at..).unwrap_or_default()
    }

    /// The checksum of a page of the storage region.
    #[must_use]
    pub fn page_checksum(self, page: usize) -> u32 {
        u32_at(self.from(self.layout.checksums_at()), page)
    }

    /// The node below a root ball, if it has one. Balls of more than ℓ rows start more than ℓ
    /// apart, so the first row tells them apart.
    #[must_use]
    pub fn root_child(self, rows: &Range<usize>) -> Option<u16> {
        if rows.len() <= ELL || self.layout.nodes == 0 {
            return None;
        }
        Some(u16_at(self.from(self.layout.children_at()), rows.start / ELL))
            .filter(|&node| node != NO_NODE)
    }

    /// A node by its number.
    #[must_use]
    pub fn node(self, number: u16) -> Node {
        let [shift, a, low, high] =
            u32_at(self.from(self.layout.nodes_at()), number.into()).to_le_bytes();
        Node { shift, a, b: u16::from_le_bytes([low, high]) }
    }

    /// A bin by its position.
    #[must_use]
    pub fn bin(self, position: usize) -> Bin<&'a [u8; BIN_BYTES]> {
        let bytes = self.from(self.layout.bins_at() + position * BIN_BYTES);
        Bin(bytes.first_chunk().unwrap_or(&Bin::EMPTY.0))
    }

    /// Checks that every pointer stays within the body and every path ends.
    pub fn validate(self) -> Result<(), Malformed> {
        let layout = self.layout;
        let (rows, balls) = (usize::from(layout.rows), usize::from(layout.root_balls));
        let indexed = if layout.has_blocks() { layout.blocks.into() } else { rows };
        require(
            self.first_row(0) == 0 && self.first_row(balls) == indexed,
            "the root misses rows",
        )?;
        for digit in 0..balls {
            let ball = self.root_ball(digit);
            require(ball.start <= ball.end, "the root's offsets descend")?;
            let child = self.root_child(&ball);
            require(child.is_none_or(|node| node < layout.nodes), "a ball names no node")?;
        }
        if layout.has_blocks() {
            return Table::new(self).validate(layout);
        }
        for node in (0..layout.nodes).map(|number| self.node(number)) {
            let fits = node.shift < layout.suffix_bits && node.b < layout.group_bins;
            require(fits, "a node is out of range")?;
        }
        let bins = FANOUT * usize::from(layout.group_bins);
        for (source, ball) in (0..bins).flat_map(|position| self.bin(position).balls()) {
            let holds = match ball {
                Ball::Rows(ball) => ball.start < ball.end && ball.end <= rows,
                Ball::Node(node) => {
                    node < layout.nodes && self.node(node).shift < self.node(source).shift
                }
            };
            require(source < layout.nodes && holds, "a ball is out of range")?;
        }
        Ok(())
    }
}
