//! Made-up keys, for the examples and the tests. The golden files were written with these.

/// SplitMix64's finalizer: a bijection that scatters its argument.
pub fn scatter(number: u64) -> u64 {
    let mixed = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}
