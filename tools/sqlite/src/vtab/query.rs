//! Turning a plan and its arguments into selections: one, or one for each choice from its lists.

use std::borrow::Borrow;
use std::ffi::c_int;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::coerce::{Matches, glob_bounds, lower_bound, matches, upper_bound};
use super::definition::Definition;
use super::plan::{
    ABOVE, AT_LEAST, AT_MOST, BELOW, DESCENDING, EQUALITIES, GLOB, LIST, PLAIN_UPPER,
};
use crate::engine::Selection;
use crate::error::Result;
use crate::host::Value;
use crate::row::{Cell, ColumnType};

#[derive(Default)]
pub struct Query {
    pub selection: Selection,
    lists: Vec<List>,
}

/// The cells that one field may equal, in the order of the scan.
struct List {
    field: usize,
    cells: Vec<Cell>,
    at: usize,
}

impl Query {
    /// Makes the first selection, unless no row can match.
    pub fn start(
        &mut self,
        definition: &Definition,
        number: c_int,
        arguments: &[impl Borrow<Value>],
    ) -> Result<bool> {
        let (equal, bounds) = arguments.split_at((number & EQUALITIES) as usize);
        self.lists.clear();
        self.selection.equal.clear();
        (self.selection.lower, self.selection.upper) = (Unbounded, Unbounded);
        self.selection.descending = number & DESCENDING != 0;
        for (field, (argument, column)) in equal.iter().zip(&definition.fields).enumerate() {
            let found = match number & LIST << field {
                0 => matches(argument.borrow(), column.kind)?,
                _ => self.take_list(argument.borrow(), column.kind)?,
            };
            match found {
                Matches::None => return Ok(false),
                Matches::One(cell) => self.selection.equal.push(cell),
                Matches::Unknown => return Ok(true),
            }
        }
        if bounds.is_empty() {
            return Ok(true);
        }
        self.narrow(definition.fields[equal.len()].kind, number, bounds)
    }

    /// Gives the first of a list's cells, and keeps them all.
    fn take_list(&mut self, list: &Value, kind: ColumnType) -> Result<Matches> {
        let mut cells = Vec::new();
        for item in list.map_list(|item| matches(item, kind))? {
            match item {
                Matches::None => {}
                Matches::One(cell) => cells.push(cell),
                Matches::Unknown => return Ok(Matches::Unknown),
            }
        }
        cells.sort_unstable();
        cells.dedup();
        if self.selection.descending {
            cells.reverse();
        }
        let first = cells.first().cloned().map_or(Matches::None, Matches::One);
        self.lists.push(List { field: self.selection.equal.len(), cells, at: 0 });
        Ok(first)
    }

    fn narrow(
        &mut self,
        kind: ColumnType,
        number: c_int,
        arguments: &[impl Borrow<Value>],
    ) -> Result<bool> {
        let flags = [AT_LEAST, ABOVE, AT_MOST, BELOW, GLOB].into_iter();
        for (flag, value) in
            flags.filter(|flag| number & flag != 0).zip(arguments.iter().map(Borrow::borrow))
        {
            let bounds = match flag {
                AT_LEAST | ABOVE => {
                    lower_bound(value, kind, flag == AT_LEAST)?.zip(Some(Unbounded))
                }
                AT_MOST | BELOW => {
                    let is_plain = number & PLAIN_UPPER != 0 || value.is_parameter();
                    Some(Unbounded).zip(upper_bound(value, kind, flag == AT_MOST, is_plain)?)
                }
                _ => Some(glob_bounds(value)?),
            };
            let Some((lower, upper)) = bounds else { return Ok(false) };
            tighten(&mut self.selection.lower, lower, Cell::gt);
            tighten(&mut self.selection.upper, upper, Cell::lt);
        }
        Ok(true)
    }

    /// Makes the next selection, if there is one.
    pub fn advance(&mut self) -> bool {
        for list in self.lists.iter_mut().rev() {
            list.at = (list.at + 1) % list.cells.len();
            self.selection.equal[list.field] = list.cells[list.at].clone();
            if list.at > 0 {
                return true;
            }
        }
        false
    }
}

fn tighten(bound: &mut Bound<Cell>, other: Bound<Cell>, is_tighter: fn(&Cell, &Cell) -> bool) {
    match (&other, &*bound) {
        (Unbounded, _) => {}
        (Included(new) | Excluded(new), Included(old) | Excluded(old)) if !is_tighter(new, old) => {
        }
        _ => *bound = other,
    }
}
