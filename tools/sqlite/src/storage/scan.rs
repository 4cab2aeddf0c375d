//! Reading rows from a base and its overlay together.
//!
//! A scan keeps no place in the overlay but the last row that it gave, and so survives any change
//! to that.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use rotrie::{Any, Datum, Iter};

use super::edge::{Edge, Side};
use super::overlay::first_with_key;
use super::store::Base;
use super::view::View;
use crate::engine::{Place, Selection};
use crate::error::Result;
use crate::row::{Cell, Row};

#[derive(Default)]
pub struct Scan {
    row: Option<Row>,
    rest: Option<Rest>,
}

enum Rest {
    Ordered(Ordered),
    Unordered(Unordered),
}

impl Place for Scan {
    fn has_row(&self) -> bool {
        self.row.is_some()
    }

    fn field(&self, at: usize) -> Datum<'_> {
        let row = self.row.as_ref().expect("it has a row");
        if at == 0 { row.key.datum() } else { row.value.datum() }
    }
}

impl Scan {
    pub fn row(&self) -> Option<&Row> {
        self.row.as_ref()
    }

    /// Moves to the first row of `selection`.
    pub fn start(&mut self, view: &View, base: &Base, selection: &Selection) -> Result<()> {
        (self.row, self.rest) = (None, None);
        if selection.equal.len() == if view.shape.unique { 1 } else { 2 } {
            self.row = view.find(base, &selection.equal)?;
            return Ok(());
        }
        if base.is_ordered {
            return self.start_range(view, base, selection);
        }
        let (snapshot, key) = (&base.snapshot, selection.equal.first());
        let rows = key.map_or_else(|| snapshot.iter(), |key| snapshot.values(key.datum()));
        self.rest = Some(Unordered::over(rows, key.cloned()));
        self.advance(view)
    }

    fn start_range(&mut self, view: &View, base: &Base, selection: &Selection) -> Result<()> {
        let (vacancies, descending) = (&view.overlay.vacancies, selection.descending);
        let mut least = Edge::of(selection, &selection.lower, Side::Before);
        let mut greatest = Edge::of(selection, &selection.upper, Side::After);
        let near = if descending { &mut greatest } else { &mut least };
        let start = near.clone();
        vacancies.skip(near, descending);
        if least >= greatest {
            return Ok(());
        }
        let keys = (least.key_bound(Side::Before), greatest.key_bound(Side::After));
        let base_rows = base.snapshot.range(keys);
        let mut rest = Ordered { base_rows, peeked: None, least, greatest, descending, hidden: 0 };
        self.row = rest.next(view)?;
        if rest.hidden > 0 {
            let (side, far) = if descending {
                (Side::After, &rest.least)
            } else {
                (Side::Before, &rest.greatest)
            };
            let reached = self.row.clone().map_or_else(|| far.clone(), |row| Edge { row, side });
            vacancies.note(start, reached, descending);
        }
        self.rest = Some(Rest::Ordered(rest));
        Ok(())
    }

    pub fn advance(&mut self, view: &View) -> Result<()> {
        self.row = match &mut self.rest {
            None => None,
            Some(Rest::Ordered(rest)) => rest.next(view)?,
            Some(Rest::Unordered(rest)) => rest.next(view)?,
        };
        Ok(())
    }
}

/// A merge of the base's rows and the added ones, between edges that close in as it goes.
struct Ordered {
    base_rows: Iter<Any, Any>,
    peeked: Option<Row>,
    least: Edge,
    greatest: Edge,
    descending: bool,
    /// The removed rows that it has walked over.
    hidden: usize,
}

impl Ordered {
    fn next(&mut self, view: &View) -> Result<Option<Row>> {
        if self.least >= self.greatest {
            return Ok(None);
        }
        let bounds = (self.least.bound(Side::Before), self.greatest.bound(Side::After));
        let mut added = view.overlay.added.range::<Row, _>(bounds);
        let added = if self.descending { added.next_back() } else { added.next() };
        let row = loop {
            if self.peeked.is_none() {
                let rows = &mut self.base_rows;
                let entry = if self.descending { rows.next_back() } else { rows.next() };
                self.peeked = entry.transpose()?.map(Row::from_entry);
            }
            let comes_first =
                |row: &mut Row| added.is_none_or(|added| (*row < *added) != self.descending);
            match self.peeked.take_if(comes_first) {
                Some(row) if !bounds.contains(&row) => {}
                Some(row) if view.overlay.hides(&row) => self.hidden += 1,
                Some(row) => break Some(row),
                None => break added.cloned(),
            }
        };
        if let Some(row) = &row {
            let (edge, side) = match self.descending {
                true => (&mut self.greatest, Side::Before),
                false => (&mut self.least, Side::After),
            };
            *edge = match view.shape.unique {
                true => Edge::beside_key(row.key.clone(), side),
                false => Edge { row: row.clone(), side },
            };
        }
        Ok(row)
    }
}

/// The base's rows as they are now, and then the rows that it has no counterpart of.
struct Unordered {
    base_rows: Iter<Any, Any>,
    only_key: Option<Cell>,
    last_added: Option<Row>,
}

impl Unordered {
    fn over(base_rows: Iter<Any, Any>, only_key: Option<Cell>) -> Rest {
        Rest::Unordered(Self { base_rows, only_key, last_added: None })
    }

    fn next(&mut self, view: &View) -> Result<Option<Row>> {
        let (overlay, unique) = (&view.overlay, view.shape.unique);
        for entry in &mut self.base_rows {
            let row = Row::from_entry(entry?);
            if !overlay.hides(&row) {
                return Ok(Some(row));
            }
            if unique && let Some(updated) = first_with_key(&overlay.added, &row.key) {
                return Ok(Some(updated.clone()));
            }
        }
        let first = self.only_key.clone().map(|key| Row { key, value: Cell::Null });
        let start = match (&self.last_added, &first) {
            (Some(last), _) => Excluded(last),
            (None, Some(first)) => Included(first),
            (None, None) => Unbounded,
        };
        let was_given = |row: &Row| {
            self.last_added.as_ref().is_some_and(|last| last.key == row.key)
                || first_with_key(&overlay.removed, &row.key).is_some()
        };
        let row = (overlay.added.range::<Row, _>((start, Unbounded)))
            .find(|row| !(unique && was_given(row)))
            .filter(|row| self.only_key.as_ref().is_none_or(|key| *key == row.key));
        if row.is_some() {
            self.last_added = row.cloned();
        }
        Ok(row.cloned())
    }
}

#[cfg(test)]
mod tests {
    use super::super::log::{Mark, Position, Record};
    use super::super::store::Store;
    use super::*;
    use crate::row::ColumnType::Integer;
    use crate::row::{Batch, Shape, Update};

    fn integer_row(key: i64, value: i64) -> Row {
        Row { key: Cell::Integer(key), value: Cell::Integer(value) }
    }

    #[test]
    fn a_queue_walks_over_each_removed_row_once_and_sees_rows_come_back() {
        let shape = Shape { key: Integer, value: Integer, unique: true };
        let (store, mut batch) = (Store::private(None, shape).unwrap(), Batch::default());
        (0..200).for_each(|key| batch.push(Update::Add, &integer_row(key, 0)));
        store.create(Position(1)).unwrap();
        let mark = Mark { position: Position(2), token: 0 };
        store.fold(Position(1), &[Record { mark, batch }]).unwrap();
        let (base, mut view) = (store.base_for(Position(2)).unwrap(), View::new(shape));
        let end = |view: &View, descending| {
            let mut scan = Scan::default();
            scan.start(view, &base, &Selection { descending, ..Selection::default() }).unwrap();
            let Some(Rest::Ordered(rest)) = scan.rest else { panic!("the table seems empty") };
            (scan.row.unwrap(), rest.hidden)
        };
        for taken in 0..50 {
            for (key, descending) in [(taken, false), (199 - taken, true)] {
                assert_eq!(end(&view, descending), (integer_row(key, 0), usize::from(taken > 0)));
                view.apply(Update::Remove, integer_row(key, 0));
            }
        }
        for (key, descending) in [(20, false), (-5, false), (170, true), (i64::MAX, true)] {
            view.apply(Update::Add, integer_row(key, 0));
            assert_eq!(end(&view, descending).0, integer_row(key, 0));
        }
    }
}
