//! What an index should hold, in the plainest form.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, RangeBounds};

use rotrie::{Datum, Schema};

pub type Owned = Datum<'static>;
pub type Entry = (Owned, Owned);
pub type Range = (Bound<Owned>, Bound<Owned>);

#[derive(Clone, Default)]
pub struct Model {
    pub keys: BTreeMap<Owned, BTreeSet<Owned>>,
    pub position: Option<u64>,
}

impl Model {
    pub fn get(&self, key: &Owned) -> Option<Owned> {
        self.keys.get(key)?.first().cloned()
    }

    pub fn insert(&mut self, (key, value): Entry, schema: Schema) -> Option<Owned> {
        let values = self.keys.entry(key).or_default();
        let before = if schema.is_multi() { values.take(&value) } else { values.pop_first() };
        values.insert(value);
        before
    }

    pub fn remove_entry(&mut self, (key, value): &Entry) -> bool {
        let was_present = self.keys.get_mut(key).is_some_and(|values| values.remove(value));
        if was_present && self.keys[key].is_empty() {
            self.keys.remove(key);
        }
        was_present
    }

    pub fn range(&self, range: &Range) -> Vec<Entry> {
        let keys = self.keys.range((range.0.clone(), Bound::Unbounded));
        let keys = keys.take_while(|(key, _)| range.contains(*key));
        keys.flat_map(|(key, values)| values.iter().map(|value| (key.clone(), value.clone())))
            .collect()
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.range(&(Bound::Unbounded, Bound::Unbounded))
    }

    pub fn len(&self) -> u64 {
        self.keys.values().map(|values| values.len() as u64).sum()
    }
}
