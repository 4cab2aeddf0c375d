//! A set's recent updates, as §6.2 has them: a storage array, and a skeleton that finds its slots.

mod filter;
mod order;
mod storage_array;

use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use rotrie_format::bits::Word;
use rotrie_format::filter::Digest;
use rotrie_format::{Row, Schema, Seq};
use smallvec::SmallVec;

use filter::{Filter, SMALL_KEYS};
pub(crate) use order::TailSource;
use order::{ORDER_BYTES, Order};
use storage_array::StorageArray;

use crate::base::cpu::{prefetch, prefetch_whole};
use crate::base::guest::RwLock;
use crate::base::rows::partition_point;
use crate::base::steps;
use crate::base::tuning::ROW_WEIGHT;
use crate::dictionary::Contents;
use crate::dictionary::many_sets::{Skeleton, WholeKey};

/// The appends whose cache misses are overlapped.
pub(crate) const APPEND_GROUP: usize = 32;

/// One writer appends, and readers each see the versions up to their own commit. The lock is never
/// held across I/O.
pub(crate) struct Tail<W> {
    filter: Filter,
    schema: Schema,
    parts: RwLock<Parts<W>>,
    /// Locked before `parts`.
    order: RwLock<Order<W>>,
    /// The most that the ascending slots weigh.
    most_ascending: usize,
    // Copies of what the lock guards, written with it held.
    len: AtomicU32,
    /// The first slots, whose rows ascend. They are found by halving, and not by the skeleton.
    ascending: AtomicU32,
    weight: AtomicUsize,
    bytes: AtomicUsize,
    oldest: AtomicU64,
}

struct Parts<W> {
    slots: StorageArray<W>,
    skeleton: Skeleton,
    greatest_word: W,
}

/// What identifies the entry that `row` is a version of.
#[inline]
fn whole_key<W: Word>(row: Row<'_, W>, schema: Schema) -> WholeKey<'_> {
    let (key, data) = row.split(schema);
    let (minor, data) = if schema.is_multi() { (row.value, data) } else { (0, &[][..]) };
    WholeKey { word: row.word.widen(), minor, key, data }
}

impl<W: Word> Tail<W> {
    pub fn new(contents: &Contents<W>, expected_keys: usize) -> Self {
        let skeleton = Skeleton::new(&contents.many_sets, expected_keys);
        Self {
            filter: Filter::new(),
            schema: contents.schema(),
            parts: RwLock::new(Parts {
                slots: StorageArray::new(),
                skeleton,
                greatest_word: W::default(),
            }),
            order: RwLock::new(Order::default()),
            most_ascending: contents.pager.tuning.set_weight,
            len: 0.into(),
            ascending: 0.into(),
            weight: 0.into(),
            bytes: 0.into(),
            oldest: u64::MAX.into(),
        }
    }

    pub fn schema(&self) -> Schema {
        self.schema
    }

    pub fn len(&self) -> u32 {
        self.len.load(Relaxed)
    }

    /// The slots that the skeleton finds. Their number decides how urgent a merge is.
    pub fn scattered(&self) -> u32 {
        self.len().saturating_sub(self.ascending.load(Relaxed))
    }

    pub fn greatest_word(&self) -> W {
        self.parts.read().greatest_word
    }

    /// The slot of `probe` among the ascending ones.
    #[inline]
    fn find_ascending(&self, slots: &StorageArray<W>, probe: Row<'_, W>) -> Option<u32> {
        let len = self.ascending.load(Relaxed);
        let order = |slot: usize| slots.row(slot as u32).compare(probe, self.schema);
        let at = partition_point(0..len as usize, |slot| order(slot).is_lt());
        (at < len as usize && order(at).is_eq()).then_some(at as u32)
    }

    pub fn weight(&self) -> usize {
        self.weight.load(Relaxed)
    }

    /// The heap bytes, with room for the order.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// The earliest commit that has an update here.
    pub fn oldest(&self) -> Seq {
        Seq(self.oldest.load(Relaxed))
    }

    pub fn append(&self, row: Row<'_, W>, live: bool, seq: Seq) {
        steps::count(1);
        let digest = Digest::of(row, self.schema);
        let may_be_held = self.may_hold(digest);
        self.filter.insert(digest);
        let Parts { slots, skeleton, greatest_word } = &mut *self.parts.write();
        let slot = slots.push(row, live, seq);
        if slot == SMALL_KEYS {
            steps::count(slot as usize / 4);
            self.filter.grow((0..=slot).map(|slot| Digest::of(slots.row(slot), self.schema)));
        }
        *greatest_word = row.word.max(*greatest_word);
        let ascends = || slot == 0 || slots.row(slot - 1).compare(row, self.schema).is_lt();
        if self.scattered() == 0 && self.weight() < self.most_ascending && ascends() {
            self.ascending.store(slot + 1, Relaxed);
        } else {
            let key_at = |slot| whole_key(slots.row(slot), self.schema);
            let previous = skeleton.insert(whole_key(row, self.schema), slot, key_at);
            slots.link(
                slot,
                previous.or_else(|| may_be_held.then(|| self.find_ascending(slots, row))?),
            );
        }
        let order_bytes = (slot as usize + 1) * ORDER_BYTES;
        self.len.store(slot + 1, Relaxed);
        self.weight.store(self.weight() + ROW_WEIGHT + row.bytes.len(), Relaxed);
        let parts_bytes = self.filter.bytes() + slots.bytes() + skeleton.bytes() + order_bytes;
        self.bytes.store(size_of::<Self>() + parts_bytes, Relaxed);
        self.oldest.store(self.oldest().min(seq).0, Relaxed);
    }

    /// Takes the cache misses of these appends together, a level of pointers at a time. The caller
    /// is the one writer, so no other waits between two read locks on one tail.
    pub fn prefetch_appends<'a>(appends: impl Iterator<Item = (&'a Self, Row<'a, W>)> + Clone) {
        for (tail, row) in appends.clone() {
            tail.filter.prefetch(Digest::of(row, tail.schema));
            prefetch_whole(&tail.parts);
            prefetch(&tail.len);
        }
        // Taking a lock waits for the loads before it, so all are taken first.
        let locked: SmallVec<[_; APPEND_GROUP]> =
            appends.map(|(tail, row)| (tail.parts.read(), whole_key(row, tail.schema))).collect();
        for (parts, key) in &locked {
            parts.slots.prefetch_end();
            parts.skeleton.prefetch_start(*key);
        }
        locked.iter().for_each(|(parts, key)| parts.skeleton.prefetch(*key));
    }

    #[inline(always)]
    pub fn prefetch_filter(&self, digest: Digest) {
        self.filter.prefetch(digest);
    }

    /// False if no row here has this key.
    #[inline(always)]
    pub fn may_hold(&self, digest: Digest) -> bool {
        self.filter.may_hold(digest)
    }

    /// Shows `read` the newest version of `probe` as of commit `seq`, and whether it is live.
    #[inline(never)]
    pub fn get<T>(
        &self,
        probe: Row<'_, W>,
        seq: Seq,
        read: impl FnOnce(Row<'_, W>, bool) -> T,
    ) -> Option<T> {
        let Parts { slots, skeleton, .. } = &*self.parts.read();
        let key_at = |slot| whole_key(slots.row(slot), self.schema);
        let scattered = skeleton.get(whole_key(probe, self.schema), key_at);
        let mut slot = scattered.or_else(|| self.find_ascending(slots, probe))?;
        while slots.seq(slot) > seq {
            steps::count(1);
            slot = slots.previous(slot)?;
        }
        Some(read(slots.row(slot), slots.is_live(slot)))
    }

    /// Shows `read` the updates in `range` of the slots, in the order in which they came.
    pub fn replay(&self, range: std::ops::Range<u32>, mut read: impl FnMut(Row<'_, W>, bool, Seq)) {
        let slots = &self.parts.read().slots;
        range.for_each(|slot| read(slots.row(slot), slots.is_live(slot), slots.seq(slot)));
    }

    /// How many slots commit `seq` sees. They are the first ones: a tail that took over updates
    /// from two others has them out of order, but no snapshot that has the tail is older than they.
    pub fn visible_at(&self, seq: Seq) -> u32 {
        let slots = &self.parts.read().slots;
        let is_visible = |slot| slots.seq(slot as u32) <= seq;
        match slots.len() as usize {
            len if len == 0 || is_visible(len - 1) => len as u32,
            len => partition_point(0..len, is_visible) as u32,
        }
    }
}
