//! The index through its public interface, on real files.

mod concurrency;
mod files;
mod growth;
mod interface;
mod model;
mod space;
mod steps;
mod support;
