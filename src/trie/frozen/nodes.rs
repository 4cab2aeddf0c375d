//! Builds the nodes below crowded balls, and overlays their balls in shared bins by ψ (§5).

use std::ops::Range;

use rotrie_format::bits::Word;
use rotrie_format::body::{BIN_BYTES, BIN_SLOTS, Ball, Bin, ELL, FANOUT, NO_NODE, Node};

use crate::base::rows::partition_point;
use crate::base::steps;

/// The bins are sized for this many balls each, of their eight slots.
const TARGET_LOAD: usize = 6;
/// The values of `b` that a node tries, from the one that the seed gives it.
const ATTEMPTS: usize = 4;

/// From a node's number and the bins of a group, the node's rotations a < 16 and b.
pub(crate) type Rotations<'a> = &'a dyn Fn(u32, u32) -> (u8, u32);

/// The bins that share one `b`: one in each of ψ's groups.
#[derive(Clone)]
struct Column {
    loads: [u8; FANOUT],
    bins: [Bin<[u8; BIN_BYTES]>; FANOUT],
}

impl Column {
    const EMPTY: Self = Self { loads: [0; FANOUT], bins: [Bin::EMPTY; FANOUT] };
}

struct Draft {
    rows: Range<usize>,
    node: Node,
    /// Its balls in `Nodes::balls`.
    balls: Range<usize>,
}

#[derive(Default)]
pub(super) struct Nodes {
    root_children: Vec<u16>,
    drafts: Vec<Draft>,
    balls: Vec<(u8, Ball)>,
    columns: Vec<Column>,
    group_bins: usize,
    branched: usize,
    placed: usize,
}

impl Nodes {
    pub fn len(&self) -> usize {
        self.drafts.len()
    }

    pub fn group_bins(&self) -> usize {
        self.columns.len()
    }

    /// The ball for `rows` of `words`: a new node if they are many and can be told apart.
    fn ball<W: Word>(&mut self, words: &[W], rows: Range<usize>) -> Ball {
        if rows.len() <= ELL || words[rows.start] == words[rows.end - 1] {
            return Ball::Rows(rows);
        }
        self.drafts.push(Draft { rows, node: Node::default(), balls: 0..0 });
        Ball::Node(self.drafts.len() as u16 - 1)
    }

    pub fn add_root_ball<W: Word>(&mut self, words: &[W], rows: Range<usize>) {
        let slot = rows.start / ELL;
        if let Ball::Node(node) = self.ball(words, rows) {
            self.root_children.resize(words.len().div_ceil(ELL), NO_NODE);
            self.root_children[slot] = node;
        }
    }

    /// Branches or places one node. Returns false when none is left.
    pub fn step<W: Word>(&mut self, words: &[W], rotations: Rotations<'_>) -> bool {
        if self.branched < self.drafts.len() {
            self.branch(words);
            self.group_bins = self.balls.len().div_ceil(FANOUT * TARGET_LOAD);
        } else if self.placed < self.drafts.len() && self.columns.len() < self.group_bins {
            steps::count(FANOUT);
            self.columns.reserve_exact(self.group_bins - self.columns.len());
            self.columns.push(Column::EMPTY);
        } else if self.placed < self.drafts.len() {
            self.place(rotations);
        } else {
            return false;
        }
        true
    }

    /// Splits a node's rows by the highest four bits in which they can differ.
    fn branch<W: Word>(&mut self, words: &[W]) {
        let rows = self.drafts[self.branched].rows.clone();
        let above = |row: usize| words[row].minus(words[0]);
        let differing = (above(rows.start) ^ above(rows.end - 1)).bit_len();
        let shift = differing.saturating_sub(FANOUT.ilog2());
        let child_of = |row| (above(row) >> shift).low() as usize % FANOUT;
        let (first_ball, mut start) = (self.balls.len(), rows.start);
        while start < rows.end {
            let child = child_of(start);
            let end = partition_point(start..rows.end, |row| child_of(row) <= child);
            let ball = self.ball(words, start..end);
            self.balls.push((child as u8, ball));
            start = end;
        }
        let draft = &mut self.drafts[self.branched];
        (draft.node.shift, draft.balls) = (shift as u8, first_ball..self.balls.len());
        self.branched += 1;
    }

    /// Gives a node its rotations. If those from the seed would overflow a bin, it tries the next
    /// few, then the last column, then a new one: so no seed can make a bin hold too much.
    fn place(&mut self, rotations: Rotations<'_>) {
        let (source, draft) = (self.placed as u16, &mut self.drafts[self.placed]);
        let balls = &self.balls[draft.balls.clone()];
        let (a, b) = rotations(source.into(), self.group_bins as u32);
        let group = |child: u8| Node { shift: 0, a, b: 0 }.bin_of(child.into(), 1);
        let has_room = |&b: &usize| {
            steps::count(balls.len());
            let loads = &self.columns[b].loads;
            balls.iter().all(|(child, _)| usize::from(loads[group(*child)]) < BIN_SLOTS)
        };
        let tries = (0..ATTEMPTS).map(|attempt| (b as usize + attempt) % self.group_bins);
        let b = tries.chain([self.columns.len() - 1]).find(has_room).unwrap_or_else(|| {
            self.columns.push(Column::EMPTY);
            self.columns.len() - 1
        });
        let Column { loads, bins } = &mut self.columns[b];
        for (child, ball) in balls {
            let group = group(*child);
            bins[group].put(loads[group].into(), source, ball);
            loads[group] += 1;
        }
        (draft.node.a, draft.node.b) = (a, b as u16);
        self.placed += 1;
    }

    /// Appends the root's children, the nodes and the bins to a skeleton region.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.root_children.iter().flat_map(|node| node.to_le_bytes()));
        out.extend(self.drafts.iter().flat_map(|draft| draft.node.encode()));
        for group in 0..FANOUT {
            self.columns.iter().for_each(|column| out.extend(column.bins[group].0));
        }
        steps::count(self.drafts.len() / 8 + FANOUT * self.columns.len());
    }
}
