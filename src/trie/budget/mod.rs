//! The budget rotated trie (§5).

mod families;
mod proxies;
mod table;
mod walk;

pub(crate) use self::families::Families;
pub(crate) use self::proxies::ShortProxies;
use self::proxies::WordProxies;
pub(crate) use self::table::{BudgetTable, Probe, Shape};
use super::RandomBits;
use super::bits::Counted;
use super::design::Design;
use super::meter::Steps;

/// A table has a bin for every this many keys of its capacity. Proxies keep balls fewer than keys.
const KEYS_PER_BIN: usize = 8;

pub(crate) struct Budget<R> {
    source: Counted<R>,
    families: Families,
}

impl<R: RandomBits> Budget<R> {
    pub(crate) fn new(source: R) -> Self {
        Self::continuing(Counted::new(source))
    }

    /// Counts the bits already drawn from `source` as its own.
    pub(crate) fn continuing(mut source: Counted<R>) -> Self {
        Self { families: Families::draw(&mut source, 0), source }
    }
}

impl<R: RandomBits> Design for Budget<R> {
    type Table = BudgetTable<WordProxies>;

    fn table(&mut self, capacity: usize) -> Self::Table {
        let shape = Shape::new(capacity, capacity / KEYS_PER_BIN);
        self.families.extend(&mut self.source, shape.b_bits());
        BudgetTable::new(shape, self.families.clone())
    }

    #[inline]
    fn insert(
        &mut self,
        table: &mut Self::Table,
        key: u64,
        slot: u32,
        key_at: impl Fn(u32) -> u64,
        steps: &mut Steps,
    ) -> Option<u32> {
        table.insert(key, slot, key_at, |held| held, steps).slot()
    }

    fn bits_drawn(&self) -> u64 {
        self.source.bits_drawn()
    }
}
