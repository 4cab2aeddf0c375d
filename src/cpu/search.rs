//! Searches and unpacks a short run of bit-packed rows, with no branch that depends on them.

use std::hint::select_unpredictable;

use super::Avx2;

/// The most rows in a window.
pub(crate) const WINDOW_ROWS: usize = 16;
/// The widest row, so that every field of a window starts within its first 256 bytes.
pub(crate) const WINDOW_ROW_BITS: usize = 126;
const WINDOW_BYTES: usize = 256 + 16;

/// Up to [`WINDOW_ROWS`] rows. Its offsets are bytes, so no load needs a check of its own.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a> {
    bytes: &'a [u8; WINDOW_BYTES],
    /// The bit at which the first row starts.
    first: usize,
    row_bits: usize,
}

impl<'a> Window<'a> {
    /// The rows of `packed` from `row` on, unless they are too near its end.
    #[inline(always)]
    pub fn new(packed: &'a [u8], row_bits: usize, row: usize) -> Option<Self> {
        let bit = row * row_bits;
        Some(Self { bytes: packed.get(bit / 8..)?.first_chunk()?, first: bit % 8, row_bits })
    }

    /// The bit at which the window's `row` starts.
    #[inline(always)]
    pub fn start_of(self, row: usize) -> usize {
        self.first + row * self.row_bits
    }

    #[inline(always)]
    fn load(self, bit: usize, skipped: usize) -> u64 {
        let at = usize::from((bit / 8) as u8) + skipped;
        u64::from_le_bytes(*self.bytes[at..].first_chunk().expect("a window has room to spare"))
    }

    /// At least 57 bits from `bit` on.
    #[inline(always)]
    pub fn narrow(self, bit: usize) -> u64 {
        self.load(bit, 0) >> (bit % 8)
    }

    /// The 64 bits from `bit` on.
    #[inline(always)]
    pub fn wide(self, bit: usize) -> u64 {
        self.narrow(bit) | self.load(bit, 1) << (8 - bit % 8)
    }

    /// Starts the misses on the first `rows`, which usually lie in three cache lines.
    #[inline(always)]
    pub fn prefetch(self, rows: usize) {
        let last = self.start_of(rows) / 8;
        for offset in [0, last.min(64), last.min(128), last] {
            super::prefetch(self.bytes.as_ptr().wrapping_add(offset));
        }
    }

    /// Where that one of the first `rows`, at least one, starts whose bits under `mask` are
    /// `needle`. The rows ascend by those bits, which are at most 57.
    #[inline(always)]
    pub fn find(self, rows: usize, mask: u64, needle: u64, avx2: Option<Avx2>) -> Option<usize> {
        crate::steps::count(WINDOW_ROWS.ilog2() as usize);
        let last = self.start_of(rows - 1);
        let halve = |start: usize, stride: usize| {
            let middle = last.min(start + stride * self.row_bits);
            select_unpredictable(self.narrow(middle) & mask <= needle, middle, start)
        };
        let start = halve(halve(self.first, 8), 4);
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = avx2 {
            return self.find_among_four(start, last, mask, needle, avx2);
        }
        let _ = avx2;
        let start = halve(halve(start, 2), 1);
        (self.narrow(start) & mask == needle).then_some(start)
    }

    /// One vector compare, in place of three loads that each wait for the last.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn find_among_four(
        self,
        start: usize,
        last: usize,
        mask: u64,
        needle: u64,
        _: Avx2,
    ) -> Option<usize> {
        use std::arch::x86_64::*;
        let stride = self.row_bits;
        let bits = [start, start + stride, start + 2 * stride, start + 3 * stride];
        let vector = bytemuck::cast::<[u64; 4], __m256i>;
        let loaded = vector([
            self.narrow(bits[0]),
            self.narrow(bits[1]),
            self.narrow(bits[2]),
            self.narrow(bits[3]),
        ]);
        // SAFETY: the last argument proves that the processor has AVX2. No memory is touched.
        let lanes = unsafe {
            let equal = _mm256_cmpeq_epi64(
                _mm256_and_si256(loaded, vector([mask; 4])),
                vector([needle; 4]),
            );
            _mm256_movemask_pd(_mm256_castsi256_pd(equal))
        };
        // Lanes beyond the last row hold anything, and come after all the real ones.
        let found = start + lanes.trailing_zeros() as usize * stride;
        (lanes != 0 && found <= last).then_some(found)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rotrie_format::bits::{NARROW_BITS, Packer, low_mask};

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn both_twins_find_what_a_scan_finds(
            fields in prop::collection::vec(any::<u64>(), 1..30),
            bits in 0..=NARROW_BITS,
            value_bits in 0..=64_u32,
            (skipped, most) in (0..9_usize, 1..=WINDOW_ROWS),
        ) {
            let mask = low_mask(bits);
            let mut fields: Vec<u64> = fields.iter().map(|field| field & mask).collect();
            fields.sort_unstable();
            fields.dedup();
            let value_of = |field: u64| !field.wrapping_mul(0x9e37_79b9_7f4a_7c15) & low_mask(value_bits);
            let (mut bytes, mut packer) = (vec![0; 800], Packer::default());
            for &field in &fields {
                packer.push(&mut bytes, field, bits);
                packer.push(&mut bytes, value_of(field), value_bits);
            }
            let start = skipped.min(fields.len() - 1);
            let rows = &fields[start..fields.len().min(start + most)];
            let window = Window::new(&bytes, (bits + value_bits) as usize, start).unwrap();
            for needle in fields.iter().flat_map(|&field| [field, (field + 1) & mask]) {
                let expected = rows.iter().position(|&field| field == needle).map(|row| window.start_of(row));
                prop_assert_eq!(window.find(rows.len(), mask, needle, None), expected);
                prop_assert_eq!(crate::cpu::tuned(|avx2| window.find(rows.len(), mask, needle, avx2)), expected);
                let value = expected.map(|bit| window.wide(bit + bits as usize) & low_mask(value_bits));
                prop_assert_eq!(value, expected.map(|_| value_of(needle)));
            }
        }
    }
}
