//! Reading rows from a base and its overlay together.
//!
//! A scan keeps no place in the overlay but the last row that it gave. So, like a cursor on an
//! ordinary table, it survives writes and rollbacks: it skips rows deleted ahead of it, and gives
//! a row once however often its value changes.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{RangeBounds, RangeInclusive};

use rotrie::{Any, Datum, Iter};

use super::overlay::first_with_key;
use super::store::Base;
use super::view::View;
use crate::error::Result;
use crate::row::{Cell, Row, Shape};

pub enum Selection {
    Nothing,
    /// Every row of a table with byte keys, in no order.
    All,
    /// The rows of a byte key, or the one row of a unique key.
    Key(Cell),
    /// One row of a table whose keys are not unique.
    Row(Row),
    /// Rows in order of key and value.
    Range {
        keys: RangeInclusive<i64>,
        descending: bool,
    },
    /// Selections that share no row, in any order.
    Each(Vec<Self>),
}

impl Selection {
    pub fn everything(shape: Shape) -> Self {
        let keys = i64::MIN..=i64::MAX;
        if shape.is_ordered() { Self::Range { keys, descending: false } } else { Self::All }
    }
}

#[derive(Default)]
pub struct Scan {
    row: Option<Row>,
    rest: Option<Rest>,
    waiting: Vec<Selection>,
}

enum Rest {
    Ordered(Ordered),
    Unordered(Unordered),
}

impl Scan {
    pub fn row(&self) -> Option<&Row> {
        self.row.as_ref()
    }

    /// Moves to the first row of `selection`.
    pub fn start(&mut self, view: &View, base: &Base, selection: Selection) -> Result<()> {
        self.waiting.clear();
        self.enter(view, base, selection)?;
        self.skip_to_a_row(view, base)
    }

    pub fn advance(&mut self, view: &View, base: &Base) -> Result<()> {
        self.step(view)?;
        self.skip_to_a_row(view, base)
    }

    fn skip_to_a_row(&mut self, view: &View, base: &Base) -> Result<()> {
        while self.row.is_none()
            && let Some(selection) = self.waiting.pop()
        {
            self.enter(view, base, selection)?;
        }
        Ok(())
    }

    fn enter(&mut self, view: &View, base: &Base, selection: Selection) -> Result<()> {
        (self.row, self.rest) = (None, None);
        let snapshot = &base.snapshot;
        self.rest = Some(match selection {
            Selection::Nothing => return Ok(()),
            Selection::Each(selections) => {
                self.waiting.extend(selections.into_iter().rev());
                return Ok(());
            }
            Selection::Row(row) => {
                self.row = view.contains(base, &row)?.then_some(row);
                return Ok(());
            }
            Selection::Key(key) if view.shape.unique => {
                self.row = view.get(base, &key)?.map(|value| Row { key, value });
                return Ok(());
            }
            Selection::Key(key) => Unordered::over(snapshot.values(key.datum()), Some(key)),
            Selection::All => Unordered::over(snapshot.iter(), None),
            Selection::Range { keys, descending } => {
                return self.enter_range(view, base, keys, descending);
            }
        });
        self.step(view)
    }

    fn enter_range(
        &mut self,
        view: &View,
        base: &Base,
        keys: RangeInclusive<i64>,
        descending: bool,
    ) -> Result<()> {
        let (vacancies, (mut least, mut greatest)) = (&view.overlay.vacancies, keys.into_inner());
        let (near, far) = if descending { (&mut greatest, least) } else { (&mut least, greatest) };
        let start = *near;
        *near = vacancies.skip(start, descending);
        if least > greatest {
            return Ok(());
        }
        let mut rest = Ordered {
            base_rows: base.snapshot.range(Datum::I64(least)..=Datum::I64(greatest)),
            peeked: None,
            least: Included(integer_row(least, i64::MIN)),
            greatest: Included(integer_row(greatest, i64::MAX)),
            descending,
            hidden: 0,
        };
        self.row = rest.next(view)?;
        if rest.hidden > 0 {
            let reached = match self.row {
                Some(Row { key: Cell::Integer(key), .. }) => key,
                _ => far,
            };
            vacancies.note(start, reached, descending);
        }
        self.rest = Some(Rest::Ordered(rest));
        Ok(())
    }

    fn step(&mut self, view: &View) -> Result<()> {
        self.row = match &mut self.rest {
            None => None,
            Some(Rest::Ordered(rest)) => rest.next(view)?,
            Some(Rest::Unordered(rest)) => rest.next(view)?,
        };
        Ok(())
    }
}

fn integer_row(key: i64, value: i64) -> Row {
    Row { key: Cell::Integer(key), value: Cell::Integer(value) }
}

/// A merge of the base's rows and the added ones, between bounds that close in as it goes.
struct Ordered {
    base_rows: Iter<Any, Any>,
    peeked: Option<Row>,
    least: Bound<Row>,
    greatest: Bound<Row>,
    descending: bool,
    /// The removed rows that it has walked over.
    hidden: usize,
}

impl Ordered {
    fn next(&mut self, view: &View) -> Result<Option<Row>> {
        let bounds = (self.least.as_ref(), self.greatest.as_ref());
        // One bound is always included, so the two never make a range that the set refuses.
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
            let mut passed = row.clone();
            if view.shape.unique {
                passed.value = Cell::Integer(if self.descending { i64::MIN } else { i64::MAX });
            }
            *(if self.descending { &mut self.greatest } else { &mut self.least }) =
                Excluded(passed);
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
        let first = self.only_key.clone().map(|key| Row { key, value: Cell::LEAST });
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
    use crate::row::{Batch, Update};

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
            let (mut scan, keys) = (Scan::default(), i64::MIN..=i64::MAX);
            scan.start(view, &base, Selection::Range { keys, descending }).unwrap();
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
