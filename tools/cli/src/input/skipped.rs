//! The rows that `--skip-empty` passes over.

use anyhow::{Error, anyhow};

use crate::console::note;
use crate::output::units;
use crate::types::Field;

/// The error for an empty field, which is in `place`.
pub fn refuse_empty(field: Field, place: impl std::fmt::Display) -> Error {
    anyhow!("the {} is empty, in {place}; --skip-empty skips such rows", field.role)
}

/// Counts them, and says so when the reading ends, however it does.
#[derive(Default)]
pub struct Skipped {
    rows: u64,
    first_line: Option<u64>,
}

impl Skipped {
    pub fn count(&mut self, line: u64) {
        self.rows += 1;
        self.first_line.get_or_insert(line);
    }
}

impl Drop for Skipped {
    fn drop(&mut self) {
        if let Some(line) = self.first_line {
            let rows = units::counted(self.rows, "row", "rows");
            note(format_args!("skipped {rows} with an empty cell, the first on line {line}"));
        }
    }
}
