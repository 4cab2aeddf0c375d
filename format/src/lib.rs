//! The byte layouts of rotrie's file and log, over borrowed slices. Nothing here does I/O, and no
//! input makes it panic. The crate's README is the specification.
//!
//! This crate serves `rotrie` and its tool, which each depend on one exact version of it. The format
//! is stable. This Rust interface is not, and may change in any release, apart from the documented
//! items that `rotrie` exports again: use those from there.
#![forbid(unsafe_code)]

pub mod bits;
pub mod block;
pub mod body;
pub mod directory;
mod fields;
pub mod filter;
pub mod header;
pub mod key;
pub mod log;
mod names;
mod psi;
mod row;
mod schema;
mod units;

pub use fields::Malformed;
pub use psi::psi;
pub use row::Row;
pub use schema::{
    FieldTypes, KeyType, MAX_FIELDS, MAX_KEY_BYTES, MAX_VALUE_BYTES, Schema, Shape, Spelling,
    UnknownType, ValueType,
};
pub use units::{Extent, Generation, IndexId, PAGE_BYTES, PageNo, Seq, pages_for};

/// The checksum of every structure: CRC-32 as in zlib.
#[must_use]
pub fn checksum(bytes: &[u8]) -> u32 {
    crc32fast::hash(bytes)
}
