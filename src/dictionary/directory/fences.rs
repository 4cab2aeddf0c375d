//! §6.1's radix trie: plain arrays, each with a fanout in proportion to the fences below it.

use std::sync::Arc;

use rotrie_format::bits::Word;

use crate::base::steps;

/// A node has at least this many cells, so each level shaves at least three bits.
const LEAST_FANOUT: usize = 16;
const CELLS_PER_FENCE: usize = 4;

#[derive(Clone, Copy)]
struct Node<W> {
    least: W,
    shift: u32,
    first_cell: u32,
    last_digit: u32,
}

/// A range of words that holds at most one distinct fence, or else has a node of its own.
#[derive(Clone, Copy, Default)]
struct Cell<W> {
    /// The first fence that is not below the range.
    fence: W,
    /// The answer for words below that fence, and for the others.
    floors: [u16; 2],
    /// Zero for none: that is the root.
    child: u16,
}

/// Cheap to clone, for a block whose fences have not changed.
#[derive(Clone)]
pub(super) struct FenceTrie<W> {
    root: Node<W>,
    nodes: Arc<[Node<W>]>,
    cells: Arc<[Cell<W>]>,
    /// Ascending, not strictly.
    pub words: Arc<[W]>,
}

struct Builder<'a, W> {
    words: &'a [W],
    nodes: Vec<Node<W>>,
    cells: Vec<Cell<W>>,
}

impl<W: Word> Builder<'_, W> {
    fn add_node(&mut self, start: usize, end: usize) -> u16 {
        let least = self.words[start];
        let span = self.words[end - 1].minus(least);
        let fanout = ((end - start) * CELLS_PER_FENCE).max(LEAST_FANOUT);
        let shift = span.bit_len().saturating_sub(fanout.ilog2());
        let (first_cell, last_digit) = (self.cells.len(), (span >> shift).index());
        let number = self.nodes.len() as u16;
        self.nodes.push(Node {
            least,
            shift,
            first_cell: first_cell as u32,
            last_digit: last_digit as u32,
        });
        self.cells.resize(first_cell + last_digit + 1, Cell::default());
        steps::count(last_digit / 4 + 1);
        let mut below = start;
        for digit in 0..=last_digit {
            let is_inside = |word: &&W| (word.minus(least) >> shift).index() == digit;
            let through = below + self.words[below..end].iter().take_while(is_inside).count();
            let is_mixed = through > below && self.words[below] != self.words[through - 1];
            let child = if is_mixed { self.add_node(below, through) } else { 0 };
            let floors = [below, through].map(|fences| fences.saturating_sub(1) as u16);
            self.cells[first_cell + digit] = Cell { fence: self.words[below], floors, child };
            below = through;
        }
        number
    }
}

impl<W: Word> FenceTrie<W> {
    /// `words` is not empty.
    pub fn new(words: &[W]) -> Self {
        let mut builder = Builder { words, nodes: Vec::new(), cells: Vec::new() };
        builder.add_node(0, words.len());
        let Builder { nodes, cells, .. } = builder;
        Self { root: nodes[0], nodes: nodes.into(), cells: cells.into(), words: words.into() }
    }

    /// The position of the last fence at or below `word`, which is not below the first.
    #[inline(always)]
    pub fn floor(&self, word: W) -> usize {
        let digit = |node: &Node<W>, word: W| {
            steps::count(1);
            (word.minus(node.least) >> node.shift).index().min(node.last_digit as usize)
        };
        let mut cell = &self.cells[digit(&self.root, word)];
        while cell.child != 0 {
            std::hint::cold_path();
            let node = &self.nodes[usize::from(cell.child)];
            cell = &self.cells[node.first_cell as usize + digit(node, word.max(node.least))];
        }
        cell.floors[usize::from(cell.fence <= word)].into()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(128))]

        #[test]
        fn finds_the_floor_among_fences_at_every_scale(
            fences in prop::collection::vec((any::<u128>(), 0..128_u32, any::<bool>()), 1..300),
        ) {
            let scaled = |&(bits, shift, high): &(u128, u32, bool)| if high { !(bits >> shift) } else { bits >> shift };
            let mut words: Vec<u128> = fences.iter().map(scaled).collect();
            words.sort_unstable();
            let trie = FenceTrie::new(&words);
            let probes = words.iter().flat_map(|&word| [word.wrapping_sub(1), word, word.wrapping_add(1)]);
            for probe in probes.filter(|&probe| probe >= words[0]) {
                let expected = words.partition_point(|&word| word <= probe) - 1;
                prop_assert_eq!(trie.floor(probe), expected);
            }
        }
    }
}
