//! Takes the simulator's operations and faults from the input.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rotrie_fuzz::sim::history::scripted(input));
