//! What every layer needs: errors, sizes, step counts, the processor's features, rows in memory, and
//! locks and threads that are safe in a host's process.
//!
//! It uses no other layer. Start at `rows`, whose `Source` and `Overlay` carry all ordered work.

pub(crate) mod cpu;
pub(crate) mod error;
pub mod guest;
pub(crate) mod rows;
pub(crate) mod steps;
pub(crate) mod tuning;
