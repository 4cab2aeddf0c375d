//! A ball: one non-null entry of a trie node (§3).

/// What a ball points to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Null,
    /// A slot of the storage array.
    Leaf,
    /// A proxy that is not yet full (§5).
    Proxy,
    /// An internal node. In a budget trie, its number is also that of its full proxy.
    Node,
}

const DETAIL_BITS: u32 = 30;

/// A pointer, and with it a node's rotation or the next bits of a leaf's key.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ball {
    pub(crate) pointer: u32,
    kind_and_detail: u32,
}

impl Ball {
    #[inline]
    fn new(kind: Kind, pointer: u32, detail: u32) -> Self {
        debug_assert!(detail >> DETAIL_BITS == 0);
        Self { pointer, kind_and_detail: (kind as u32) << DETAIL_BITS | detail }
    }

    /// `rest` is the key below this ball, as [`Digits::rest`] gives it.
    #[inline]
    pub(crate) fn leaf(slot: u32, rest: u64) -> Self {
        Self::new(Kind::Leaf, slot, (rest >> (64 - DETAIL_BITS)) as u32)
    }

    #[inline]
    pub(crate) fn proxy(proxy: u32) -> Self {
        Self::new(Kind::Proxy, proxy, 0)
    }

    #[inline]
    pub(crate) fn node(node: u32, rotation: u32) -> Self {
        Self::new(Kind::Node, node, rotation)
    }

    #[inline]
    pub(crate) fn kind(self) -> Kind {
        match self.kind_and_detail >> DETAIL_BITS {
            0 => Kind::Null,
            1 => Kind::Leaf,
            2 => Kind::Proxy,
            _ => Kind::Node,
        }
    }

    /// The slot of a leaf.
    #[inline]
    pub(crate) fn slot(self) -> Option<u32> {
        (self.kind() == Kind::Leaf).then_some(self.pointer)
    }

    #[inline]
    pub(crate) fn rotation(self) -> u32 {
        self.kind_and_detail & ((1 << DETAIL_BITS) - 1)
    }

    /// The first 30 bits of a leaf's `rest`, followed by zeros.
    #[inline]
    pub(crate) fn start_of_rest(self) -> u64 {
        u64::from(self.kind_and_detail) << (64 - DETAIL_BITS)
    }

    /// Whether this leaf agrees with `rest` in the first `bits` bits, as far as it knows them.
    #[inline]
    pub(crate) fn may_hold(self, rest: u64, bits: u32) -> bool {
        (self.start_of_rest() ^ rest) >> (64 - bits.min(DETAIL_BITS)) == 0
    }
}

// The inner nodes of a bin's tree keep their links where its leaves keep balls.
impl From<u32> for Ball {
    fn from(pointer: u32) -> Self {
        Self::new(Kind::Null, pointer, 0)
    }
}

impl From<Ball> for u32 {
    fn from(ball: Ball) -> u32 {
        ball.pointer
    }
}

/// Reads a key as child indices, from its high end.
#[derive(Clone, Copy)]
pub(crate) struct Digits {
    rest: u64,
    digit_bits: u32,
    bits_read: u32,
}

impl Digits {
    /// The fanout is at least 16, so a key has at most 16 digits.
    pub(crate) const MIN_BITS: u32 = 4;

    #[inline]
    pub(crate) fn new(key: u64, digit_bits: u32) -> Self {
        Self { rest: key, digit_bits, bits_read: 0 }
    }

    /// The last digit is padded with zeros.
    #[inline]
    pub(crate) fn next_child(&mut self) -> usize {
        let child = self.rest >> (64 - self.digit_bits);
        self.rest <<= self.digit_bits;
        self.bits_read += self.digit_bits;
        child as usize
    }

    /// The unread bits, at the high end of a word.
    #[inline]
    pub(crate) fn rest(self) -> u64 {
        self.rest
    }

    /// Another key, read as far as this one.
    #[inline]
    pub(crate) fn of(self, key: u64) -> Self {
        Self { rest: key.unbounded_shl(self.bits_read), ..self }
    }
}
