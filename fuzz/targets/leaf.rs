//! Edits a sample leaf, and then reads, checks and changes it.
#![no_main]
#![allow(dead_code, reason = "the leaf tests use the rest")]

#[path = "../../tests/leaf/forge.rs"]
mod forge;
#[path = "../../tests/leaf/samples.rs"]
mod samples;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    forge::leaf(input);
});
