//! The parts of a block in sequence: numbers as short as they can be, and packed fields.

use std::hint::cold_path;

use crate::bits::{Packer, SLACK_BYTES, Word, peek_narrow};

/// Bytes that are not there read as zeros. The caller compares [`at`](Self::at) with their end.
pub(super) struct Parts<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Parts<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    #[inline(always)]
    pub fn at(&self) -> usize {
        self.at
    }

    #[inline(always)]
    pub fn byte(&mut self) -> u8 {
        self.at += 1;
        let Some(&byte) = self.bytes.get(self.at - 1) else {
            cold_path();
            return 0;
        };
        byte
    }

    /// A byte that says how many follow, and those.
    #[inline(always)]
    pub fn number<W: Word>(&mut self) -> W {
        let (len, at) = (u32::from(self.byte()), self.at);
        self.at += len as usize;
        let half = |at| u128::from(peek_narrow(self.bytes, at * 8));
        let whole = W::truncate(half(at) | if W::BITS > 64 { half(at + 8) << 64 } else { 0 });
        if len * 8 >= W::BITS { whole } else { whole & W::mask(len * 8) }
    }

    /// The bytes from here to the end, of which the first `len` are passed.
    #[inline(always)]
    pub fn take(&mut self, len: usize) -> &'a [u8] {
        self.at += len;
        let Some(rest) = self.bytes.get(self.at - len..) else {
            cold_path();
            return &[];
        };
        rest
    }

    /// As [`take`](Self::take), for `count` fields of `bits` bits.
    #[inline(always)]
    pub fn packed(&mut self, count: usize, bits: u32) -> &'a [u8] {
        self.take((count * bits as usize).div_ceil(8))
    }
}

pub(super) fn put_number<W: Word>(number: W, out: &mut Vec<u8>) {
    let len = number.bit_len().div_ceil(8) as usize;
    out.push(len as u8);
    out.extend_from_slice(&number.widen().to_le_bytes()[..len]);
}

/// Appends fields of `bits` bits each, and padding to a byte.
#[inline]
pub(super) fn put_packed<W: Word>(
    fields: impl ExactSizeIterator<Item = W>,
    bits: u32,
    out: &mut Vec<u8>,
) {
    let (start, len) = (out.len(), (fields.len() * bits as usize).div_ceil(8));
    if bits > 0 {
        out.resize(start + len + SLACK_BYTES, 0);
        let (mut packer, room) = (Packer::default(), &mut out[start..]);
        fields.for_each(|field| packer.push_word(room, field, bits));
        out.truncate(start + len);
    }
}
