//! The exact difference between a table and its base.

use std::collections::BTreeSet;

use super::vacancy::Vacancies;
use crate::row::{Cell, Row, Update};

const FILTER_BITS_LOG2: u32 = 17;

#[derive(Default)]
pub struct Overlay {
    /// Rows that the base lacks.
    pub added: BTreeSet<Row>,
    /// Rows of the base that the table lacks.
    pub removed: BTreeSet<Row>,
    pub vacancies: Vacancies,
    /// A bit for each hash of an integer key ever updated, which spares most lookups both trees.
    /// Empty until the first update.
    filter: Vec<u64>,
}

impl Overlay {
    pub fn apply(&mut self, update: Update, row: Row) {
        self.filter.resize(1 << (FILTER_BITS_LOG2 - 6), 0);
        if let Cell::Integer(key) = row.key {
            let (word, bit) = filter_slot(key);
            self.filter[word] |= bit;
        }
        if update == Update::Add {
            self.vacancies.fill(&row);
        }
        let (cancelled, recorded) = match update {
            Update::Add => (&mut self.removed, &mut self.added),
            Update::Remove => (&mut self.added, &mut self.removed),
        };
        if !cancelled.remove(&row) {
            recorded.insert(row);
        }
    }

    pub fn undo(&mut self, updates: Vec<(Update, Row)>) {
        updates.into_iter().rev().for_each(|(update, row)| self.apply(update.opposite(), row));
    }

    /// False only if the table and its base agree on `key`.
    pub fn may_affect(&self, key: &Cell) -> bool {
        match key {
            Cell::Integer(key) => {
                let (word, bit) = filter_slot(*key);
                self.filter.get(word).is_some_and(|word| word & bit != 0)
            }
            _ => !self.filter.is_empty(),
        }
    }

    pub fn hides(&self, row: &Row) -> bool {
        self.may_affect(&row.key) && self.removed.contains(row)
    }
}

pub fn first_with_key<'a>(rows: &'a BTreeSet<Row>, key: &Cell) -> Option<&'a Row> {
    let least = Row { key: key.clone(), value: Cell::Null };
    rows.range(least..).next().filter(|row| row.key == *key)
}

fn filter_slot(key: i64) -> (usize, u64) {
    let hash = key.cast_unsigned().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - FILTER_BITS_LOG2);
    ((hash / 64) as usize, 1 << (hash % 64))
}
