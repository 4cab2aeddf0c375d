//! The paper's dictionaries, through their public interface.

mod bounds;
mod fusion;
mod heap;
mod model;
mod support;
mod wide;
