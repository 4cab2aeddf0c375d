//! The fences that a connection has read so far, in order.
//!
//! Leaves are split and joined here before the shadow tables hear of it. That happens only within a
//! run of known neighbours, whose outer fences stay, so the table can still be asked about the rest.

use std::ops::{ControlFlow, Range};

use rotrie::leaf::Leaf;

use super::layout::{Layout, Point};
use super::shadow::{Shadow, seal};
use crate::error::Result;

/// How many fences one query reads.
const WINDOW: usize = 32;

pub struct Node {
    pub least: Point,
    pub id: i64,
    /// Known once the next node is known to be its neighbour, or it is known to be the last.
    pub seal: Option<u32>,
    pub leaf: Option<Leaf<Vec<u8>>>,
    /// Whether the shadow tables lack the leaf as it is now, and whether they lack its fence.
    pub is_dirty: bool,
    pub has_new_fence: bool,
}

impl Node {
    pub fn new(least: Point, id: i64) -> Self {
        Self { least, id, seal: None, leaf: None, is_dirty: false, has_new_fence: false }
    }

    /// What finds its leaf in the shadow table, and vouches for it.
    pub fn address(&self) -> (i64, u32) {
        (self.id, self.seal.expect("only nodes that were found are used"))
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.least.row().bytes.len()
    }
}

#[derive(Default)]
pub struct Directory {
    /// Those of the nodes' fences, apart, so that a search misses the processor's cache less.
    words: Vec<u128>,
    #[expect(clippy::vec_box, reason = "a split moves all the later ones")]
    nodes: Vec<Box<Node>>,
    /// Without the leaves.
    pub memory_bytes: usize,
}

impl Directory {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    pub fn node(&self, at: usize) -> &Node {
        &self.nodes[at]
    }

    pub fn node_mut(&mut self, at: usize) -> &mut Node {
        &mut self.nodes[at]
    }

    /// The fence after a node that was found.
    #[inline]
    pub fn beyond(&self, at: usize) -> Option<&Point> {
        self.nodes.get(at + 1).map(|next| &next.least)
    }

    /// How many known fences are below `point`, or equal to it if `or_equal`.
    #[inline]
    pub fn count_below(&self, point: &Point, or_equal: bool) -> usize {
        let end = self.words.partition_point(|&word| word <= point.word);
        if end == 0 || self.words[end - 1] < point.word {
            return end;
        }
        let start = self.words[..end].partition_point(|&word| word < point.word);
        let is_below = |least: &Point| if or_equal { least <= point } else { least < point };
        start + self.nodes[start..end].partition_point(|node| is_below(&node.least))
    }

    /// The position of the last leaf whose fence is below `point`, or equal to it if `or_equal`. With
    /// no point, it is the last of all. Nodes before it may be added.
    #[inline]
    pub fn find(
        &mut self,
        point: Option<&Point>,
        or_equal: bool,
        source: (&Shadow, &Layout),
    ) -> Result<usize> {
        let mut has_read = false;
        loop {
            let count = point.map_or(self.len(), |point| self.count_below(point, or_equal));
            if count > 0 && self.nodes[count - 1].seal.is_some() {
                return Ok(count - 1);
            } else if std::mem::replace(&mut has_read, true) {
                return Err(source.0.damaged("a key has no leaf"));
            }
            self.read_window(point, or_equal, count, source)?;
        }
    }

    /// Reads fences from the one that is sought, up to the known node `at`.
    #[cold]
    fn read_window(
        &mut self,
        point: Option<&Point>,
        or_equal: bool,
        at: usize,
        (shadow, layout): (&Shadow, &Layout),
    ) -> Result<()> {
        let mut upper = point.map(|point| layout.fence(point));
        upper.iter_mut().filter(|_| or_equal).for_each(|upper| upper.push(0));
        let (mut found, mut last_fence) = (Vec::<Node>::new(), Vec::new());
        let next_known = self.nodes.get(at).map(|node| &node.least);
        let misplaced = || shadow.damaged("a fence is out of place");
        let has_run_out = shadow.fences_from(upper.as_deref(), |fence, id| {
            let least = layout.point_of(fence).ok_or_else(misplaced)?;
            if let Some(before) = found.last_mut() {
                (before.least < least).then_some(()).ok_or_else(misplaced)?;
                before.seal = Some(seal(&last_fence, Some(fence)));
            }
            if let Some(known) = next_known.filter(|&known| *known <= least) {
                return (*known == least).then_some(ControlFlow::Break(())).ok_or_else(misplaced);
            }
            fence.clone_into(&mut last_fence);
            found.push(Node::new(least, id));
            Ok(if found.len() > WINDOW {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        })?;
        if let Some(last) = found.last_mut().filter(|_| has_run_out && next_known.is_none()) {
            last.seal = Some(seal(&last_fence, None));
        }
        let start = match (at.checked_sub(1), found.first()) {
            (Some(before), Some(first)) if self.nodes[before].least == first.least => before,
            (Some(before), Some(first)) if self.nodes[before].least > first.least => {
                return Err(misplaced());
            }
            _ => at,
        };
        self.replace(start..at, found);
        Ok(())
    }

    pub fn replace(&mut self, range: Range<usize>, nodes: Vec<Node>) {
        self.memory_bytes += nodes.iter().map(Node::memory_bytes).sum::<usize>();
        self.words.splice(range.clone(), nodes.iter().map(|node| node.least.word));
        let old = self.nodes.splice(range, nodes.into_iter().map(Box::new));
        self.memory_bytes -= old.map(|node| node.memory_bytes()).sum::<usize>();
    }
}
