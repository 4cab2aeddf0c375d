//! Gathers chosen bits of a word.

/// The bits of `word` that `mask` selects, packed at the low end in their order (PEXT).
#[inline(always)]
pub(crate) fn extract_bits(word: u64, mask: u64) -> u64 {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    if std::arch::is_x86_feature_detected!("bmi2") {
        let packed;
        // Assembly, because the intrinsic cannot be inlined into code built without BMI2.
        // SAFETY: the processor has BMI2, and the instruction touches only these registers.
        unsafe {
            std::arch::asm!(
                "pext {}, {}, {}",
                lateout(reg) packed, in(reg) word, in(reg) mask,
                options(nomem, nostack, preserves_flags),
            );
        }
        return packed;
    }
    portable(word, mask)
}

/// One round for each bit of the mask, of which a fusion node has at most seven.
fn portable(word: u64, mut mask: u64) -> u64 {
    let mut packed = 0;
    for place in 0..mask.count_ones() {
        packed |= (word >> mask.trailing_zeros() & 1) << place;
        mask &= mask - 1;
    }
    packed
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn both_twins_match_a_bit_by_bit_model(word: u64, dense: u64, thinner: u64) {
            for mask in [0, u64::MAX, dense, dense & thinner] {
                let chosen = (0..64).rev().filter(|bit| mask >> bit & 1 == 1);
                let expected = chosen.fold(0, |packed, bit| packed << 1 | word >> bit & 1);
                prop_assert_eq!(extract_bits(word, mask), expected);
                prop_assert_eq!(portable(word, mask), expected);
            }
        }
    }
}
