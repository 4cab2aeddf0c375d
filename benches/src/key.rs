//! The two kinds of key, so that each workload and engine is written once.

use fastrand::Rng;

/// A byte key. Those of a run are never freed.
pub type Text = &'static [u8];

pub type Pair<K> = (K, u64);

#[cfg_attr(not(any(feature = "fjall", feature = "rocksdb")), expect(dead_code))]
pub trait Key: Copy + Ord + Send + Sync + 'static {
    const IS_INTEGER: bool;
    type Encoded: AsRef<[u8]>;

    /// Bytes that sort as the keys do.
    fn sortable(self) -> Self::Encoded;
    /// The key as it is in memory.
    fn native(self) -> Self::Encoded;
    /// The integer itself, or a cheap summary of the bytes.
    fn word(self) -> u64;
    fn word_of_sortable(bytes: &[u8]) -> u64;
    fn word_of_native(bytes: &[u8]) -> u64;
    /// A random key strictly between two, if one is found.
    fn between(self, next: Self, rng: &mut Rng) -> Option<Self>;
    /// A greater key, which grows with `steps`.
    fn after(self, steps: u64) -> Option<Self>;
    fn parse(field: Text) -> Option<Self>;
    fn to_field(self) -> Vec<u8>;
}

#[inline]
fn eight(bytes: &[u8]) -> [u8; 8] {
    bytes.try_into().expect("an engine returned an integer that is not eight bytes")
}

impl Key for u64 {
    const IS_INTEGER: bool = true;
    type Encoded = [u8; 8];

    fn sortable(self) -> [u8; 8] {
        self.to_be_bytes()
    }

    fn native(self) -> [u8; 8] {
        self.to_ne_bytes()
    }

    fn word(self) -> u64 {
        self
    }

    #[inline]
    fn word_of_sortable(bytes: &[u8]) -> u64 {
        Self::from_be_bytes(eight(bytes))
    }

    #[inline]
    fn word_of_native(bytes: &[u8]) -> u64 {
        Self::from_ne_bytes(eight(bytes))
    }

    fn between(self, next: Self, rng: &mut Rng) -> Option<Self> {
        (next - self > 1).then(|| rng.u64(self + 1..next))
    }

    fn after(self, steps: u64) -> Option<Self> {
        self.checked_add(steps)
    }

    fn parse(field: Text) -> Option<Self> {
        str::from_utf8(field).ok()?.parse().ok()
    }

    fn to_field(self) -> Vec<u8> {
        self.to_string().into_bytes()
    }
}

#[inline]
pub fn word_of_bytes(bytes: &[u8]) -> u64 {
    bytes.iter().fold(bytes.len() as u64, |word, &byte| word.rotate_left(7) ^ u64::from(byte))
}

impl Key for Text {
    const IS_INTEGER: bool = false;
    type Encoded = Self;

    fn sortable(self) -> Self {
        self
    }

    fn native(self) -> Self {
        self
    }

    fn word(self) -> u64 {
        word_of_bytes(self)
    }

    fn word_of_sortable(bytes: &[u8]) -> u64 {
        word_of_bytes(bytes)
    }

    fn word_of_native(bytes: &[u8]) -> u64 {
        word_of_bytes(bytes)
    }

    fn between(self, next: Self, rng: &mut Rng) -> Option<Self> {
        let longer = [self, &[rng.u8(b'a'..=b'z')]].concat();
        (longer.as_slice() < next).then(|| &*longer.leak())
    }

    fn after(self, steps: u64) -> Option<Self> {
        Some([self, format!("{steps:010}").as_bytes()].concat().leak())
    }

    fn parse(field: Text) -> Option<Self> {
        Some(field)
    }

    fn to_field(self) -> Vec<u8> {
        self.to_vec()
    }
}
