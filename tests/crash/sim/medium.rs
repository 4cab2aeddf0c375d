//! One file's bytes: in the page cache, on the medium, and on their way from one to the other.

use std::sync::Arc;

use super::random::Random;

const BLOCK_BYTES: usize = 4096;
const SECTOR_BYTES: usize = 512;

/// Bytes that are cheap to copy. A missing block is zeros, and so is all beyond `len`.
#[derive(Clone, Default)]
pub struct Bytes {
    blocks: Vec<Option<Arc<[u8; BLOCK_BYTES]>>>,
    len: usize,
}

/// Cuts `len` bytes from `offset` at each multiple of `unit`, into offsets and lengths.
fn pieces(offset: usize, len: usize, unit: usize) -> impl Iterator<Item = (usize, usize)> {
    let end = offset + len;
    let starts = std::iter::successors(Some(offset), move |at| Some((at / unit + 1) * unit));
    starts.take_while(move |&at| at < end).map(move |at| (at, (unit - at % unit).min(end - at)))
}

impl Bytes {
    pub fn size(&self) -> usize {
        self.len
    }

    /// As much of `len` bytes from `offset` as there is.
    pub fn read(&self, offset: usize, len: usize) -> Vec<u8> {
        let len = len.min(self.len.saturating_sub(offset));
        let mut bytes = Vec::with_capacity(len);
        for (at, len) in pieces(offset, len, BLOCK_BYTES) {
            match &self.blocks[at / BLOCK_BYTES] {
                Some(block) => bytes.extend_from_slice(&block[at % BLOCK_BYTES..][..len]),
                None => bytes.resize(bytes.len() + len, 0),
            }
        }
        bytes
    }

    fn write(&mut self, offset: usize, bytes: &[u8]) {
        if !bytes.is_empty() && offset + bytes.len() > self.len {
            self.resize(offset + bytes.len());
        }
        for (at, len) in pieces(offset, bytes.len(), BLOCK_BYTES) {
            let block = self.blocks[at / BLOCK_BYTES].get_or_insert_with(|| [0; _].into());
            Arc::make_mut(block)[at % BLOCK_BYTES..][..len]
                .copy_from_slice(&bytes[at - offset..][..len]);
        }
    }

    fn resize(&mut self, len: usize) {
        self.blocks.resize(len.div_ceil(BLOCK_BYTES), None);
        if let Some(Some(block)) = self.blocks.get_mut(len / BLOCK_BYTES).filter(|_| len < self.len)
        {
            Arc::make_mut(block)[len % BLOCK_BYTES..].fill(0);
        }
        self.len = len;
    }
}

enum Change {
    Write(usize, Vec<u8>),
    Truncate(usize),
}

#[derive(Default)]
pub struct Contents {
    pub cached: Bytes,
    durable: Bytes,
    unsynced: Vec<Change>,
    /// How many changes came before those.
    settled: usize,
}

/// What a sync covers: the changes and the length at its start.
#[derive(Clone, Copy)]
pub struct Mark {
    changes: usize,
    len: usize,
}

impl Contents {
    pub fn at_rest(bytes: Bytes) -> Self {
        Self { cached: bytes.clone(), durable: bytes, ..Self::default() }
    }

    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        self.cached.write(offset, bytes);
        self.unsynced.push(Change::Write(offset, bytes.to_vec()));
    }

    pub fn truncate(&mut self, len: usize) {
        self.cached.resize(len);
        self.unsynced.push(Change::Truncate(len));
    }

    pub fn mark(&self) -> Mark {
        Mark { changes: self.settled + self.unsynced.len(), len: self.cached.len }
    }

    /// The medium with the changes up to `mark`: the cache as it was, unless a sync has failed.
    fn flushed(&self, mark: Mark) -> Bytes {
        let mut bytes = self.durable.clone();
        for change in &self.unsynced[..mark.changes - self.settled] {
            match change {
                Change::Write(offset, written) => bytes.write(*offset, written),
                Change::Truncate(len) => bytes.resize(*len),
            }
        }
        bytes.resize(mark.len);
        bytes
    }

    pub fn sync(&mut self, mark: Mark) {
        // A sync that began later may have ended first.
        if let Some(covered) = mark.changes.checked_sub(self.settled) {
            self.durable = self.flushed(mark);
            self.settled += self.unsynced.drain(..covered).count();
        }
    }

    /// As Linux may: what could not be written counts as clean, and no later sync writes it.
    pub fn fail_sync(&mut self, random: &mut Random) {
        self.durable = self.after_power_loss(random);
        self.settled += self.unsynced.drain(..).count();
    }

    /// Drops the clean pages from the cache.
    pub fn evict(&mut self) {
        self.cached = self.flushed(self.mark());
    }

    /// Any subset of the unsynced sectors and truncations, some sectors torn, and any length that
    /// the file has had since its last sync.
    pub fn after_power_loss(&self, random: &mut Random) -> Bytes {
        let mut bytes = self.durable.clone();
        let mut lengths = vec![bytes.len, self.cached.len];
        let (lost_eighths, torn_eighths) = (random.pick(&[0, 1, 4, 8]), random.pick(&[0, 0, 1, 8]));
        let is_by_write = random.one_in(2);
        for change in &self.unsynced {
            let mut is_lost = random.below(8) < lost_eighths;
            match change {
                Change::Truncate(_) if is_lost => {}
                Change::Truncate(len) => bytes.resize(*len),
                Change::Write(offset, written) => {
                    for (at, len) in pieces(*offset, written.len(), SECTOR_BYTES) {
                        let mut kept = 0..len;
                        if random.below(8) < torn_eighths {
                            // Structures start sectors, so most tears are near the start.
                            let tear = random.below(len) >> random.below(3);
                            kept = if random.one_in(2) { 0..tear } else { tear..len };
                        }
                        if !is_lost {
                            bytes.write(at + kept.start, &written[at - offset..][kept]);
                        }
                        if !is_by_write {
                            is_lost = random.below(8) < lost_eighths;
                        }
                    }
                }
            }
            lengths.push(bytes.len);
        }
        bytes.resize(if random.one_in(2) { self.cached.len } else { random.pick(&lengths) });
        bytes
    }
}
