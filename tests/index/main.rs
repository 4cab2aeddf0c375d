//! The index through its public interface, on real files.

mod model;
mod support;
