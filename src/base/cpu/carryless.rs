//! Multiplies polynomials over GF(2).

/// The product of two polynomials whose coefficients are the bits of `a` and `b` (PCLMULQDQ).
#[inline]
pub(crate) fn carryless_multiply(a: u64, b: u64) -> u128 {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("pclmulqdq") {
        // SAFETY: the processor has the instruction.
        return unsafe { pclmulqdq(a, b) };
    }
    portable(a, b)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "pclmulqdq")]
fn pclmulqdq(a: u64, b: u64) -> u128 {
    use std::arch::x86_64::{_mm_clmulepi64_si128, _mm_cvtsi64_si128};
    let (a, b) = (_mm_cvtsi64_si128(a as i64), _mm_cvtsi64_si128(b as i64));
    bytemuck::cast(_mm_clmulepi64_si128::<0>(a, b))
}

fn portable(a: u64, mut b: u64) -> u128 {
    let mut product = 0;
    while b != 0 {
        product ^= u128::from(a) << b.trailing_zeros();
        b &= b - 1;
    }
    product
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn both_twins_match_a_convolution(a: u64, b: u64) {
            let pairs = (0..64).flat_map(|i| (0..64).map(move |j| (i, j)));
            let terms = pairs.map(|(i, j)| u128::from(a >> i & b >> j & 1) << (i + j));
            let expected = terms.fold(0, |sum, term| sum ^ term);
            prop_assert_eq!(carryless_multiply(a, b), expected);
            prop_assert_eq!(portable(a, b), expected);
        }
    }
}
