//! The native part of the Python package, whose own modules in `python/rotrie` build on it.
//!
//! Two rules keep threads, signal handlers and forks from deadlock. A lock that one can wait for is
//! held only with the GIL, and never across Python code. Any other is only ever tried.

mod changes;
mod codec;
mod column;
mod error;
mod file;
mod scan;
mod signals;
mod turn;
mod view;
mod writer;

use pyo3::prelude::*;

#[pymodule(gil_used = true)]
mod _rotrie {
    #[pymodule_export]
    use super::{
        error::{BusyError, DamagedError, Error},
        file::File,
        scan::Scan,
        view::View,
        writer::Writer,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
