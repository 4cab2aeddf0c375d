//! The places between rows, at which ranges start and end.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use rotrie::Datum;

use crate::engine::Selection;
use crate::row::{Cell, Row};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Before,
    After,
}

impl Side {
    fn extreme(self) -> Cell {
        if self == Self::Before { Cell::Null } else { Cell::Beyond }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub row: Row,
    pub side: Side,
}

impl Edge {
    /// On one side of all the rows of `key`.
    pub fn beside_key(key: Cell, side: Side) -> Self {
        Self { row: Row { key, value: side.extreme() }, side }
    }

    /// The `end` of a selection that `bound` makes.
    pub fn of(selection: &Selection, bound: &Bound<Cell>, end: Side) -> Self {
        let (cell, side) = match bound {
            Unbounded => (end.extreme(), end),
            Included(cell) => (cell.clone(), end),
            Excluded(cell) if end == Side::Before => (cell.clone(), Side::After),
            Excluded(cell) => (cell.clone(), Side::Before),
        };
        match selection.equal.first() {
            None => Self::beside_key(cell, side),
            Some(key) => Self { row: Row { key: key.clone(), value: cell }, side },
        }
    }

    /// As the bound at one `end` of a range of rows.
    pub fn bound(&self, end: Side) -> Bound<&Row> {
        if self.side == end { Included(&self.row) } else { Excluded(&self.row) }
    }

    /// The same for the keys of those rows.
    pub fn key_bound(&self, end: Side) -> Bound<Datum<'static>> {
        match (&self.row.key, &self.row.value) {
            (Cell::Null | Cell::Beyond, _) => Unbounded,
            (key, Cell::Null | Cell::Beyond) if self.side != end => {
                Excluded(key.datum().into_owned())
            }
            (key, _) => Included(key.datum().into_owned()),
        }
    }
}
