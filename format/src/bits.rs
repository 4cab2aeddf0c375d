//! Fields of any width, packed from the least significant bit of the first byte upward.

use std::fmt::Debug;
use std::ops::{BitAnd, BitOr, BitXor, Not, Shl, Shr};

/// Zero bytes that follow packed fields, so that any field is within one 16-byte load.
pub const SLACK_BYTES: usize = 16;

/// The widest field that one unaligned 8-byte load always holds.
pub const NARROW_BITS: u32 = 57;

/// The unsigned integer that holds a row's word: `u128` for 128-bit keys, else `u64`.
pub trait Word:
    bytemuck::Pod
    + Ord
    + Default
    + Debug
    + Send
    + Sync
    + 'static
    + From<u64>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    /// The width.
    const BITS: u32;
    /// The greatest word.
    const MAX: Self;

    /// The low bits of `wide`.
    fn truncate(wide: u128) -> Self;
    /// The word as 128 bits.
    fn widen(self) -> u128;
    /// Wrapping addition.
    fn plus(self, other: Self) -> Self;
    /// Wrapping subtraction.
    fn minus(self, other: Self) -> Self;
    /// The bits that the word needs.
    fn bit_len(self) -> u32;

    /// The low 64 bits.
    #[inline]
    fn low(self) -> u64 {
        self.widen() as u64
    }

    /// The word as an index, saturating.
    #[inline]
    fn index(self) -> usize {
        usize::try_from(self.widen()).unwrap_or(usize::MAX)
    }

    /// The low `bits` bits set, for `bits` below the width.
    #[inline]
    fn mask(bits: u32) -> Self {
        !(Self::MAX << bits)
    }
}

macro_rules! word {
    ($($int:ty),*) => {$(
        impl Word for $int {
            const BITS: u32 = <$int>::BITS;
            const MAX: Self = <$int>::MAX;

            #[inline]
            fn truncate(wide: u128) -> Self {
                wide as Self
            }
            #[inline]
            fn widen(self) -> u128 {
                self.into()
            }
            #[inline]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
            #[inline]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }
            #[inline]
            fn bit_len(self) -> u32 {
                Self::BITS - self.leading_zeros()
            }
        }
    )*};
}
word!(u64, u128);

/// The `N` bytes at `at`, or zeros if they are not all there.
#[inline(always)]
fn load<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    // Written so, it is one comparison, and the load does not wait for it.
    if at <= usize::MAX / 2 && at + N <= bytes.len() {
        return bytes[at..at + N].try_into().unwrap_or([0; N]);
    }
    std::hint::cold_path();
    [0; N]
}

/// The `index`th 16-bit integer of `bytes`, or zero beyond them.
#[inline(always)]
#[must_use]
pub fn u16_at(bytes: &[u8], index: usize) -> u16 {
    u16::from_le_bytes(load(bytes, index.wrapping_mul(2)))
}

/// The `index`th 32-bit integer of `bytes`, or zero beyond them.
#[inline(always)]
#[must_use]
pub fn u32_at(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(load(bytes, index.wrapping_mul(4)))
}

/// At least [`NARROW_BITS`] bits from bit `at` on, for the caller to mask.
#[inline(always)]
#[must_use]
pub fn peek_narrow(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(load(bytes, at / 8)) >> (at % 8)
}

/// The 64 bits from bit `at` on.
#[inline(always)]
#[must_use]
pub fn peek(bytes: &[u8], at: usize) -> u64 {
    (u128::from_le_bytes(load(bytes, at / 8)) >> (at % 8)) as u64
}

/// The field of `bits` bits, up to 64, at bit `at`.
#[inline(always)]
#[must_use]
pub fn peek_field(bytes: &[u8], at: usize, bits: u32) -> u64 {
    if bits <= NARROW_BITS {
        return peek_narrow(bytes, at) & u64::mask(bits);
    }
    peek(bytes, at) & low_mask(bits)
}

/// The low `bits` bits set, for up to 64.
#[inline(always)]
#[must_use]
pub fn low_mask(bits: u32) -> u64 {
    ((1_u128 << bits) - 1) as u64
}

/// The field of `bits` bits, fewer than the word has, at bit `at`.
#[inline(always)]
#[must_use]
pub fn read_word<W: Word>(bytes: &[u8], at: usize, bits: u32) -> W {
    if bits <= NARROW_BITS {
        return peek_field(bytes, at, bits).into();
    }
    let mut wide = u128::from(peek(bytes, at));
    if W::BITS > 64 && bits > 64 {
        wide |= u128::from(peek(bytes, at + 64)) << 64;
    }
    W::truncate(wide) & W::mask(bits)
}

/// Packs fields in sequence into zeroed bytes that end with [`SLACK_BYTES`] to spare.
#[derive(Clone, Copy, Debug, Default)]
pub struct Packer {
    /// The byte at which `carry` belongs.
    at: usize,
    carry: u64,
    carry_bits: u32,
}

impl Packer {
    /// Appends `field`, which fits `bits` bits, at most 64. It may zero up to 8 bytes after it.
    #[inline(always)]
    pub fn push(&mut self, out: &mut [u8], field: u64, bits: u32) {
        if bits < NARROW_BITS {
            self.push_narrow(out, field, bits);
        } else {
            self.push_narrow(out, field & 0xffff_ffff, 32);
            self.push_narrow(out, field >> 32, bits - 32);
        }
    }

    #[inline(always)]
    fn push_narrow(&mut self, out: &mut [u8], field: u64, bits: u32) {
        let joined = self.carry | field << self.carry_bits;
        out[self.at..self.at + 8].copy_from_slice(&joined.to_le_bytes());
        let total = self.carry_bits + bits;
        self.at += total as usize / 8;
        self.carry = joined >> (total & 0x38);
        self.carry_bits = total % 8;
    }

    /// Appends a field that may be wider than 64 bits.
    #[inline(always)]
    pub fn push_word<W: Word>(&mut self, out: &mut [u8], field: W, bits: u32) {
        self.push(out, field.low(), bits.min(64));
        if W::BITS > 64 && bits > 64 {
            self.push(out, (field.widen() >> 64) as u64, bits - 64);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_every_width_read_back_at_every_alignment() {
        let pattern = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835_u128;
        for lead in 0..8 {
            for bits in 0..128 {
                let (mut out, mut packer) = (vec![0; 64], Packer::default());
                let field = (pattern | 1 << bits >> 1) & u128::mask(bits);
                packer.push(&mut out, low_mask(lead), lead);
                packer.push_word(&mut out, field, bits);
                packer.push(&mut out, u64::MAX, 64);
                assert_eq!(read_word::<u128>(&out, lead as usize, bits), field);
                assert_eq!(peek(&out, (lead + bits) as usize), u64::MAX);
                assert_eq!(peek(&out, (lead + bits + 64) as usize), 0);
            }
        }
    }
}
