//! §4's Q: a plain radix trie for the balls that find their bin full.
//!
//! It is deterministic and always fast, but may spend several whole nodes on a ball.

use crate::trie::ball::{Ball, Digits};
use crate::trie::meter::Steps;
use crate::trie::pages::{Paged, Runs};

pub(super) struct OverflowTrie {
    /// The nodes' arrays end to end, the root's first. A cell is zero, or where a child's array
    /// starts, or in the last level one more than an index into `balls`.
    cells: Runs<u32, 256>,
    balls: Runs<Ball, 64>,
    digit_bits: u32,
}

impl OverflowTrie {
    pub(super) fn new(digit_bits: u32) -> Self {
        Self { cells: Runs::default(), balls: Runs::default(), digit_bits }
    }

    pub(super) fn len(&self) -> usize {
        self.balls.len() as usize
    }

    /// The digits of the source node's number, which lead to the array that holds its balls.
    fn path(&self, source: u32) -> impl Iterator<Item = u32> + use<> {
        let levels = u32::BITS.div_ceil(self.digit_bits);
        let padded = u64::from(source) << (64 - levels * self.digit_bits);
        let mut digits = Digits::new(padded, self.digit_bits);
        (0..levels).map(move |_| digits.next_child() as u32)
    }

    fn find(&self, source: u32, child: usize, steps: &mut Steps) -> Option<u32> {
        if self.len() == 0 {
            return None;
        }
        let mut path = self.path(source).chain([child as u32]);
        let last = path.try_fold(0, |array, digit| {
            steps.add(1);
            Some(self.cells[array + digit]).filter(|&cell| cell != 0)
        });
        last.map(|cell| cell - 1)
    }

    /// The null ball if it is absent.
    pub(super) fn get(&self, source: u32, child: usize, steps: &mut Steps) -> Ball {
        self.find(source, child, steps).map_or_else(Ball::default, |index| self.balls[index])
    }

    pub(super) fn get_mut(
        &mut self,
        source: u32,
        child: usize,
        steps: &mut Steps,
    ) -> Option<&mut Ball> {
        self.find(source, child, steps).map(|index| &mut self.balls[index])
    }

    /// The ball must be absent.
    pub(super) fn add(&mut self, source: u32, child: usize, ball: Ball, steps: &mut Steps) {
        let mut array = if self.cells.len() == 0 { self.new_array() } else { 0 };
        for digit in self.path(source) {
            if self.cells[array + digit] == 0 {
                self.cells[array + digit] = self.new_array();
            }
            array = self.cells[array + digit];
            steps.add(1);
        }
        self.cells[array + child as u32] = self.balls.push(ball) + 1;
        steps.add(1);
    }

    /// At most 128 cells, since δ ≤ 1/5.
    fn new_array(&mut self) -> u32 {
        let start = self.cells.len();
        for _ in 0..1 << self.digit_bits {
            self.cells.push(0);
        }
        start
    }
}

impl Paged for OverflowTrie {
    fn bytes(&self) -> usize {
        self.cells.bytes() + self.balls.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.cells.free_page(steps) || self.balls.free_page(steps)
    }
}
