//! What a construction must supply to become a [`Dictionary`](super::dictionary::Dictionary).

use std::ops::ControlFlow;

use super::TrieStats;
use super::bins::Bins;
use super::meter::Steps;
use super::pages::Paged;

/// One phase's trie, which maps keys to slots of a storage array.
pub(crate) trait Table: Paged {
    /// A place on a key's path, whose memory has been asked for.
    type Walk;

    fn start_walk(&self, key: u64) -> Self::Walk;

    /// Goes one level down and asks for the next. Ends with the slot of a leaf, if it meets one.
    fn walk_on(&self, walk: &mut Self::Walk, steps: &mut Steps) -> ControlFlow<Option<u32>>;

    /// The only slot that may hold `key`.
    fn candidate(&self, key: u64, steps: &mut Steps) -> Option<u32>;

    fn bins(&self) -> &Bins;

    /// The fields that describe the table's shape.
    fn stats(&self) -> TrieStats;
}

/// One of the paper's constructions, with the random bits that all its phases share.
pub(crate) trait Design {
    type Table: Table;

    /// An empty table for `capacity` keys, a power of two, in constant time.
    fn table(&mut self, capacity: usize) -> Self::Table;

    /// Returns the slot of `key` if it has one, and otherwise gives it `slot`.
    fn insert(
        &mut self,
        table: &mut Self::Table,
        key: u64,
        slot: u32,
        key_at: impl Fn(u32) -> u64,
        steps: &mut Steps,
    ) -> Option<u32>;

    /// Drops some of the bits that no table for `capacity` keys can need.
    fn forget_bits(&mut self, _capacity: usize, _steps: &mut Steps) {}

    fn bits_drawn(&self) -> u64;

    /// Bytes on the heap.
    fn bytes(&self) -> usize {
        0
    }
}
