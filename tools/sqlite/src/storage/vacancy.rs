//! Stretches in which a table is known to have no row, though its base has many.
//!
//! Without this, each `min` or `max` on a queue would walk over all that was removed since the fold.

use std::cell::RefCell;

use super::edge::{Edge, Side};
use crate::row::Row;

/// For each direction, the least and the greatest edge of the last stretch in which a scan found
/// only removed rows.
#[derive(Default)]
pub struct Vacancies([RefCell<Option<[Edge; 2]>>; 2]);

impl Vacancies {
    /// Moves the `start` of a scan to where it may as well begin.
    pub fn skip(&self, start: &mut Edge, descending: bool) {
        if let Some(known) = &*self.0[usize::from(descending)].borrow()
            && (&known[0]..=&known[1]).contains(&&*start)
        {
            start.clone_from(&known[usize::from(!descending)]);
        }
    }

    /// A scan from `start` met no row before `reached`.
    pub fn note(&self, start: Edge, reached: Edge, descending: bool) {
        match &mut *self.0[usize::from(descending)].borrow_mut() {
            Some(known) if (&known[0]..=&known[1]).contains(&&start) => {
                known[usize::from(!descending)] = reached;
            }
            known => *known = Some(if descending { [reached, start] } else { [start, reached] }),
        }
    }

    /// The table gains this row.
    pub fn fill(&mut self, row: &Row) {
        for (known, (far, side)) in self.0.iter_mut().zip([(1, Side::Before), (0, Side::After)]) {
            if let Some(known) = known.get_mut()
                && (&known[0].row..=&known[1].row).contains(&row)
            {
                known[far] = Edge { row: row.clone(), side };
            }
        }
    }
}
