//! The dictionaries under test, and the keys that they are given.

use std::collections::HashMap;
use std::ops::Range;

use rotrie::trie::{
    AmplifiedTrie, BudgetTrie, RandomBits, RotatedTrie, SeededBits, TrieStats, WideTrie,
};

pub trait Map {
    fn insert(&mut self, key: u64, value: u64) -> Option<u64>;
    fn get(&self, key: u64) -> Option<u64>;
}

pub trait Trie: Map + Send {
    fn extend(&mut self, shape: Shape, numbers: Range<u64>);
    fn remove(&mut self, key: u64) -> Option<u64>;
    fn stats(&self) -> TrieStats;
    fn bin_loads(&self) -> Vec<usize>;
}

impl Map for HashMap<u64, u64> {
    fn insert(&mut self, key: u64, value: u64) -> Option<u64> {
        self.insert(key, value)
    }

    fn get(&self, key: u64) -> Option<u64> {
        self.get(&key).copied()
    }
}

/// With the keys that a `WideTrie` gets.
impl Map for HashMap<Box<[u8]>, u64> {
    fn insert(&mut self, key: u64, value: u64) -> Option<u64> {
        self.insert(long_key(key).into(), value)
    }

    fn get(&self, key: u64) -> Option<u64> {
        self.get(&long_key(key)[..]).copied()
    }
}

macro_rules! implement_trie {
    ($($Trie:ident: $encode:expr),*) => {$(
        impl<R: RandomBits> Map for $Trie<u64, R> {
            fn insert(&mut self, key: u64, value: u64) -> Option<u64> {
                self.insert($encode(key), value)
            }
            fn get(&self, key: u64) -> Option<u64> {
                self.get($encode(key))
            }
        }

        impl<R: RandomBits + Send> Trie for $Trie<u64, R> {
            fn extend(&mut self, shape: Shape, numbers: Range<u64>) {
                Extend::extend(self, numbers.map(|n| ($encode(shape.key(n)), n)));
            }
            fn remove(&mut self, key: u64) -> Option<u64> {
                self.remove($encode(key))
            }
            fn stats(&self) -> TrieStats {
                self.stats()
            }
            fn bin_loads(&self) -> Vec<usize> {
                self.bin_loads()
            }
        }
    )*};
}

implement_trie!(
    RotatedTrie: u64::from,
    AmplifiedTrie: u64::from,
    BudgetTrie: u64::from,
    WideTrie: long_key
);

/// The word, after a 16-byte prefix that all keys share.
fn long_key(word: u64) -> [u8; 24] {
    let mut key = [b'/'; 24];
    key[16..].copy_from_slice(&word.to_be_bytes());
    key
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Rotated,
    Amplified,
    Budget,
    Wide,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Rotated, Self::Amplified, Self::Budget, Self::Wide];

    pub fn with_bits(self, bits: impl RandomBits + Send + 'static) -> Box<dyn Trie> {
        match self {
            Self::Rotated => Box::new(RotatedTrie::new(bits)),
            Self::Amplified => Box::new(AmplifiedTrie::new(bits)),
            Self::Budget => Box::new(BudgetTrie::new(bits)),
            Self::Wide => Box::new(WideTrie::new(bits)),
        }
    }

    pub fn with_seed(self, seed: u8) -> Box<dyn Trie> {
        self.with_bits(SeededBits::new([seed; 32]))
    }

    pub fn name(self) -> String {
        format!("{self:?}Trie")
    }

    pub fn label(self, detail: &str) -> String {
        format!("{}, {detail}", self.name())
    }

    /// Whether it is §5's trie, which draws few bits.
    pub fn is_budget(self) -> bool {
        matches!(self, Self::Budget | Self::Wide)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Uniform,
    /// 0, 1, 2, …: every key is at the greatest depth.
    Ascending,
    /// Multiples of 2^32: every full node has the same children.
    Strided,
    /// Random keys, each with a twin that differs in the last bit: the most nodes and balls.
    Pairs,
}

impl Shape {
    pub const ALL: [Self; 4] = [Self::Uniform, Self::Ascending, Self::Strided, Self::Pairs];

    pub fn key(self, n: u64) -> u64 {
        match self {
            Self::Uniform => scramble(n),
            Self::Ascending => n,
            Self::Strided => n << 32,
            Self::Pairs => scramble(n / 2) ^ (n % 2),
        }
    }

    pub fn name(self) -> &'static str {
        ["uniform", "ascending", "strided", "pairs"][self as usize]
    }
}

/// A permutation of the words that looks random.
fn scramble(n: u64) -> u64 {
    (0..3).fold(n, |word, _| (word ^ word >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}
