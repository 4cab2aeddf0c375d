//! The rotations r₁, r₂, …: each is drawn when first used, and later phases use it again (§2, §3).

use crate::trie::RandomBits;
use crate::trie::bits::Counted;
use crate::trie::meter::Steps;
use crate::trie::pages::{Arena, Paged};

const PAGE_WORDS: usize = 128;

pub(super) struct Rotations<R> {
    source: Counted<R>,
    /// Two rotations a word. Run `i` has 2^i pages, so no list of pages is ever copied.
    runs: Vec<Arena<u64, PAGE_WORDS>>,
    words: usize,
}

/// The run that holds a word, and its index there.
fn locate(word: usize) -> (usize, u32) {
    let run = (word / PAGE_WORDS + 1).ilog2() as usize;
    (run, (word + PAGE_WORDS - (PAGE_WORDS << run)) as u32)
}

impl<R: RandomBits> Rotations<R> {
    pub(super) fn new(source: R) -> Self {
        Self { source: Counted::new(source), runs: Vec::new(), words: 0 }
    }

    /// 32 random bits for a node. Nodes are numbered in turn, so this draws at most one word.
    pub(super) fn get(&mut self, node: u32) -> u32 {
        let word = node as usize / 2;
        while self.words <= word {
            let (run, _) = locate(self.words);
            if run == self.runs.len() {
                self.runs.push(Arena::new(PAGE_WORDS << run));
            }
            self.runs[run].push(self.source.next_u64());
            self.words += 1;
        }
        let (run, index) = locate(word);
        (self.runs[run][index] >> (node % 2 * 32)) as u32
    }

    /// Frees a few pages of the rotations beyond the first `nodes`.
    #[inline]
    pub(super) fn shrink_towards(&mut self, nodes: usize, steps: &mut Steps) {
        for _ in 0..4 {
            if self.words <= nodes / 2 + PAGE_WORDS {
                return;
            }
            let Some(run) = self.runs.last_mut() else { return };
            self.words -= run.len() as usize;
            run.free_page(steps);
            self.words += run.len() as usize;
            self.runs.pop_if(|run| run.len() == 0);
        }
    }

    pub(super) fn bits_drawn(&self) -> u64 {
        self.source.bits_drawn()
    }

    pub(super) fn bytes(&self) -> usize {
        self.runs.capacity() * size_of::<Arena<u64, PAGE_WORDS>>()
            + self.runs.iter().map(Paged::bytes).sum::<usize>()
    }
}
