//! The simulator of the crash tests, which the targets drive.
#![allow(dead_code, reason = "the crash tests use the rest")]

#[path = "../tests/crash/sim/mod.rs"]
pub mod sim;
