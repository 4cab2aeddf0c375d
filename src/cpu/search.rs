//! The search of a short run of bit-packed rows, without a branch that depends on them.

use std::hint::select_unpredictable;
use std::ops::Range;

use rotrie_format::bits::peek_narrow;

/// Rows of `row_bits` bits, ascending by the field at their start that `mask` covers.
#[derive(Clone, Copy)]
pub(crate) struct PackedRows<'a> {
    pub bytes: &'a [u8],
    pub row_bits: usize,
    /// At most `NARROW_BITS` low bits.
    pub mask: u64,
}

/// The rows that one round of compares covers.
const WINDOW: usize = 16;

impl PackedRows<'_> {
    #[inline(always)]
    fn field(self, row: usize) -> u64 {
        peek_narrow(self.bytes, row * self.row_bits) & self.mask
    }

    /// Keeps the half of `len` rows from `first` on that may hold `needle`.
    #[inline(always)]
    fn halve(self, first: &mut usize, len: &mut usize, needle: u64) {
        crate::steps::count(1);
        let middle = *first + *len / 2;
        *first = select_unpredictable(self.field(middle) <= needle, middle, *first);
        *len -= *len / 2;
    }

    /// The row of `rows`, which is not empty, whose field is `needle`.
    #[inline(always)]
    pub fn find(self, rows: Range<usize>, needle: u64) -> Option<usize> {
        let (mut first, mut len) = (rows.start, rows.len());
        while len > WINDOW {
            self.halve(&mut first, &mut len, needle);
        }
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.find_avx2(first, len, needle) };
        }
        self.find_portable(first, len, needle)
    }

    #[inline(always)]
    fn find_portable(self, mut first: usize, mut len: usize, needle: u64) -> Option<usize> {
        for _ in 0..WINDOW.ilog2() {
            self.halve(&mut first, &mut len, needle);
        }
        (self.field(first) == needle).then_some(first)
    }

    /// Halves the window once, then compares the remaining eight rows at once.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn find_avx2(self, mut first: usize, mut len: usize, needle: u64) -> Option<usize> {
        use std::arch::x86_64::*;
        self.halve(&mut first, &mut len, needle);
        let last_bit = (first + len - 1) * self.row_bits;
        if last_bit / 8 + 8 > self.bytes.len() || last_bit > i32::MAX as usize {
            return None;
        }
        let lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
        let rows = _mm256_min_epu32(lanes, _mm256_set1_epi32(len as i32 - 1));
        let rows = _mm256_add_epi32(rows, _mm256_set1_epi32(first as i32));
        let bits = _mm256_mullo_epi32(rows, _mm256_set1_epi32(self.row_bits as i32));
        let (mask, needle) =
            (_mm256_set1_epi64x(self.mask as i64), _mm256_set1_epi64x(needle as i64));
        let matches = |bits: __m128i| {
            // SAFETY: no lane is beyond the last row, whose eight bytes were checked above to lie
            // within `bytes`, whatever the file said of the rows.
            let loaded = unsafe {
                _mm256_i32gather_epi64::<1>(self.bytes.as_ptr().cast(), _mm_srli_epi32::<3>(bits))
            };
            let shifts = _mm256_cvtepu32_epi64(_mm_and_si128(bits, _mm_set1_epi32(7)));
            let fields = _mm256_and_si256(_mm256_srlv_epi64(loaded, shifts), mask);
            _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(fields, needle))) as u32
        };
        let found = matches(_mm256_castsi256_si128(bits))
            | matches(_mm256_extracti128_si256::<1>(bits)) << 4;
        (found != 0).then(|| first + found.trailing_zeros() as usize)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rotrie_format::bits::{NARROW_BITS, Packer, low_mask};

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn both_twins_find_what_a_scan_finds(
            fields in prop::collection::vec(any::<u64>(), 1..140),
            bits in 0..=NARROW_BITS,
            value_bits in 0..=64_u32,
            skipped in 0..5_usize,
        ) {
            let mask = low_mask(bits);
            let mut fields: Vec<u64> = fields.iter().map(|field| field & mask).collect();
            fields.sort_unstable();
            fields.dedup();
            let (mut bytes, mut packer) = (vec![0; 2400], Packer::default());
            for &field in &fields {
                packer.push(&mut bytes, field, bits);
                packer.push(&mut bytes, low_mask(value_bits), value_bits);
            }
            let packed = PackedRows { bytes: &bytes, row_bits: (bits + value_bits) as usize, mask };
            let start = skipped.min(fields.len() - 1);
            for needle in fields.iter().flat_map(|&field| [field, (field + 1) & mask]) {
                for end in [fields.len(), fields.len().min(start + 1 + needle as usize % WINDOW)] {
                    let expected = (start..end).find(|&row| fields[row] == needle);
                    prop_assert_eq!(packed.find(start..end, needle), expected);
                    if end - start <= WINDOW {
                        prop_assert_eq!(packed.find_portable(start, end - start, needle), expected);
                    }
                }
            }
        }
    }
}
