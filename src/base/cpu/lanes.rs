//! Compares eight 16-bit sketches at once.

/// Sets bit `i` when little-endian lane `i` equals `needle`.
#[inline(always)]
pub(crate) fn match_u16x8(lanes: &[u8; 16], needle: u16) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and the unaligned load reads exactly `lanes`.
    unsafe {
        use std::arch::x86_64::*;
        let lanes = _mm_loadu_si128(lanes.as_ptr().cast());
        let equal = _mm_cmpeq_epi16(lanes, _mm_set1_epi16(needle as i16));
        _mm_movemask_epi8(_mm_packs_epi16(equal, _mm_setzero_si128())) as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    portable(lanes, needle)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn portable(lanes: &[u8; 16], needle: u16) -> u32 {
    let lanes = lanes.as_chunks::<2>().0.iter().enumerate();
    lanes.fold(0, |found, (i, &lane)| found | u32::from(u16::from_le_bytes(lane) == needle) << i)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_twins_find_every_set_of_lanes() {
        for needle in [0, 1, 0x00ff, 0x8000, 0x1234, u16::MAX] {
            for wanted in 0..256_u32 {
                let mut lanes = [0; 16];
                for (i, lane) in lanes.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                    let flip = if wanted >> i & 1 == 1 { 0 } else { 1 << (2 * i + 1) };
                    *lane = (needle ^ flip).to_le_bytes();
                }
                assert_eq!(match_u16x8(&lanes, needle), wanted);
                assert_eq!(portable(&lanes, needle), wanted);
            }
        }
    }
}
