//! Decodes any bytes as a block, and encodes its rows again.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    rotrie_fuzz::sim::forge_block::block(input);
});
