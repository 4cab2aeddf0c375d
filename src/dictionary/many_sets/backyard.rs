//! §6.2's backyard T: the keys of small tails, and those whose insertion into a skeleton failed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Construction, WholeKey};
use crate::base::guest::RwLock;
use crate::trie::SeededBits;
use crate::trie::budget::Budget;
use crate::trie::pages::{Arena, Paged};
use crate::trie::reduce::Modulus;
use crate::trie::residues::Residues;
use crate::trie::rotated::{DEFAULT_EPSILON, Rotated};

/// The keys that a skeleton removes as it goes. Any more are left to later calls.
const EVICTIONS_ON_LEAVING: usize = 32;
/// More than one, so that keys left behind go faster than new ones come.
const EVICTIONS_ON_INSERTING: usize = 2;

/// The whole key is not copied: it is in the tail's storage array, at `slot`.
struct Entry {
    tenant: u64,
    slot: u32,
}

#[expect(clippy::large_enum_variant, reason = "an index has one, already on the heap")]
enum Dictionary {
    Amplified(Residues<Rotated<SeededBits>, Entry>),
    Budget(Residues<Budget<SeededBits>, Entry>),
}

macro_rules! either {
    ($dictionary:expr, $name:ident => $body:expr) => {
        match $dictionary {
            Dictionary::Amplified($name) => $body,
            Dictionary::Budget($name) => $body,
        }
    };
}

/// One skeleton's keys in the backyard. A rebuilt skeleton is a new tenant.
pub(super) struct Tenant {
    id: u64,
    /// One for each key, so that they can be removed when the storage array is gone.
    residues: Arena<u64, 16>,
}

impl Tenant {
    pub(super) fn is_empty(&self) -> bool {
        self.residues.len() == 0
    }

    pub(super) fn bytes(&self) -> usize {
        self.residues.bytes()
    }
}

struct State {
    dictionary: Dictionary,
    /// Tenants that have gone, and whose keys have not.
    departed: Vec<Tenant>,
}

impl State {
    fn evict(&mut self, keys: usize) {
        for _ in 0..keys {
            let Some(tenant) = self.departed.last_mut() else { return };
            self.dictionary.remove_one(tenant);
            self.departed.pop_if(|tenant| tenant.is_empty());
        }
    }
}

impl Dictionary {
    fn remove_one(&mut self, tenant: &mut Tenant) {
        if let Some(residue) = tenant.residues.pop() {
            either!(self, entries => entries.remove(residue, |held| held.tenant == tenant.id));
        }
    }
}

/// Maps (tenant, whole key) to a slot.
pub(super) struct Backyard {
    modulus: Modulus,
    tenants: AtomicU64,
    state: RwLock<State>,
}

impl Backyard {
    pub(super) fn new(mut bits: SeededBits, construction: Construction) -> Self {
        let modulus = Modulus::draw(&mut bits);
        let dictionary = match construction {
            Construction::Amplified => {
                Dictionary::Amplified(Residues::new(Rotated::amplified(bits, DEFAULT_EPSILON)))
            }
            Construction::Budget => Dictionary::Budget(Residues::new(Budget::new(bits))),
        };
        let state = RwLock::new(State { dictionary, departed: Vec::new() });
        Self { modulus, tenants: AtomicU64::new(0), state }
    }

    pub(super) fn len(&self) -> usize {
        either!(&self.state.read().dictionary, entries => entries.len())
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + either!(&self.state.read().dictionary, entries => entries.stats().bytes)
    }

    pub(super) fn random_bits(&self) -> u64 {
        let state = self.state.read();
        Modulus::RANDOM_BITS + either!(&state.dictionary, entries => entries.stats().random_bits)
    }

    pub(super) fn admit(&self, expected_keys: usize) -> Tenant {
        Tenant { id: self.tenants.fetch_add(1, Relaxed), residues: Arena::new(expected_keys) }
    }

    /// `holds_key` says whether a slot of the tenant's storage array holds `key`.
    pub(super) fn get(
        &self,
        tenant: &Tenant,
        key: WholeKey<'_>,
        holds_key: &dyn Fn(u32) -> bool,
    ) -> Option<u32> {
        let residue = key.residue(tenant.id, self.modulus);
        let is_wanted = |held: &Entry| held.tenant == tenant.id && holds_key(held.slot);
        let state = self.state.read();
        either!(&state.dictionary, entries => entries.get(residue, is_wanted)).map(|held| held.slot)
    }

    /// Points `key` at `slot`, unless it has a later one. Returns the slot that it had.
    pub(super) fn insert(
        &self,
        tenant: &mut Tenant,
        key: WholeKey<'_>,
        slot: u32,
        holds_key: &dyn Fn(u32) -> bool,
    ) -> Option<u32> {
        let residue = key.residue(tenant.id, self.modulus);
        let is_wanted = |held: &Entry| held.tenant == tenant.id && holds_key(held.slot);
        let change = |held: &mut Entry| {
            let previous = held.slot;
            held.slot = previous.max(slot);
            previous
        };
        let new = || Entry { tenant: tenant.id, slot };
        let mut state = self.state.write();
        state.evict(EVICTIONS_ON_INSERTING);
        let dictionary = &mut state.dictionary;
        let previous = either!(dictionary, all => all.upsert(residue, is_wanted, change, new));
        if previous.is_none() {
            tenant.residues.push(residue);
        }
        previous
    }

    /// Removes one of the tenant's keys.
    pub(super) fn remove_one(&self, tenant: &mut Tenant) {
        self.state.write().dictionary.remove_one(tenant);
    }

    /// Removes the tenant's keys: a bounded number now, and the rest during later calls.
    pub(super) fn depart(&self, tenant: Tenant) {
        let mut state = self.state.write();
        if !tenant.is_empty() {
            state.departed.push(tenant);
        }
        state.evict(EVICTIONS_ON_LEAVING);
    }
}
