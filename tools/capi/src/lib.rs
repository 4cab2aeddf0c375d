//! The C interface of [`rotrie`]. Its reference is `include/rotrie.h`, which cbindgen makes from
//! these modules, in this order.
//!
//! The header's opening comment is the safety contract of every function. In short, a pointer is
//! null or valid for what its type says, and a handle taken as `*mut` is not in use elsewhere.

mod status;

mod types;

mod arguments;
mod datum;
mod entry;
mod file;
mod handle;
mod range;

mod options;

mod cursor;

mod seeker;

mod snapshot;

mod transaction;

mod loader;

mod index;

mod database;

mod catalog;

mod upkeep;

mod repair;
