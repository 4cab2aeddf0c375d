//! A fusion node for 16-bit keys, which are their own sketches.

use crate::base::cpu::match_u16x8;

/// Holds `8 * VECTORS` keys, at most 32, in arrival order. A probe is one compare for each vector.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct ShortNode<const VECTORS: usize> {
    len: u32,
    keys: [[u8; 16]; VECTORS],
    values: [[u32; 8]; VECTORS],
}

impl<const VECTORS: usize> Default for ShortNode<VECTORS> {
    fn default() -> Self {
        Self { len: 0, keys: [[0; 16]; VECTORS], values: [[0; 8]; VECTORS] }
    }
}

impl<const VECTORS: usize> ShortNode<VECTORS> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.len() == 8 * VECTORS
    }

    #[inline(always)]
    fn find(&self, key: u16) -> Option<usize> {
        let vectors = self.keys.iter().enumerate();
        let equal = vectors.fold(0, |equal, (i, keys)| equal | match_u16x8(keys, key) << (8 * i));
        let lane = equal.trailing_zeros();
        (lane < self.len).then_some(lane as usize)
    }

    #[inline(always)]
    pub(crate) fn get(&self, key: u16) -> Option<u32> {
        self.find(key).map(|lane| self.values.as_flattened()[lane])
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, key: u16) -> Option<&mut u32> {
        self.find(key).map(|lane| &mut self.values.as_flattened_mut()[lane])
    }

    /// The key must be absent, and the node not full.
    #[inline]
    pub(crate) fn insert(&mut self, key: u16, value: u32) {
        let lane = self.len();
        self.keys.as_flattened_mut()[2 * lane..][..2].copy_from_slice(&key.to_le_bytes());
        self.values.as_flattened_mut()[lane] = value;
        self.len += 1;
    }

    /// The same entries in a node with more room.
    pub(crate) fn widened<const MORE: usize>(&self) -> ShortNode<MORE> {
        let mut wide = ShortNode { len: self.len, ..ShortNode::default() };
        wide.keys[..VECTORS].copy_from_slice(&self.keys);
        wide.values[..VECTORS].copy_from_slice(&self.values);
        wide
    }
}
