//! The rotations r₁, r₂, …: each is drawn when first used, and later phases use it again (§2, §3).

use crate::trie::RandomBits;
use crate::trie::bits::Counted;
use crate::trie::meter::Steps;
use crate::trie::pages::{Paged, Runs};

const PAGE_WORDS: usize = 128;

pub(super) struct Rotations<R> {
    source: Counted<R>,
    /// Two rotations a word.
    words: Runs<u64, PAGE_WORDS>,
}

impl<R: RandomBits> Rotations<R> {
    pub(super) fn new(source: R) -> Self {
        Self { source: Counted::new(source), words: Runs::default() }
    }

    /// 32 random bits for a node. Nodes are numbered in turn, so this draws at most one word.
    pub(super) fn get(&mut self, node: u32) -> u32 {
        while self.words.len() <= node / 2 {
            self.words.push(self.source.next_u64());
        }
        (self.words[node / 2] >> (node % 2 * 32)) as u32
    }

    /// Frees a few pages of the rotations beyond the first `nodes`.
    #[inline]
    pub(super) fn shrink_towards(&mut self, nodes: usize, steps: &mut Steps) {
        for _ in 0..4 {
            if self.words.len() as usize <= nodes / 2 + PAGE_WORDS {
                return;
            }
            self.words.free_page(steps);
        }
    }

    pub(super) fn bits_drawn(&self) -> u64 {
        self.source.bits_drawn()
    }

    pub(super) fn bytes(&self) -> usize {
        self.words.bytes()
    }
}
