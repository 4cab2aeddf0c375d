//! How one memory cap is shared out.

use crate::base::tuning::Tuning;

/// The least cap that a writer can keep to.
pub(crate) const LEAST_CAP_BYTES: usize = 8 << 20;
const DEFAULT_BASE_BYTES: usize = 16 << 20;
const DEFAULT_BYTES_PER_ENTRY: usize = 4;
/// The sweep's staged rows and the body that it freezes, and the log's buffers.
const FIXED_BYTES: usize = 9 << 19;
/// A set's place in the directory, in the queues and in a checkpoint.
const SET_BYTES: usize = 1 << 10;

/// What a set's first updates take: a filter, a chunk of slots and the first pages of a skeleton.
const NEW_TAIL_BYTES: usize = 7 << 10;

#[derive(Clone, Copy)]
pub(crate) struct Shares {
    pub cap: usize,
    /// What the tails and a transaction share.
    shared: usize,
    buffer_override: Option<usize>,
}

impl Shares {
    pub fn new(cap: Option<usize>, entries: u64, sets: usize, tuning: &Tuning) -> Self {
        let by_size = (entries as usize).saturating_mul(DEFAULT_BYTES_PER_ENTRY);
        let cap = cap.unwrap_or(by_size.saturating_add(DEFAULT_BASE_BYTES));
        // The directory is in memory whatever the cap.
        let needed = FIXED_BYTES + sets * SET_BYTES;
        let cap = cap.max(needed + LEAST_CAP_BYTES / 4);
        Self { cap, shared: cap - needed, buffer_override: tuning.buffer_bytes }
    }

    pub fn tails(self) -> usize {
        self.shared / 5 * 3
    }

    /// The largest buffer that is committed through the log. Its record needs up to as much again.
    fn logged(self) -> usize {
        self.buffer_override.map_or(self.shared / 6, |bytes| bytes / 2).min(1 << 30)
    }

    /// Whether there is room beside full tails for a buffer that starts `new_tails`.
    pub fn can_log(self, buffer_bytes: usize, new_tails: usize) -> bool {
        buffer_bytes <= self.logged()
            && buffer_bytes + new_tails * NEW_TAIL_BYTES <= self.shared / 3
    }

    /// The size at which a transaction or a load spills, beside tails of `tail_bytes`.
    pub fn buffer(self, tail_bytes: usize) -> usize {
        let left = (self.shared / 10 * 9).saturating_sub(tail_bytes);
        self.buffer_override.unwrap_or(left.max(self.logged()))
    }
}
