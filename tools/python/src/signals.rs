//! Ctrl-C, for work that runs without the GIL.

use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Taking the GIL from a busy thread takes 5 ms, so this costs a tenth at worst.
pub const PATIENCE: Duration = Duration::from_millis(50);

/// Runs Python's signal handlers now and then, and keeps what one of them raises.
#[derive(Default)]
pub struct Signals {
    checked: Option<Instant>,
    pub raised: Option<PyErr>,
}

impl Signals {
    pub fn have_raised(&mut self) -> bool {
        if self.raised.is_none() && self.checked.is_none_or(|then| then.elapsed() >= PATIENCE) {
            self.raised = Python::attach(|py| py.check_signals()).err();
            self.checked = Some(Instant::now());
        }
        self.raised.is_some()
    }
}
