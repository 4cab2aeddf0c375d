//! §6.2's storage array: every version in arrival order, in chunks so that growth copies little.

use rotrie_format::bits::Word;
use rotrie_format::{Row, Seq};

use crate::base::cpu::prefetch;

const CHUNK_SLOTS: usize = 32;
const NO_SLOT: u32 = u32::MAX;

struct Slot<W> {
    word: W,
    value: u64,
    /// The commit, doubled, plus one unless this is a tombstone.
    stamp: u64,
    /// The version before this one.
    previous: u32,
    /// Where the row's bytes end in the chunk's heap.
    end: u32,
}

struct Chunk<W> {
    slots: Vec<Slot<W>>,
    heap: Vec<u8>,
}

pub(super) struct StorageArray<W> {
    chunks: Vec<Chunk<W>>,
    len: u32,
    bytes: usize,
}

impl<W: Word> StorageArray<W> {
    pub fn new() -> Self {
        Self { chunks: Vec::new(), len: 0, bytes: 0 }
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn bytes(&self) -> usize {
        self.bytes + self.chunks.capacity() * size_of::<Chunk<W>>()
    }

    fn begin_chunk(&mut self) {
        if let Some(Chunk { heap, .. }) = self.chunks.last_mut() {
            self.bytes -= heap.capacity();
            heap.shrink_to_fit();
            self.bytes += heap.capacity();
        }
        self.chunks.push(Chunk { slots: Vec::with_capacity(CHUNK_SLOTS), heap: Vec::new() });
        self.bytes += CHUNK_SLOTS * size_of::<Slot<W>>();
    }

    #[inline]
    pub fn push(&mut self, row: Row<'_, W>, live: bool, seq: Seq) -> u32 {
        if (self.len as usize).is_multiple_of(CHUNK_SLOTS) {
            self.begin_chunk();
        }
        let Chunk { slots, heap } = &mut self.chunks[self.len as usize / CHUNK_SLOTS];
        if !row.bytes.is_empty() {
            self.bytes -= heap.capacity();
            heap.extend_from_slice(row.bytes);
            self.bytes += heap.capacity();
        }
        let (stamp, end) = (seq.0 << 1 | u64::from(live), heap.len() as u32);
        slots.push(Slot { word: row.word, value: row.value, stamp, previous: NO_SLOT, end });
        self.len += 1;
        self.len - 1
    }

    #[inline]
    pub fn link(&mut self, slot: u32, previous: Option<u32>) {
        let chunk = &mut self.chunks[slot as usize / CHUNK_SLOTS];
        chunk.slots[slot as usize % CHUNK_SLOTS].previous = previous.unwrap_or(NO_SLOT);
    }

    #[inline]
    fn slot(&self, slot: u32) -> &Slot<W> {
        &self.chunks[slot as usize / CHUNK_SLOTS].slots[slot as usize % CHUNK_SLOTS]
    }

    #[inline]
    pub fn word(&self, slot: u32) -> W {
        self.slot(slot).word
    }

    #[inline]
    pub fn row(&self, slot: u32) -> Row<'_, W> {
        let Chunk { slots, heap } = &self.chunks[slot as usize / CHUNK_SLOTS];
        let at = slot as usize % CHUNK_SLOTS;
        let Slot { word, value, end, .. } = slots[at];
        let start = if at == 0 || end == 0 { 0 } else { slots[at - 1].end };
        Row { word, value, bytes: &heap[start as usize..end as usize] }
    }

    #[inline]
    pub fn is_live(&self, slot: u32) -> bool {
        self.slot(slot).stamp & 1 == 1
    }

    #[inline]
    pub fn seq(&self, slot: u32) -> Seq {
        Seq(self.slot(slot).stamp >> 1)
    }

    pub fn previous(&self, slot: u32) -> Option<u32> {
        Some(self.slot(slot).previous).filter(|&previous| previous != NO_SLOT)
    }

    #[inline]
    pub fn prefetch(&self, slot: u32) {
        prefetch(self.slot(slot));
    }

    pub fn prefetch_end(&self) {
        if let Some(last) = self.chunks.last() {
            prefetch(last.slots.as_ptr_range().end);
        }
    }
}
