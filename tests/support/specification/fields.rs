//! Integers, bits and checksums.

pub const PAGE: usize = 4096;

pub fn crc32(bytes: &[u8]) -> usize {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
    let table: [u32; 256] = std::array::from_fn(|byte| (0..8).fold(byte as u32, step));
    !bytes.iter().fold(!0, |crc: u32, &byte| crc >> 8 ^ table[usize::from(crc as u8 ^ byte)])
        as usize
}

pub fn int(bytes: &[u8], offset: usize, len: usize) -> usize {
    Fields(&bytes[offset..]).int(len)
}

pub fn bits(bytes: &[u8], at: &mut usize, width: usize) -> u128 {
    *at += width;
    (*at - width..*at).rev().fold(0, |n, bit| n << 1 | u128::from(bytes[bit / 8] >> (bit % 8) & 1))
}

/// The bits that `number` needs.
pub fn width_of(number: usize) -> usize {
    (usize::BITS - number.leading_zeros()) as usize
}

/// What is left to read.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn take(&mut self, len: usize) -> &'a [u8] {
        self.0.split_off(..len).unwrap()
    }

    pub fn wide(&mut self, len: usize) -> u128 {
        bits(self.take(len), &mut 0, len * 8)
    }

    pub fn int(&mut self, len: usize) -> usize {
        self.wide(len) as usize
    }

    pub fn sized(&mut self) -> Vec<u8> {
        let len = self.int(2);
        self.take(len).to_vec()
    }

    pub fn position(&mut self) -> Option<u64> {
        let (is_set, position) = (self.int(1) == 1, self.int(8) as u64);
        is_set.then_some(position)
    }

    pub fn number(&mut self) -> u128 {
        let len = self.int(1);
        self.wide(len)
    }

    pub fn signed(&mut self) -> i64 {
        let stored = self.number() as i128;
        (if stored % 2 == 0 { stored / 2 } else { -(stored + 1) / 2 }) as i64
    }

    pub fn packed(&mut self, count: usize, width: usize) -> Vec<u128> {
        let (bytes, mut at) = (self.take((count * width).div_ceil(8)), 0);
        (0..count).map(|_| bits(bytes, &mut at, width)).collect()
    }
}
