//! Choosing how to answer a query, and later turning that choice and its arguments into a scan.

use std::ffi::{CStr, c_int};

use super::coerce::{Matches, Neighbours, matches};
use super::definition::{KEY_COLUMN, VALUE_COLUMN};
use crate::error::Result;
use crate::host::{Value, ffi};
use crate::row::{Cell, ColumnType, Row, Shape};
use crate::storage::Selection;

// A plan's number is a set of these. Its arguments come in the same order.
const KEY_IS: c_int = 1;
const VALUE_IS: c_int = 1 << 1;
const AT_LEAST: c_int = 1 << 2;
const ABOVE: c_int = 1 << 3;
const AT_MOST: c_int = 1 << 4;
const BELOW: c_int = 1 << 5;
const DESCENDING: c_int = 1 << 6;
/// Beside `KEY_IS`: the argument is a whole `IN` list. Given text keys one by one, SQLite would
/// compare them without the affinity of the list.
const KEY_LIST: c_int = 1 << 7;

/// A prepared statement outlives the size that it was planned for, so no table counts as tiny.
const LEAST_ROWS: u64 = 1000;
// Costs are in SQLite's units, where stepping through an ordinary table costs 3 a row. The shares
// are those that it assumes for its own indexes without `ANALYZE`.
const ROW_COST: f64 = 3.0;
const SEEK_COST: f64 = 5.0;
const ROWS_A_KEY: u64 = 10;
const KEYS_A_LIST: u64 = 25;
const ONE_BOUND_SHARE: u64 = 4;
const TWO_BOUNDS_SHARE: u64 = 64;

pub struct Constraint {
    pub column: c_int,
    pub operator: u8,
    pub is_usable: bool,
    pub is_list: bool,
    pub compares_bytes: bool,
}

pub struct Plan {
    pub number: c_int,
    /// Shown by `EXPLAIN QUERY PLAN`.
    pub name: &'static CStr,
    /// The constraints whose values are the arguments, and whether the scan alone decides each.
    pub arguments: Vec<(usize, bool)>,
    pub is_sorted: bool,
    pub is_one_row: bool,
    pub rows: u64,
    pub cost: f64,
}

impl Plan {
    /// Whether the first argument is an `IN` list, to be passed whole.
    pub fn takes_list(&self) -> bool {
        self.number & KEY_LIST != 0
    }
}

pub fn choose(
    shape: Shape,
    len: u64,
    constraints: &[Constraint],
    order: &[ffi::IndexOrderBy],
) -> Plan {
    const EQUAL: [u8; 2] = [ffi::INDEX_CONSTRAINT_EQ, ffi::INDEX_CONSTRAINT_IS];
    let (mut number, mut arguments) = (0, Vec::new());
    let mut take = |flag: c_int, column: c_int, operators: &[u8]| {
        let is_text =
            ColumnType::Text == if column == KEY_COLUMN { shape.key } else { shape.value };
        let found = constraints.iter().position(|it| {
            let suits_text = it.compares_bytes && (column == KEY_COLUMN || !it.is_list);
            let is_wanted = it.column == column && operators.contains(&it.operator);
            it.is_usable && is_wanted && (suits_text || !is_text)
        });
        if let Some(at) = found {
            number |= if is_text && constraints[at].is_list { flag | KEY_LIST } else { flag };
            // A lookup of a text key may become a scan of all rows, whatever their values.
            arguments.push((at, !is_text && shape.key != ColumnType::Text));
        }
        found.is_some()
    };

    let len = len.max(LEAST_ROWS);
    let has_key = take(KEY_IS, KEY_COLUMN, &EQUAL);
    let has_row = has_key && (shape.unique || take(VALUE_IS, VALUE_COLUMN, &EQUAL));
    let (name, rows) = if has_key {
        (c"lookup", if has_row { 1 } else { ROWS_A_KEY })
    } else if shape.is_ordered() {
        let has_least = take(AT_LEAST, KEY_COLUMN, &[ffi::INDEX_CONSTRAINT_GE])
            || take(ABOVE, KEY_COLUMN, &[ffi::INDEX_CONSTRAINT_GT]);
        let has_greatest = take(AT_MOST, KEY_COLUMN, &[ffi::INDEX_CONSTRAINT_LE])
            || take(BELOW, KEY_COLUMN, &[ffi::INDEX_CONSTRAINT_LT]);
        match (has_least, has_greatest) {
            (true, true) => (c"range", len / TWO_BOUNDS_SHARE),
            (false, false) => (c"scan", len),
            _ => (c"range", len / ONE_BOUND_SHARE),
        }
    } else {
        (c"scan", len)
    };

    let rows = if number & KEY_LIST != 0 { rows * KEYS_A_LIST } else { rows };
    let direction = if shape.is_ordered() { direction(shape, has_key, order) } else { None };
    Plan {
        number: if direction == Some(true) { number | DESCENDING } else { number },
        name,
        // A text argument may turn out to be a number, which can equal many keys.
        is_one_row: has_row && arguments.iter().all(|&(_, is_decided)| is_decided),
        arguments,
        is_sorted: direction.is_some(),
        rows,
        cost: SEEK_COST + ROW_COST * (rows - 1) as f64,
    }
}

/// Whether rows in descending order of key and value satisfy `order`; none if neither way does.
fn direction(shape: Shape, has_key: bool, order: &[ffi::IndexOrderBy]) -> Option<bool> {
    let mut terms = order.iter().filter(|term| !(has_key && term.column == KEY_COLUMN));
    let Some(first) = terms.next() else { return (!order.is_empty()).then_some(false) };
    let fits = if has_key {
        first.column == VALUE_COLUMN
    } else {
        let follows = |next: &ffi::IndexOrderBy| {
            next.column == VALUE_COLUMN && next.descending == first.descending
        };
        let next = terms.find(|term| term.column != KEY_COLUMN);
        first.column == KEY_COLUMN && (shape.unique || next.is_none_or(follows))
    };
    fits.then_some(first.descending != 0)
}

pub fn selection(shape: Shape, number: c_int, arguments: &[Value]) -> Result<Selection> {
    let descending = number & DESCENDING != 0;
    if number & KEY_IS != 0 {
        let value = arguments.get(1).map(|value| matches(value, shape.value)).transpose()?;
        let select =
            |key: &Value| Ok(lookup(shape, matches(key, shape.key)?, value.clone(), descending));
        if number & KEY_LIST == 0 {
            return select(&arguments[0]);
        }
        let lookups = arguments[0].map_list(select)?;
        let needs_all = lookups.iter().any(|lookup| matches!(lookup, Selection::All));
        return Ok(if needs_all { Selection::All } else { Selection::Each(lookups) });
    }
    if !shape.is_ordered() {
        return Ok(Selection::All);
    }
    let (mut least, mut greatest) = (i128::from(i64::MIN), i128::from(i64::MAX));
    let bounds = [AT_LEAST, ABOVE, AT_MOST, BELOW].into_iter().filter(|flag| number & flag != 0);
    for (bound, argument) in bounds.zip(arguments) {
        let Some(near) = Neighbours::of(argument) else { return Ok(Selection::Nothing) };
        match bound {
            AT_LEAST => least = least.max(near.ceiling),
            ABOVE => least = least.max(near.floor + 1),
            AT_MOST => greatest = greatest.min(near.floor),
            _ => greatest = greatest.min(near.ceiling - 1),
        }
    }
    Ok(match (i64::try_from(least), i64::try_from(greatest)) {
        (Ok(least), Ok(greatest)) => Selection::Range { keys: least..=greatest, descending },
        _ => Selection::Nothing,
    })
}

fn lookup(shape: Shape, key: Matches, value: Option<Matches>, descending: bool) -> Selection {
    match (key, value) {
        (Matches::None, _) | (_, Some(Matches::None)) => Selection::Nothing,
        (Matches::Unknown, _) => Selection::All,
        (Matches::One(key), Some(Matches::One(value))) => Selection::Row(Row { key, value }),
        (Matches::One(Cell::Integer(key)), _) if !shape.unique => {
            Selection::Range { keys: key..=key, descending }
        }
        (Matches::One(key), _) => Selection::Key(key),
    }
}
