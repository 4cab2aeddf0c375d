//! Leaves: against a model, from golden files, and with forged bytes.

mod forge;
mod golden;
mod model;
mod samples;
