//! The dynamic fusion node of Pătraşcu and Thorup, *Dynamic Integer Sets with Optimal Rank, Select,
//! and Predecessor Search* (2014).
//!
//! Picture the binary trie of the keys. A *column* is a bit position at which it branches
//! somewhere; eight keys have at most seven. A key's sketch has a bit for each column, which is a
//! "don't care" unless the key's own path branches there. The sketches are the rows of a bit matrix
//! in one word, a byte each, in key order. Any word matches exactly one row: the key reached by
//! following its bits down the trie. A new key changes one column and adds one row, so no operation
//! loops over the keys.

use crate::base::cpu::extract_bits;

pub(super) const CAPACITY: usize = 8;

/// The lowest bit of each row.
const ROWS: u64 = 0x0101_0101_0101_0101;

/// An unsigned integer of at most 64 bits.
pub(crate) trait Word: Copy + Default + Ord + Into<u64> {
    fn truncate(word: u64) -> Self;
}

impl Word for u32 {
    fn truncate(word: u64) -> u32 {
        word as u32
    }
}

impl Word for u64 {
    fn truncate(word: u64) -> u64 {
        word
    }
}

#[derive(Clone)]
#[repr(C)]
pub(super) struct Sketched<K, V> {
    /// The matrix's bits, zero at a "don't care".
    branch: u64,
    /// Set where the matrix has a bit, clear at a "don't care".
    care: u64,
    columns: K,
    /// For each rank, four bits: one more than the key's place in `keys`. Zero after the last.
    places: u32,
    keys: [K; CAPACITY],
    values: [V; CAPACITY],
}

impl<K: Word, V: Copy + Default> Default for Sketched<K, V> {
    fn default() -> Self {
        let (keys, values) = Default::default();
        Self { branch: 0, care: 0, columns: K::default(), places: 0, keys, values }
    }
}

/// The lowest `bits` bits, for up to 64.
#[inline]
fn low(bits: usize) -> u64 {
    !u64::MAX.unbounded_shl(bits as u32)
}

/// Makes room for `field` at `index` in a word of `width`-bit fields.
#[inline]
fn insert_field(word: u64, width: usize, index: usize, field: u64) -> u64 {
    let below = low(width * index);
    word & below | field << (width * index) | (word & !below) << width
}

#[inline]
fn remove_field(word: u64, width: usize, index: usize) -> u64 {
    let below = low(width * index);
    word & below | word >> width & !below
}

impl<K: Word, V: Copy + Default> Sketched<K, V> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        (u32::BITS - self.places.leading_zeros()).div_ceil(4) as usize
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.len() == CAPACITY
    }

    #[inline]
    fn place(&self, rank: usize) -> usize {
        (self.places >> (4 * rank)).wrapping_sub(1) as usize % CAPACITY
    }

    /// The rank of the row that `word` matches: all rows are compared at once.
    #[inline]
    fn matching_row(&self, word: u64) -> usize {
        let sketch = extract_bits(word, self.columns.into());
        let differences = (sketch * ROWS) & self.care ^ self.branch;
        // Unused rows match too, but lie above the real match.
        let zero_rows = differences.wrapping_sub(ROWS) & !differences & ROWS << 7;
        zero_rows.trailing_zeros() as usize / 8
    }

    /// The first and last rank of the subtree that `word` reaches when its low `bits` are ignored.
    #[inline]
    fn subtree(&self, word: u64, bits: usize) -> (usize, usize) {
        (self.matching_row(word & !low(bits)), self.matching_row(word | low(bits)))
    }

    /// One column of the rows from `first` to `last`.
    #[inline]
    fn cells(column: usize, (first, last): (usize, usize)) -> u64 {
        ROWS << column & low(8 * (last + 1)) & !low(8 * first)
    }

    #[inline]
    fn find(&self, key: K) -> Option<usize> {
        let place = self.place(self.matching_row(key.into()));
        (self.keys[place] == key && self.places != 0).then_some(place)
    }

    #[inline]
    pub(super) fn get(&self, key: K) -> Option<V> {
        self.find(key).map(|place| self.values[place])
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: K) -> Option<&mut V> {
        self.find(key).map(|place| &mut self.values[place])
    }

    /// `rank` must be below the length.
    #[inline]
    pub(super) fn select(&self, rank: usize) -> (K, V) {
        let place = self.place(rank);
        (self.keys[place], self.values[place])
    }

    /// The number of smaller keys: `Ok` if `key` is present, `Err` if not.
    #[inline]
    pub(super) fn search(&self, key: K) -> Result<usize, usize> {
        if self.places == 0 {
            return Err(0);
        }
        let row = self.matching_row(key.into());
        let (word, nearest): (u64, u64) = (key.into(), self.select(row).0.into());
        let Some(bit) = (word ^ nearest).checked_ilog2() else { return Ok(row) };
        // The key leaves the trie at `bit`, and so lies just beside the subtree there.
        let above = word > nearest;
        let edge = if above { word | low(bit as usize) } else { word & !low(bit as usize) };
        Err(self.matching_row(edge) + usize::from(above))
    }

    /// The key must be absent, and the node not full.
    pub(super) fn insert(&mut self, key: K, value: V) {
        debug_assert!(!self.is_full() && self.find(key).is_none());
        let place = self.len();
        let rank = if place == 0 { 0 } else { self.add_sketch(key.into()) };
        self.places = insert_field(self.places.into(), 4, rank, place as u64 + 1) as u32;
        self.keys[place] = key;
        self.values[place] = value;
    }

    /// Returns the new row's rank.
    fn add_sketch(&mut self, word: u64) -> usize {
        let row = self.matching_row(word);
        let bit = (word ^ self.select(row).0.into()).ilog2() as usize;
        let siblings = self.subtree(word, bit);
        let columns: u64 = self.columns.into();
        let column = (columns & low(bit)).count_ones() as usize;
        if columns >> bit & 1 == 0 {
            let right = ROWS * low(column);
            let widen = |matrix: u64| matrix & right | (matrix & !right) << 1;
            (self.branch, self.care) = (widen(self.branch), widen(self.care));
            self.columns = K::truncate(columns | 1 << bit);
        }

        let side = word >> bit & 1;
        let cells = Self::cells(column, siblings);
        self.care |= cells;
        self.branch |= cells * (1 - side);

        // The new key shares its siblings' path above the branch, and has no branch below it.
        let rank = if side == 0 { siblings.0 } else { siblings.1 + 1 };
        let path = |matrix: u64| matrix >> (8 * row) & 0xff & !low(column + 1);
        self.care = insert_field(self.care, 8, rank, path(self.care) | 1 << column);
        self.branch = insert_field(self.branch, 8, rank, path(self.branch) | side << column);
        rank
    }

    pub(super) fn remove(&mut self, key: K) -> Option<V> {
        let rank = self.search(key).ok()?;
        let (hole, last) = (self.place(rank), self.len() - 1);
        let value = self.values[hole];

        // The key in the last place fills the hole.
        let moved_rank = self.matching_row(self.keys[last].into());
        if last > 0 {
            self.remove_sketch(key.into(), rank);
        }
        self.places -= ((last - hole) as u32) << (4 * moved_rank);
        self.places = remove_field(self.places.into(), 4, rank) as u32;
        self.keys[hole] = self.keys[last];
        self.values[hole] = self.values[last];
        Some(value)
    }

    fn remove_sketch(&mut self, word: u64, rank: usize) {
        // The key's lowest branch is where it parts from the nearer of its neighbours.
        let distance = |other: usize| {
            if other < self.len() { word ^ self.select(other).0.into() } else { u64::MAX }
        };
        let bit = distance(rank.wrapping_sub(1)).min(distance(rank + 1)).ilog2() as usize;
        let columns: u64 = self.columns.into();
        let column = (columns & low(bit)).count_ones() as usize;
        let cells = Self::cells(column, self.subtree(word, bit + 1));
        self.care = remove_field(self.care & !cells, 8, rank);
        self.branch = remove_field(self.branch & !cells, 8, rank);

        if self.care & ROWS << column == 0 {
            let right = ROWS * low(column);
            let narrow = |matrix: u64| matrix & right | (matrix & !right) >> 1;
            (self.branch, self.care) = (narrow(self.branch), narrow(self.care));
            self.columns = K::truncate(columns & !(1 << bit));
        }
    }
}
