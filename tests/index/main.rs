//! The index through its public interface, on real files.

#[path = "../support/allocator.rs"]
mod allocator;
mod borrowing;
mod concurrency;
mod files;
mod growth;
mod hostile_keys;
mod interface;
mod model;
mod packing;
mod space;
#[path = "../support/specification/mod.rs"]
mod specification;
mod steps;
mod support;
#[path = "../support/typed.rs"]
mod typed;
