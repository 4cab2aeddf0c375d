//! A dictionary over reduced keys that stays exact: entries with one residue are kept together.

use smallvec::SmallVec;

use super::TrieStats;
use super::design::Design;
use super::dictionary::{Dictionary, IfAbsent};
use super::entries::Entries;
use super::meter::Steps;
use super::reduce::spread;

/// The entries that share a residue: nearly always one.
pub(crate) type Twins<E> = SmallVec<[E; 1]>;

/// Each operation takes a residue, and a test that tells the wanted entry from its twins.
pub(crate) struct Residues<D: Design, E> {
    dictionary: Dictionary<D, Twins<E>>,
    len: usize,
    twin_bytes: usize,
}

fn position<E>(twins: &[E], is_wanted: impl Fn(&E) -> bool, steps: &mut Steps) -> Option<usize> {
    twins.iter().position(|entry| {
        steps.add(1);
        is_wanted(entry)
    })
}

fn heap_bytes<E>(twins: &Twins<E>) -> usize {
    if twins.spilled() { twins.capacity() * size_of::<E>() } else { 0 }
}

impl<D: Design, E> Residues<D, E> {
    pub(crate) fn new(design: D) -> Self {
        Self { dictionary: Dictionary::new(design), len: 0, twin_bytes: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn get(&self, residue: u64, is_wanted: impl Fn(&E) -> bool) -> Option<&E> {
        self.dictionary.read(spread(residue), |twins, steps| {
            position(twins, is_wanted, steps).map(|index| &twins[index])
        })
    }

    /// Returns what `change` makes of the wanted entry or, if there is none, adds `new()`.
    pub(crate) fn upsert<T>(
        &mut self,
        residue: u64,
        is_wanted: impl Fn(&E) -> bool,
        change: impl FnOnce(&mut E) -> T,
        new: impl FnOnce() -> E,
    ) -> Option<T> {
        self.dictionary.update(spread(residue), IfAbsent::MakePlace, |place, steps| {
            let twins = place.get_or_insert_default();
            if let Some(index) = position(twins, is_wanted, steps) {
                return Some(change(&mut twins[index]));
            }
            self.twin_bytes -= heap_bytes(twins);
            twins.push(new());
            self.twin_bytes += heap_bytes(twins);
            self.len += 1;
            None
        })
    }

    pub(crate) fn remove(&mut self, residue: u64, is_wanted: impl Fn(&E) -> bool) -> Option<E> {
        self.dictionary.update(spread(residue), IfAbsent::Skip, |place, steps| {
            let twins = place.as_mut()?;
            let entry = twins.swap_remove(position(twins, is_wanted, steps)?);
            self.twin_bytes -= heap_bytes(twins);
            if twins.len() <= twins.capacity() / 4 {
                twins.shrink_to_fit();
            }
            self.twin_bytes += heap_bytes(twins);
            place.take_if(|twins| twins.is_empty());
            self.len -= 1;
            Some(entry)
        })
    }

    pub(crate) fn entries(&self) -> Entries<'_, Twins<E>> {
        self.dictionary.entries()
    }

    pub(crate) fn stats(&self) -> TrieStats {
        let stats = self.dictionary.stats();
        TrieStats { bytes: stats.bytes + self.twin_bytes, ..stats }
    }

    pub(crate) fn bin_loads(&self) -> Vec<usize> {
        self.dictionary.bin_loads()
    }
}
