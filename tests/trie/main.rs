//! The paper's dictionaries, through their public interface.

#[path = "../support/allocator.rs"]
mod allocator;
mod bounds;
mod fusion;
mod heap;
mod model;
mod support;
mod wide;
