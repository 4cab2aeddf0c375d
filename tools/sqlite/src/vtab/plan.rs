//! Choosing how to answer a query: equality on the first fields, a range on the next, and an order.

use std::ffi::{CStr, c_int};

use super::definition::Definition;
use super::query::Query;
use crate::engine::Engine;
use crate::host::{Content, Value, ffi};
use crate::row::ColumnType;

// A plan's number counts its equalities in the lowest bits, and above those is a set of these. The
// arguments come in the same order.
pub const EQUALITIES: c_int = 0xf;
pub const AT_LEAST: c_int = 1 << 4;
pub const ABOVE: c_int = 1 << 5;
pub const AT_MOST: c_int = 1 << 6;
pub const BELOW: c_int = 1 << 7;
pub const GLOB: c_int = 1 << 8;
pub const DESCENDING: c_int = 1 << 9;
/// The upper bound is a literal.
pub const PLAIN_UPPER: c_int = 1 << 10;
/// Shifted by a field's number: its argument is a whole `IN` list.
pub const LIST: c_int = 1 << 11;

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
    pub field: Option<usize>,
    pub operator: u8,
    pub is_usable: bool,
    pub is_list: bool,
    pub compares_bytes: bool,
    pub literal: Option<Value>,
}

pub struct Argument {
    /// Which constraint gives it.
    pub at: usize,
    /// Whether the scan alone decides that, so that SQLite need not test it.
    pub is_decided: bool,
    /// Whether it is an `IN` list, to be passed whole.
    pub is_whole: bool,
}

#[derive(Default)]
pub struct Plan {
    pub number: c_int,
    /// Shown by `EXPLAIN QUERY PLAN`.
    pub name: &'static CStr,
    pub arguments: Vec<Argument>,
    pub is_sorted: bool,
    pub is_one_row: bool,
    pub rows: u64,
    pub cost: f64,
}

pub struct Planner<'a, E> {
    pub definition: &'a Definition,
    pub table: &'a E,
    /// Text is stored as UTF-8, but SQLite compares it in the database's encoding.
    pub is_utf8: bool,
    pub constraints: &'a [Constraint],
}

impl<E: Engine> Planner<'_, E> {
    pub fn choose(&self, order: &[ffi::IndexOrderBy]) -> Plan {
        let mut plan = Plan::default();
        // A text argument may turn out to be a number, which can equal many keys. The scan then
        // heeds neither that argument nor any after it.
        let (mut is_exact, mut constant) = (true, vec![false; self.definition.key_len]);
        for (field, is_constant) in constant.iter_mut().enumerate() {
            let equal = [ffi::INDEX_CONSTRAINT_EQ, ffi::INDEX_CONSTRAINT_IS];
            let Some((at, found)) = self.find(field, &equal) else { break };
            let is_text = self.kind(field) == ColumnType::Text;
            let is_plain =
                !is_text || found.literal.as_ref().is_some_and(|it| it.content() == Content::Text);
            is_exact &= is_plain;
            *is_constant = is_plain && !found.is_list;
            // Given text one by one, SQLite would compare it without the affinity of the list.
            let is_whole = found.is_list && is_text;
            plan.arguments.push(Argument { at, is_decided: is_exact, is_whole });
        }
        let equalities = plan.arguments.len();
        plan.number = equalities as c_int;
        plan.is_one_row = constant.iter().all(|&is_constant| is_constant);
        if equalities < self.definition.key_len && self.has_order(equalities) {
            self.take_range(&mut plan, is_exact);
        }
        if let Some(descending) = self.direction(&constant, order) {
            plan.is_sorted = true;
            plan.number |= if descending { DESCENDING } else { 0 };
        }
        for (field, argument) in plan.arguments[..equalities].iter_mut().enumerate() {
            argument.is_whole |= plan.is_sorted && self.constraints[argument.at].is_list;
            plan.number |= if argument.is_whole { LIST << field } else { 0 };
        }
        self.price(&mut plan);
        plan
    }

    fn kind(&self, field: usize) -> ColumnType {
        self.definition.fields[field].kind
    }

    fn has_order(&self, field: usize) -> bool {
        self.table.is_ordered() && (self.is_utf8 || self.kind(field) != ColumnType::Text)
    }

    fn find(&self, field: usize, operators: &[u8]) -> Option<(usize, &Constraint)> {
        let suits = |(_, it): &(usize, &Constraint)| {
            let is_wanted = it.field == Some(field) && operators.contains(&it.operator);
            it.is_usable && is_wanted && (it.compares_bytes || self.kind(field) != ColumnType::Text)
        };
        self.constraints.iter().enumerate().filter(suits).min_by_key(|(_, it)| it.is_list)
    }

    fn take_range(&self, plan: &mut Plan, is_exact: bool) {
        let field = plan.arguments.len();
        let has_bytes = self.kind(field).has_bytes();
        let mut take = |flag: c_int, operator: u8| {
            let (at, found) = self.find(field, &[operator])?;
            let is_plain_upper = flag & (AT_MOST | BELOW) != 0 && found.literal.is_some();
            plan.number |= if is_plain_upper { flag | PLAIN_UPPER } else { flag };
            plan.arguments.push(Argument {
                at,
                is_decided: is_exact && !has_bytes,
                is_whole: false,
            });
            Some(())
        };
        take(AT_LEAST, ffi::INDEX_CONSTRAINT_GE).or_else(|| take(ABOVE, ffi::INDEX_CONSTRAINT_GT));
        take(AT_MOST, ffi::INDEX_CONSTRAINT_LE).or_else(|| take(BELOW, ffi::INDEX_CONSTRAINT_LT));
        if has_bytes && self.is_utf8 {
            take(GLOB, ffi::INDEX_CONSTRAINT_GLOB);
        }
    }

    /// Whether rows in descending order satisfy `order`; none if neither way does.
    fn direction(&self, constant: &[bool], order: &[ffi::IndexOrderBy]) -> Option<bool> {
        let (mut settled, mut direction) = (constant.to_vec(), None);
        for term in order {
            // No two rows agree on the whole key, so later terms have nothing to order.
            let Some(next) = settled.iter().position(|is_settled| !is_settled) else { break };
            let field = self.definition.field_of(term.column)?;
            if settled.get(field) != Some(&true) {
                let descending = term.descending != 0;
                let goes_on = *direction.get_or_insert(descending) == descending;
                (field == next && self.has_order(field) && goes_on).then_some(())?;
                settled[field] = true;
            }
        }
        (!order.is_empty()).then_some(direction.unwrap_or(false))
    }

    /// The rows that a plan reads, if all its arguments are literals and the table can tell.
    fn count(&self, plan: &Plan) -> Option<u64> {
        let literals = plan.arguments.iter().map(|it| self.constraints[it.at].literal.as_ref());
        let literals = literals.collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())?;
        let mut query = Query::default();
        let may_match = query.start(self.definition, plan.number, &literals).ok()?;
        if may_match { self.table.estimate(&query.selection) } else { Some(0) }
    }

    fn price(&self, plan: &mut Plan) {
        let (len, equalities) =
            (self.table.estimated_len().max(LEAST_ROWS), (plan.number & EQUALITIES) as usize);
        let has = |flags: c_int| plan.number & flags != 0;
        let share = match (has(AT_LEAST | ABOVE | GLOB), has(AT_MOST | BELOW | GLOB)) {
            (true, true) => TWO_BOUNDS_SHARE,
            (false, false) => 1,
            _ => ONE_BOUND_SHARE,
        };
        let guess = || match equalities {
            0 => len / share,
            _ => self.table.rows_a_prefix(equalities).unwrap_or(ROWS_A_KEY) / share,
        };
        let is_whole_key = equalities == self.definition.key_len;
        let matching = if is_whole_key { 1 } else { self.count(plan).unwrap_or_else(guess) };
        let lists = plan.arguments.iter().filter(|it| self.constraints[it.at].is_list).count();
        let rows = matching.max(1).saturating_mul(KEYS_A_LIST.pow(lists as u32));
        // Whatever narrows a scan must look cheaper than none.
        plan.rows = rows.min(if plan.arguments.is_empty() { len } else { len - len / 16 });
        plan.cost = SEEK_COST + ROW_COST * (plan.rows - 1) as f64;
        plan.name = match (equalities, share) {
            (0, 1) => c"scan",
            (_, 1) => c"lookup",
            _ => c"range",
        };
    }
}
