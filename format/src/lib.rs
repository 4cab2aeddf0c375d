//! The byte layouts of rotrie's file and log. The crate's README is the specification.
#![forbid(unsafe_code)]

mod psi;

pub use psi::psi;
