//! Verifies each page of a body when it is first touched.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rotrie_format::bits::SLACK_BYTES;
use rotrie_format::body::MAX_STORAGE_PAGES;
use rotrie_format::{PAGE_BYTES, checksum, pages_for};

use super::Body;
use crate::base::error::{Error, Region, Result};
use crate::base::steps::{self, BYTES_PER_STEP};
use crate::trie::frozen::Checked;

/// Once all but this share of a body's pages have been touched, the rest are verified too. Lookups
/// would take long to come upon the last few, and are faster when none is left.
const LAST_SHARE: usize = 16;

/// How far a long scan verifies ahead, so that one system call serves many pages.
const VERIFY_AHEAD_BYTES: usize = 8 * PAGE_BYTES;

/// What has passed. The bytes never change, so the flags order nothing, and a race costs only a
/// second check.
pub(super) struct Verified {
    /// A copy of the shared flag, where a lookup finds it without a miss. It may lag.
    everything: AtomicBool,
    /// Shared by the clones of a body, so that what a scan verifies serves all later reads.
    shared: Arc<Passed>,
}

#[derive(Default)]
struct Passed {
    everything: AtomicBool,
    skeleton: AtomicBool,
    /// Whether a long scan has asked for all the pages.
    is_scanned: AtomicBool,
    pages: [AtomicU64; MAX_STORAGE_PAGES / 64],
}

impl Verified {
    pub fn nothing() -> Self {
        Self { everything: false.into(), shared: Arc::default() }
    }

    pub fn everything() -> Self {
        Self { everything: true.into(), shared: Arc::default() }
    }

    /// It may deny what a clone has found, until [`Body::verify_storage`] is next called.
    #[inline(always)]
    fn is_everything(&self) -> bool {
        self.everything.load(Relaxed)
    }

    #[inline]
    fn catch_up(&self) -> bool {
        if !self.is_everything() && self.shared.everything.load(Relaxed) {
            self.everything.store(true, Relaxed);
        }
        self.is_everything()
    }

    #[inline]
    fn has_page(&self, page: usize) -> bool {
        let bits = self.shared.pages.get(page / 64);
        bits.is_some_and(|bits| bits.load(Relaxed) >> (page % 64) & 1 == 1)
    }

    fn pages(&self) -> usize {
        self.shared.pages.iter().map(|bits| bits.load(Relaxed).count_ones() as usize).sum()
    }
}

impl Clone for Verified {
    fn clone(&self) -> Self {
        Self { everything: self.catch_up().into(), shared: self.shared.clone() }
    }
}

impl Checked for Body {
    #[inline(always)]
    fn is_verified(&self) -> bool {
        self.guard.verified.is_everything()
    }

    #[inline]
    fn has_skeleton(&self) -> bool {
        self.is_verified() || self.guard.verified.shared.skeleton.load(Relaxed)
    }

    #[inline(always)]
    fn verify_skeleton(&self) -> Result<()> {
        if self.has_skeleton() { Ok(()) } else { self.verify_skeleton_now() }
    }

    #[inline(always)]
    fn verify_storage(&self, span: Range<usize>) -> Result<()> {
        if self.guard.verified.catch_up() {
            return Ok(());
        }
        // Loads of packed fields reach a little further. Those bits are not used, so their page
        // may be damaged, but it must be there to read.
        let reached = (span.end + SLACK_BYTES - 1) / PAGE_BYTES;
        self.unverified_pages(&span).map_or(Ok(()), |pages| self.verify_pages(pages))?;
        if reached < self.layout().storage_pages() && !self.guard.verified.has_page(reached) {
            return self.verify_pages(reached..reached + 1).or_else(|_| self.read_page(reached));
        }
        Ok(())
    }

    #[inline]
    fn read_ahead(&self, span: Option<Range<usize>>) {
        let Some(span) = span else { return self.bytes().read_ahead(0..self.storage_at()) };
        if let Some(pages) = self.unverified_pages(&span) {
            self.bytes().read_ahead(self.bytes_of_pages(&pages));
        }
    }

    fn prepare_scan(&self, at: usize) {
        if !self.guard.verified.shared.is_scanned.swap(true, Relaxed) {
            self.read_ahead(Some(0..self.layout().storage_bytes()));
        }
        let start = at - at % VERIFY_AHEAD_BYTES;
        // Damage here is reported when the scan comes to it.
        let _ = self.verify_storage(
            start..(start + VERIFY_AHEAD_BYTES).min(self.span_of(&(0..self.rows())).end),
        );
    }

    #[cold]
    fn damage(&self, region: Region, at: usize, problem: impl ToString) -> Error {
        let start = if region == Region::Storage { self.storage_at() } else { 0 };
        self.guard.lease.pager.damage(
            region,
            self.extent().first.offset() + (start + at) as u64,
            problem,
        )
    }
}

impl Body {
    /// Checks the bytes at `range` of the body, which are in memory, against `expected`.
    fn check_sum(&self, range: Range<usize>, expected: u32) -> Result<(), &'static str> {
        steps::count(range.len() / BYTES_PER_STEP);
        let is_intact = self.bytes().get(range).is_some_and(|bytes| checksum(bytes) == expected);
        if is_intact { Ok(()) } else { Err("the checksum does not match") }
    }

    #[cold]
    fn verify_skeleton_now(&self) -> Result<()> {
        let damage = |problem: &dyn ToString| self.damage(Region::Skeleton, 0, problem.to_string());
        self.bytes().populate(0..self.storage_at()).map_err(|error| damage(&error))?;
        self.check_sum(0..self.storage_at(), self.guard.checksum)
            .map_err(|problem| damage(&problem))?;
        self.skeleton().validate().map_err(|problem| damage(&problem))?;
        self.guard.verified.shared.skeleton.store(true, Relaxed);
        Ok(())
    }

    /// The pages that hold `span` of the storage region, from the first that has not passed.
    #[inline]
    fn unverified_pages(&self, span: &Range<usize>) -> Option<Range<usize>> {
        if self.guard.verified.catch_up() || span.is_empty() {
            return None;
        }
        let end = pages_for(span.end);
        (span.start / PAGE_BYTES..end)
            .find(|&page| !self.guard.verified.has_page(page))
            .map(|at| at..end)
    }

    fn bytes_of_pages(&self, pages: &Range<usize>) -> Range<usize> {
        self.storage_at() + pages.start * PAGE_BYTES..self.storage_at() + pages.end * PAGE_BYTES
    }

    #[cold]
    fn read_page(&self, page: usize) -> Result<()> {
        let read = self.bytes().populate(self.bytes_of_pages(&(page..page + 1)));
        read.map_err(|error| self.damage(Region::Storage, page * PAGE_BYTES, error))
    }

    #[cold]
    fn verify_pages(&self, pages: Range<usize>) -> Result<()> {
        self.check_pages(pages)?;
        let all = self.layout().storage_pages();
        if all - self.guard.verified.pages() <= all / LAST_SHARE {
            // Damage to these is for the read that needs them to report.
            let mut rest = (0..all).filter(|&page| !self.guard.verified.has_page(page));
            if rest.all(|page| self.check_pages(page..page + 1).is_ok()) {
                self.guard.verified.shared.everything.store(true, Relaxed);
            }
        }
        Ok(())
    }

    fn check_pages(&self, pages: Range<usize>) -> Result<()> {
        let all_in_memory = self.bytes().populate(self.bytes_of_pages(&pages)).is_ok();
        for page in pages.filter(|&page| !self.guard.verified.has_page(page)) {
            let damage = |problem: String| self.damage(Region::Storage, page * PAGE_BYTES, problem);
            let bytes = self.bytes_of_pages(&(page..page + 1));
            if !all_in_memory {
                self.read_page(page)?;
            }
            let expected = self.skeleton().page_checksum(page);
            self.check_sum(bytes, expected).map_err(|problem| damage(problem.into()))?;
            self.guard.verified.shared.pages[page / 64].fetch_or(1 << (page % 64), Relaxed);
        }
        Ok(())
    }
}
