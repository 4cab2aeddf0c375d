//! Edits a sample's header, directory and bodies, recomputes the checksums, and uses the index.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rotrie_fuzz::sim::forge::file(input));
