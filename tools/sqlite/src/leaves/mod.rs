//! A table whose rows are in the database itself, as leaves in a shadow table.
//!
//! SQLite's journal, locks and tools cover it, since a connection holds nothing but a cache. That is
//! written back at each savepoint and at commit, and dropped when the table's stamp has changed.

mod cache;
mod check;
mod directory;
mod estimate;
mod layout;
mod scan;
mod shadow;
mod table;
mod write;

pub use layout::{Layout, MOST_COLUMNS};
pub use shadow::{SUFFIXES, Shadow};
pub use table::{LeafTable, names};
