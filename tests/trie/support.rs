//! Random streams, key shapes, and one interface over the four tries.

use rotrie::trie::{
    AmplifiedTrie, BudgetTrie, RandomBits, RotatedTrie, SeededBits, TrieStats, WideTrie,
};

pub type Bits = Box<dyn RandomBits>;

pub fn seeded(seed: u8) -> Bits {
    Box::new(SeededBits::new([seed; 32]))
}

/// The same word for ever: the worst bits that there are.
pub fn constant(word: u64) -> Bits {
    struct Constant(u64);
    impl RandomBits for Constant {
        fn next_u64(&mut self) -> u64 {
            self.0
        }
    }
    Box::new(Constant(word))
}

/// Gives a different key for each number below 2^20.
pub type Shape = fn(u64) -> u64;

pub fn uniform(n: u64) -> u64 {
    let mixed = n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

pub const SHAPES: [(&str, Shape); 7] = [
    ("uniform", uniform),
    ("ascending", |n| n),
    ("descending", |n| !n),
    ("strided", |n| n << 44),
    ("pairs", |n| uniform(n / 2) ^ (n % 2)),
    ("clusters", |n| uniform(n / 40) ^ (n % 40)),
    ("scattered bits", |n| (0..20).map(|bit| (n >> bit & 1) << (3 * bit + 2)).sum()),
];

pub trait Map {
    fn new(bits: Bits) -> Self;
    fn get(&self, key: u64) -> Option<u64>;
    fn insert(&mut self, key: u64, value: u64) -> Option<u64>;
    fn remove(&mut self, key: u64) -> Option<u64>;
    fn len(&self) -> usize;
    fn entries(&self) -> impl ExactSizeIterator<Item = (u64, u64)>;
    fn stats(&self) -> TrieStats;
    fn bin_loads(&self) -> Vec<usize>;
}

macro_rules! implement_map {
    ($Trie:ident, $encode:expr, $decode:expr) => {
        impl Map for $Trie<u64, Bits> {
            fn new(bits: Bits) -> Self {
                Self::new(bits)
            }
            fn get(&self, key: u64) -> Option<u64> {
                self.get($encode(key))
            }
            fn insert(&mut self, key: u64, value: u64) -> Option<u64> {
                self.insert($encode(key), value)
            }
            fn remove(&mut self, key: u64) -> Option<u64> {
                self.remove($encode(key))
            }
            fn len(&self) -> usize {
                self.len()
            }
            fn entries(&self) -> impl ExactSizeIterator<Item = (u64, u64)> {
                self.iter().map(|(key, value)| ($decode(key), value))
            }
            fn stats(&self) -> TrieStats {
                self.stats()
            }
            fn bin_loads(&self) -> Vec<usize> {
                self.bin_loads()
            }
        }
    };
}

fn from_bytes(key: &[u8]) -> u64 {
    u64::from_be_bytes(key.try_into().unwrap())
}

implement_map!(RotatedTrie, u64::from, u64::from);
implement_map!(AmplifiedTrie, u64::from, u64::from);
implement_map!(BudgetTrie, u64::from, u64::from);
implement_map!(WideTrie, u64::to_be_bytes, from_bytes);

/// Makes four tests of each generic function.
macro_rules! test_every_trie {
    ($($check:ident),* $(,)?) => {$(
        mod $check {
            use rotrie::trie::{AmplifiedTrie, BudgetTrie, RotatedTrie, WideTrie};

            use crate::support::Bits;

            #[test]
            fn rotated() {
                super::$check::<RotatedTrie<u64, Bits>>();
            }
            #[test]
            fn amplified() {
                super::$check::<AmplifiedTrie<u64, Bits>>();
            }
            #[test]
            fn budget() {
                super::$check::<BudgetTrie<u64, Bits>>();
            }
            #[test]
            fn wide() {
                super::$check::<WideTrie<u64, Bits>>();
            }
        }
    )*};
}
pub(crate) use test_every_trie;
