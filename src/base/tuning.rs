//! The sizes that an index works in. Tests shrink them, so that rare events happen all the time.

/// What a row counts for, beside its bytes. Sets, steps and the sweep's credit are all in *weight*.
pub(crate) const ROW_WEIGHT: usize = 32;

/// The sizes of sets, tails and steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// The most that a set weighs: 32K integer entries, or 1 MiB of byte keys.
    pub(crate) set_weight: usize,
    /// What one step of the sweep handles.
    pub(crate) step_weight: usize,
    /// The slots at which a tail makes the writer work on it.
    pub(crate) tail_slots: u32,
    /// The most children of a directory node.
    pub(crate) directory_fanout: usize,
    /// The least garbage or log that is worth a checkpoint.
    pub(crate) checkpoint_bytes: u64,
    /// Replaces the memory cap's share for a transaction or a load.
    pub(crate) buffer_bytes: Option<usize>,
    /// Replaces its share for the tails.
    pub(crate) tail_bytes: Option<usize>,
}

impl Tuning {
    pub(crate) const REAL: Self = Self {
        set_weight: 1 << 20,
        step_weight: 512 * ROW_WEIGHT,
        tail_slots: 4096,
        directory_fanout: 1024,
        checkpoint_bytes: 2 << 20,
        buffer_bytes: None,
        tail_bytes: None,
    };

    /// Sets of at most `set_entries` integer entries, from 8 to 32,768, and all else to scale.
    /// A transaction of more than about four sets' worth spills.
    #[cfg(feature = "testing")]
    #[must_use]
    pub fn small(set_entries: usize) -> Self {
        let entries = set_entries.clamp(8, 32 << 10);
        Self {
            set_weight: entries * ROW_WEIGHT,
            step_weight: (entries / 8).clamp(4, 512) * ROW_WEIGHT,
            tail_slots: (entries as u32 / 4).clamp(8, 4096),
            directory_fanout: 4,
            checkpoint_bytes: 32 << 10,
            buffer_bytes: Some(entries * 384),
            tail_bytes: None,
        }
    }

    /// The same, with only this much memory for the tails.
    #[cfg(feature = "testing")]
    #[must_use]
    pub fn with_tail_bytes(self, bytes: usize) -> Self {
        Self { tail_bytes: Some(bytes), ..self }
    }

    /// A set below this joins its neighbour.
    pub(crate) fn least_set_weight(&self) -> usize {
        self.set_weight * 3 / 8
    }

    /// What rebuilding a set counts for, however small it is: its pages cost a write.
    pub(crate) fn least_job_weight(&self) -> usize {
        self.set_weight / 16
    }

    /// A tail of this many slots goes ahead of its turn.
    pub(crate) fn hot_slots(&self) -> u32 {
        self.tail_slots * 5 / 8
    }

    pub(crate) fn step_rows(&self) -> usize {
        self.step_weight / ROW_WEIGHT
    }
}
