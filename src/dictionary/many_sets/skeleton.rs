//! §6.2's skeleton A_i, which finds a key in a tail's storage array.

use std::sync::Arc;

use super::backyard::Tenant;
use super::{ManySets, WholeKey};
use crate::trie::budget::{BudgetTable, Families, Probe, Shape, ShortProxies};
use crate::trie::meter::Steps;
use crate::trie::pages::Paged;
use crate::trie::phases::Phases;
use crate::trie::reduce::{Modulus, spread};

/// A tail of up to this many slots lives wholly in the backyard.
pub(super) const SMALL_SIZE: usize = 8;

/// The least skeletal size that has a trie. The trie makes its pages as it needs them, so a smaller
/// size would save nothing and cost a rebuild.
const FIRST_TRIE_SIZE: usize = 4096;

/// Maps each whole key to its newest slot. Every answer is checked against the storage array, which
/// `key_at` reads.
pub(crate) struct Skeleton {
    phases: Phases<Build>,
}

impl Skeleton {
    /// A tail that is expected to stay tiny, or of which nothing is known (0), starts in the
    /// backyard. Any other starts with a trie, and grows from there.
    pub(crate) fn new(shared: &Arc<ManySets>, expected_keys: usize) -> Self {
        let size = if expected_keys <= SMALL_SIZE { SMALL_SIZE } else { FIRST_TRIE_SIZE };
        Self { phases: Phases::new(Build::new(shared, size)) }
    }

    #[inline]
    pub(crate) fn get<'a>(
        &self,
        key: WholeKey<'_>,
        key_at: impl Fn(u32) -> WholeKey<'a>,
    ) -> Option<u32> {
        // Slots move newest first, so an answer from the new build is final.
        let steps = &mut Steps::default();
        let newest = self.phases.current.get(key, &key_at, steps);
        newest.or_else(|| self.phases.draining()?.get(key, &key_at, steps))
    }

    /// Returns the key's previous slot. Slots arrive as 0, 1, 2, …, and `key_at(slot)` is `key`.
    #[inline]
    pub(crate) fn insert<'a>(
        &mut self,
        key: WholeKey<'_>,
        slot: u32,
        key_at: impl Fn(u32) -> WholeKey<'a>,
    ) -> Option<u32> {
        let steps = &mut Steps::default();
        if self.phases.is_settled() && (slot as usize) < self.phases.current.skeletal_size {
            return self.phases.current.insert(key, slot, &key_at, steps);
        }
        self.insert_while_growing(key, slot, &key_at, steps)
    }

    #[cold]
    fn insert_while_growing<'a>(
        &mut self,
        key: WholeKey<'_>,
        slot: u32,
        key_at: &impl Fn(u32) -> WholeKey<'a>,
        steps: &mut Steps,
    ) -> Option<u32> {
        if self.phases.is_settled() {
            let Build { shared, skeletal_size, .. } = &self.phases.current;
            let next = Build::new(shared, (2 * skeletal_size).max(FIRST_TRIE_SIZE));
            self.phases.begin(next, slot);
        }
        let previous = self.phases.current.insert(key, slot, key_at, steps);
        let previous = previous.or_else(|| self.phases.draining()?.get(key, key_at, steps));
        self.phases.advance(steps, |_, new, slot, steps| {
            new.insert(key_at(slot), slot, key_at, steps);
            true
        });
        previous
    }

    /// Starts the cache misses that a lookup or an insertion of `key` would wait for.
    #[inline]
    pub(crate) fn prefetch(&self, key: WholeKey<'_>) {
        if let Some(trie) = &self.phases.current.trie {
            trie.table.prefetch(trie.reduce(key));
        }
    }

    /// Starts the one miss that [`Self::prefetch`] waits for. A batch gains by calling this for all
    /// its keys first.
    #[inline]
    pub(crate) fn prefetch_start(&self, key: WholeKey<'_>) {
        if let Some(trie) = &self.phases.current.trie {
            trie.table.prefetch_start(trie.reduce(key));
        }
    }

    /// Bytes on the heap, apart from the backyard's.
    pub(crate) fn bytes(&self) -> usize {
        self.phases.bytes()
    }
}

struct ReducedTrie {
    modulus: Modulus,
    table: BudgetTable<ShortProxies>,
}

impl ReducedTrie {
    fn new(shared: &ManySets, skeletal_size: usize) -> Self {
        // Evenly spread keys make about 17 nodes at the first size: four to a bin.
        let keys_per_bin = if skeletal_size == FIRST_TRIE_SIZE { 64 } else { 16 };
        let shape = Shape::new(skeletal_size, skeletal_size / keys_per_bin);
        let mut bits = shared.group_bits(skeletal_size);
        let modulus = Modulus::draw(&mut bits);
        Self { modulus, table: BudgetTable::new(shape, Families::draw(&mut bits, shape.b_bits())) }
    }

    #[inline(always)]
    fn reduce(&self, key: WholeKey<'_>) -> u64 {
        spread(key.residue(0, self.modulus))
    }
}

/// The skeleton between two rebuilds.
///
/// Nothing leaves the trie, so a key that it has refused once, for a collision or a full bin, it
/// refuses in the same way ever after. Only then is the backyard asked.
struct Build {
    skeletal_size: usize,
    trie: Option<ReducedTrie>,
    tenant: Option<Tenant>,
    shared: Arc<ManySets>,
}

impl Build {
    fn new(shared: &Arc<ManySets>, skeletal_size: usize) -> Self {
        let trie = (skeletal_size > SMALL_SIZE).then(|| ReducedTrie::new(shared, skeletal_size));
        Self { skeletal_size, trie, tenant: None, shared: Arc::clone(shared) }
    }

    #[inline]
    fn get<'a>(
        &self,
        key: WholeKey<'_>,
        key_at: &impl Fn(u32) -> WholeKey<'a>,
        steps: &mut Steps,
    ) -> Option<u32> {
        let holds_key = |slot| key_at(slot) == key;
        if let Some(trie) = &self.trie {
            match trie.table.find(trie.reduce(key), steps) {
                Probe::Absent => return None,
                Probe::Match(slot) if holds_key(slot) => return Some(slot),
                Probe::Match(_) | Probe::FullBin => {}
            }
        }
        let tenant = self.tenant.as_ref()?;
        self.shared.backyard().get(tenant, key, &holds_key)
    }

    /// Points `key` at `slot`, unless it has a later one. Returns the slot that it had.
    #[inline]
    fn insert<'a>(
        &mut self,
        key: WholeKey<'_>,
        slot: u32,
        key_at: &impl Fn(u32) -> WholeKey<'a>,
        steps: &mut Steps,
    ) -> Option<u32> {
        let holds_key = |slot| key_at(slot) == key;
        if let Some(trie) = &mut self.trie {
            let (reduced, modulus) = (trie.reduce(key), trie.modulus);
            let reduced_at = |slot| spread(key_at(slot).residue(0, modulus));
            let mut collided = false;
            let on_match = |held: u32| {
                collided = !holds_key(held);
                if collided { held } else { held.max(slot) }
            };
            match trie.table.insert(reduced, slot, reduced_at, on_match, steps) {
                Probe::Absent => return None,
                Probe::Match(held) if !collided => return Some(held),
                Probe::Match(_) | Probe::FullBin => {}
            }
        }
        let backyard = self.shared.backyard();
        let tenant = self.tenant.get_or_insert_with(|| backyard.admit(self.skeletal_size / 64));
        backyard.insert(tenant, key, slot, &holds_key)
    }
}

impl Paged for Build {
    fn bytes(&self) -> usize {
        self.trie.as_ref().map_or(0, |trie| trie.table.bytes())
            + self.tenant.as_ref().map_or(0, Tenant::bytes)
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        if let Some(tenant) = self.tenant.as_mut().filter(|tenant| !tenant.is_empty()) {
            self.shared.backyard().remove_one(tenant);
            return true;
        }
        self.trie.as_mut().is_some_and(|trie| trie.table.free_page(steps))
    }
}

impl Drop for Build {
    fn drop(&mut self) {
        if let Some(tenant) = self.tenant.take() {
            self.shared.backyard().depart(tenant);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dictionary::many_sets::Construction;

    #[test]
    fn keys_whose_bin_is_full_go_to_the_backyard() {
        let shared = ManySets::new([1; 32], Construction::Budget);
        let mut build = Build::new(&shared, 1 << 16);
        // With one bin a group, the first 64 nodes fill them all.
        let families = Families::draw(&mut shared.group_bits(1 << 16), 0);
        build.trie.as_mut().unwrap().table = BudgetTable::new(Shape::new(1 << 16, 16), families);

        let keys = 20_000;
        let key = |n: u32| WholeKey { word: n.into(), minor: 0, key: &[], data: &[] };
        let key_at = |slot| key(slot % keys);
        let steps = &mut Steps::default();
        for slot in 0..2 * keys {
            assert_eq!(build.insert(key_at(slot), slot, &key_at, steps), slot.checked_sub(keys));
        }
        assert!(shared.backyard_entries() > 1000, "{}", shared.backyard_entries());
        for n in 0..2 * keys {
            assert_eq!(build.get(key(n), &key_at, steps), (n < keys).then_some(n + keys));
        }
    }
}
