//! Immutable bytes that keep their owner alive.

use std::io;
use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::sync::Arc;

use super::os::Map;

/// A part of a map or of the heap. It holds its own pointer, to spare a lookup one load.
#[derive(Clone)]
pub struct View {
    bytes: NonNull<[u8]>,
    owner: Owner,
}

#[derive(Clone)]
enum Owner {
    Heap(#[expect(dead_code, reason = "held for `bytes`")] Arc<Vec<u8>>),
    Map { map: Arc<Map>, offset: usize },
}

// SAFETY: a view only reads, and its owner is `Send` and `Sync`.
unsafe impl Send for View {}
// SAFETY: as for `Send`.
unsafe impl Sync for View {}

impl View {
    /// A view of all of `bytes`.
    pub fn heap(bytes: Arc<Vec<u8>>) -> Self {
        Self { bytes: NonNull::from(bytes.as_slice()), owner: Owner::Heap(bytes) }
    }

    pub(super) fn mapped(map: Arc<Map>, range: Range<usize>) -> Self {
        Self { bytes: map.slice(&range), owner: Owner::Map { map, offset: range.start } }
    }

    /// What there is of `range` of this view.
    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        let (start, end) = (range.start.min(self.len()), range.end.min(self.len()));
        let mut owner = self.owner.clone();
        if let Owner::Map { offset, .. } = &mut owner {
            *offset += start;
        }
        Self { bytes: NonNull::from(&self[start..end]), owner }
    }

    fn in_map(&self, range: &Range<usize>) -> Option<(&Map, Range<usize>)> {
        let Owner::Map { map, offset } = &self.owner else { return None };
        let end = range.end.min(self.len());
        (range.start < end).then(|| (&**map, offset + range.start..offset + end))
    }

    /// Reads all of `range` in now, so that a failing disk or a short file gives an error here,
    /// and not a signal or zeros later.
    pub(crate) fn populate(&self, range: Range<usize>) -> io::Result<()> {
        if range.end > self.len() {
            return Err(io::Error::other("the file ends before it does"));
        }
        self.in_map(&range).map_or(Ok(()), |(map, range)| map.populate(range))
    }

    /// Starts reading `range` in, without waiting.
    pub(crate) fn read_ahead(&self, range: Range<usize>) {
        if let Some((map, range)) = self.in_map(&range) {
            map.read_ahead(range);
        }
    }
}

impl Deref for View {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        // SAFETY: `owner` keeps the bytes allocated or mapped, and no rotrie process writes or cuts
        // off a range while a view of it lives. The file's contents cannot move the pointer or the
        // length: both were checked against the map. Only another program that changes the file in
        // spite of the locks can break this, which no map can prevent.
        unsafe { self.bytes.as_ref() }
    }
}
