//! An embeddable, crash-safe index for databases.

mod cpu;
mod many_sets;
mod steps;
pub mod trie;
