//! Random pairs that are computed from their numbers, so that no memory has to hold them.

use crate::key::Pair;

/// SplitMix64's output function. Each step can be undone, so distinct numbers get distinct keys.
pub fn key(number: u64) -> u64 {
    let word = number.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

pub fn pair(number: u64) -> Pair<u64> {
    (key(number), key(!number))
}
