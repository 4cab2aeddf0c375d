//! Read-only maps that cover a file in a few windows, in about as much address space as it has bytes.

use std::io;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::{Advice, MmapOptions, MmapRaw};

use super::descriptor::Descriptor;

/// A growing file's next window reaches half as far again, and at least this much further.
const LEAST_GROWTH_BYTES: u64 = 4 << 20;
/// The address space that a map must leave to the heap, whose exhaustion would end the process.
const HEADROOM_BYTES: u64 = 32 << 20;

/// Each starts where the last one ends, or just before.
#[derive(Default)]
pub(super) struct Windows(Vec<Arc<Map>>);

impl Windows {
    /// A map that has `range` of the file, and where the range is in it.
    pub fn covering(
        &mut self,
        file: &Descriptor,
        range: Range<u64>,
    ) -> io::Result<(Arc<Map>, Range<usize>)> {
        let covers = |map: &&Arc<Map>| map.start <= range.start && range.end <= map.end();
        let is_across_seam = || self.0.last().is_some_and(|last| range.end <= last.end());
        let map = match self.0.iter().find(covers) {
            Some(map) => map.clone(),
            // It gets a map of its own, which ends with its view. A seam has one body at a time.
            None if is_across_seam() => Arc::new(Map::new(file, range.clone(), HEADROOM_BYTES)?),
            None => self.add(file, &range)?,
        };
        let within = (range.start - map.start) as usize..(range.end - map.start) as usize;
        Ok((map, within))
    }

    fn add(&mut self, file: &Descriptor, range: &Range<u64>) -> io::Result<Arc<Map>> {
        let end = range.end.max(file.metadata()?.len());
        let (start, mut spare) = match self.0.last() {
            None => (0, 0),
            Some(last) => (range.start.min(last.end()), (end / 2).max(LEAST_GROWTH_BYTES)),
        };
        loop {
            match Map::new(file, start..end + spare, HEADROOM_BYTES + spare) {
                Err(_) if spare >= LEAST_GROWTH_BYTES => spare /= 2,
                map => return map.map(Arc::new).inspect(|map| self.0.push(map.clone())),
            }
        }
    }
}

/// A window on a file, which may reach beyond the file's end.
pub(crate) struct Map {
    raw: MmapRaw,
    start: u64,
}

impl Map {
    fn new(file: &Descriptor, range: Range<u64>, headroom: u64) -> io::Result<Self> {
        let map = |len: u64| {
            MmapOptions::new().offset(range.start).len(len as usize).map_raw_read_only(&**file)
        };
        let _no_fork = file.process.descriptors();
        drop(map(range.end - range.start + headroom)?);
        let raw = map((range.end - range.start).max(1))?;
        raw.advise(Advice::Random)?;
        // A map holds the file's locks as a descriptor does.
        #[cfg(target_os = "linux")]
        raw.advise(Advice::DontFork)?;
        Ok(Self { raw, start: range.start })
    }

    fn end(&self) -> u64 {
        self.start + self.raw.len() as u64
    }

    pub fn slice(&self, range: &Range<usize>) -> NonNull<[u8]> {
        assert!(range.start <= range.end && range.end <= self.raw.len(), "a view lies in its map");
        let start = NonNull::new(self.raw.as_mut_ptr().wrapping_add(range.start));
        NonNull::slice_from_raw_parts(start.expect("a map is not at address zero"), range.len())
    }

    pub fn populate(&self, range: Range<usize>) -> io::Result<()> {
        // Left to itself, the advice below reads a page at a time, and each read waits for a
        // kernel worker to submit it.
        self.read_ahead(range.clone());
        #[cfg(target_os = "linux")]
        if let Err(error) = self.raw.advise_range(Advice::PopulateRead, range.start, range.len()) {
            // These two stand for the signal. Any other means that the advice was not taken.
            if matches!(error.raw_os_error(), Some(libc::EFAULT | libc::EHWPOISON)) {
                return Err(io::Error::other("the page cannot be read"));
            }
        }
        let _ = range;
        Ok(())
    }

    pub fn read_ahead(&self, range: Range<usize>) {
        let _ = self.raw.advise_range(Advice::WillNeed, range.start, range.len());
    }
}
