//! The index through its public interface, on real files.

#[path = "../support/allocator.rs"]
mod allocator;
mod borrowing;
mod concurrency;
mod database;
mod files;
mod growth;
mod hostile_keys;
mod interface;
mod many_indexes;
mod memory;
mod model;
mod packing;
mod space;
#[expect(dead_code, reason = "the crash tests use the rest")]
#[path = "../support/specification/mod.rs"]
mod specification;
mod steps;
mod support;
#[path = "../support/typed.rs"]
mod typed;
mod typed_keys;
