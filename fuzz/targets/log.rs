//! Edits a crashed sample's log, recomputes the checksums and links, and recovers the index.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rotrie_fuzz::sim::forge::log(input));
