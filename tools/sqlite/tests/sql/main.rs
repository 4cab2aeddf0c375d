//! The extension, through SQL.
//!
//! Most tests run on a bundled SQLite. Those marked `ignore` run the loadable file in the `sqlite3`
//! on the path, after `cargo build --release -p rotrie-sqlite`.

mod backup;
mod cleanup;
mod connections;
mod differential;
mod files;
mod forks;
mod inside;
mod integrity;
mod kill;
mod process;
mod queries;
mod random_sql;
mod schema;
mod shell;
mod snapshots;
mod support;
mod transactions;
