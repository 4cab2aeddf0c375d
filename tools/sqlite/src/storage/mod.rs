//! Where a table's rows are, and how two files come to commit as one.
//!
//! The truth is a log of updates in a shadow table, so SQLite alone decides what is committed. The
//! index holds the log's effect up to some position, and a connection lays the rest over it:
//!
//! ```text
//! shadow log    floor ──── ... ──── base ──── ... ──── head ── buffer
//!               └──── in the index ────┘└───── in the overlay ──────┘
//! ```
//!
//! Two rules keep `floor ≤ base ≤ head` through any crash:
//!
//! 1. Updates are folded into the index only once their commit is durable in the database.
//! 2. The log is trimmed only up to a position that is durable in the index.
//!
//! The log is also kept for a WAL reader that began before a fold, which undoes the later rows.
//!
//! Positions advance by random steps, so an index from another history names no row of this log,
//! and is refused.

mod backup;
pub mod catalog;
mod edge;
mod files;
mod log;
mod overlay;
mod scan;
mod side_file;
mod start;
mod store;
mod table;
mod vacancy;
mod view;

pub use backup::back_up;
pub use log::{Identity, Log, SHADOW_SUFFIXES};
pub use table::Table;
