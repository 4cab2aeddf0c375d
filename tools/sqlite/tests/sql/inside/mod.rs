//! The module `rotrie_table`, whose rows are inside the database.

mod composite;
mod copies;
mod damage;
mod declarations;
mod plans;
mod secondary;
mod space;
mod transactions;

use crate::support::numbers;

pub const TABLE: &str =
    "CREATE VIRTUAL TABLE t USING rotrie_table(k INTEGER PRIMARY KEY, v INTEGER);";
pub const SUMS: &str = "SELECT count(*), sum(k), sum(v) FROM t";

/// Makes `t`, with enough rows for several leaves.
pub fn filled() -> String {
    format!("{TABLE} {} INSERT INTO t SELECT i * i * i, i * i % 9973 FROM n;", numbers(5000))
}
