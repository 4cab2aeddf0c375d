//! Lookups in a body: down the frozen trie to a run of rows, then within the run.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

use rotrie_format::Row;
use rotrie_format::bits::{Word, peek_narrow};
use rotrie_format::body::{Ball, ELL, FANOUT};
use rotrie_format::filter::Digest;

use super::blocks::Stretch;
use super::{Bytes, Checked, Found, Frozen};
use crate::base::cpu::{Vectors, WINDOW_ROWS, match_u16x8, prefetch};
use crate::base::error::{Region, Result};
use crate::base::steps;

/// A word as a body splits it.
#[derive(Clone, Copy)]
pub(super) struct Digits<W> {
    pub root: usize,
    pub suffix: W,
}

impl<B: Bytes, G> Frozen<B, G>
where
    Self: Checked,
{
    /// `None` if the word lies outside the root's range.
    #[inline(always)]
    pub(super) fn digits<W: Word>(&self, word: W) -> Option<Digits<W>> {
        let least = W::truncate(self.layout.least_word);
        let (above, bits) = (word.minus(least), self.layout.suffix_bits.into());
        let root = (above >> bits).index();
        (word >= least && root < self.layout.root_balls.into())
            .then(|| Digits { root, suffix: above & W::mask(bits) })
    }

    /// The only rows that may have these digits. The skeleton has been verified.
    #[inline(always)]
    fn candidates<W: Word>(&self, digits: Digits<W>) -> Range<usize> {
        steps::count(1);
        let rows = self.skeleton().root_ball(digits.root);
        if rows.len() <= ELL { rows } else { self.descend(rows, digits.suffix) }
    }

    /// Each node branches lower in the suffix than its parent, so the path is short.
    fn descend<W: Word>(&self, rows: Range<usize>, suffix: W) -> Range<usize> {
        let skeleton = self.skeleton();
        let Some(mut source) = skeleton.root_child(&rows) else { return rows };
        loop {
            steps::count(1);
            let node = skeleton.node(source);
            let child = (suffix >> node.shift.into()).low() as usize % FANOUT;
            let bin = skeleton.bin(node.bin_of(child, self.layout.group_bins));
            let slots = match_u16x8(bin.sources(), source);
            match (slots != 0).then(|| bin.ball(slots.trailing_zeros() as usize)) {
                Some(Ball::Node(below)) => source = below,
                Some(Ball::Rows(rows)) => return rows,
                None => return 0..0,
            }
        }
    }

    #[inline(always)]
    fn filter_cell_at(&self, digest: Digest) -> usize {
        self.filter.0 as usize + digest.cell(self.filter.1 as usize) * 8
    }

    /// False if a filter that has been verified says that no row has this key.
    #[inline(always)]
    pub fn may_hold(&self, digest: Digest) -> bool {
        let cell = || peek_narrow(&self.bytes, self.filter_cell_at(digest) * 8);
        self.filter.1 == 0 || !self.has_skeleton() || cell() & digest.bits() == digest.bits()
    }

    #[inline(always)]
    pub fn prefetch_filter(&self, digest: Digest) {
        prefetch(self.bytes.as_ptr().wrapping_add(self.filter_cell_at(digest)));
    }

    /// Starts the miss on the skeleton that a lookup of `word` will take.
    #[inline(always)]
    pub fn prefetch_ball<W: Word>(&self, word: W) {
        if let Some(digits) = self.digits(word) {
            prefetch(self.bytes.as_ptr().wrapping_add(digits.root * 2));
        }
    }

    /// Starts the misses, and the page reads, on the rows that a lookup of `word` will search.
    #[inline(always)]
    pub fn prefetch_rows<W: Word>(&self, word: W, vectors: Vectors) {
        let Some(digits) = self.digits(word) else { return };
        if let Some(narrow) = &self.narrow
            && self.is_verified()
            && let rows = self.skeleton().root_ball(digits.root)
            && rows.len() <= WINDOW_ROWS
            && let Some(window) = narrow.window(rows.start)
        {
            window.prefetch(rows.len(), vectors);
        } else {
            self.prefetch_any_rows(word, digits);
        }
    }

    #[inline(never)]
    fn prefetch_any_rows<W: Word>(&self, word: W, digits: Digits<W>) {
        if !self.has_skeleton() {
            return self.read_ahead(None);
        }
        let span;
        if self.layout.has_blocks() {
            // The word of a byte key may be that of many blocks, so this is only a guess for those.
            let table = self.table();
            let block = self.block_for(&table, Row { word, ..Row::default() }, self.schema);
            span = table.span(block..block + 1);
            self.prefetch_block(&span);
        } else {
            span = self.storage().span(&self.candidates(digits));
            self.prefetch_span(&span);
        }
        self.read_ahead(Some(span));
    }

    /// Up to eight cache lines, spread over the span.
    #[inline]
    fn prefetch_span(&self, span: &Range<usize>) {
        let storage = self.bytes.as_ptr().wrapping_add(self.storage_at);
        let stride = (span.len() / 7).max(64);
        for line in 0..8 {
            prefetch(storage.wrapping_add((span.start + line * stride).min(span.end)));
        }
    }

    /// The value in the row for `word`, be it a tombstone, in the common case: all has been verified
    /// and the ball fits a window, or the rows are in blocks. `None` in any other case.
    #[inline(always)]
    pub fn get_at_once<W: Word>(&self, word: W, vectors: Vectors) -> Option<Option<u64>> {
        match &self.narrow {
            _ if !self.is_verified() => None,
            Some(narrow) => narrow.get(word, vectors),
            None => self.get_at_once_in_blocks(word),
        }
    }

    #[inline(never)]
    fn get_at_once_in_blocks<W: Word>(&self, word: W) -> Option<Option<u64>> {
        self.layout.has_blocks().then(|| self.get_word_in_blocks(word).ok()).flatten()
    }

    /// The value of the row that `word` identifies; `Some(None)` for a tombstone.
    #[inline(always)]
    pub fn get_word<W: Word>(&self, word: W) -> Result<Option<Option<u64>>> {
        if self.layout.has_blocks() {
            return Ok(self.get_word_in_blocks(word)?.map(Some));
        }
        let Some(digits) = self.digits(word) else { return Ok(None) };
        self.verify_skeleton()?;
        steps::count(1);
        let mut rows = self.skeleton().root_ball(digits.root);
        if rows.end.wrapping_sub(rows.start) > WINDOW_ROWS || !self.is_verified() {
            let Some(narrowed) = self.narrow_down(digits) else { return self.get_any_word(word) };
            rows = narrowed;
        }
        let Some(narrow) = &self.narrow else { return self.get_any_word(word) };
        let Some(window) = narrow.window(rows.start) else { return self.get_any_word(word) };
        // Vector loads would reach further than `narrow_down` has verified.
        let found =
            window.find(rows.len(), narrow.columns.suffix_mask, digits.suffix.low(), Vectors::NONE);
        let Some(start) = found else { return Ok(None) };
        let flag_at = usize::from(self.layout.suffix_bits) + usize::from(self.layout.value_bits);
        let is_live = !self.layout.is_run || window.narrow(start + flag_at) & 1 == 1;
        Ok(Some(is_live.then_some(narrow.columns.value(window, start))))
    }

    /// A window's worth of verified rows that has the word if any row does.
    #[inline(never)]
    fn narrow_down<W: Word>(&self, digits: Digits<W>) -> Option<Range<usize>> {
        let (mut rows, storage) = (self.candidates(digits), self.storage());
        let span = storage.span(&rows);
        self.prefetch_span(&span);
        self.verify_storage(span).ok()?;
        while rows.len() > WINDOW_ROWS {
            steps::count(1);
            let middle = rows.start.midpoint(rows.end);
            let is_upper = storage.suffix::<W>(middle) <= digits.suffix;
            rows = select_unpredictable(is_upper, middle..rows.end, rows.start..middle);
        }
        Some(rows)
    }

    #[inline(never)]
    fn get_any_word<W: Word>(&self, word: W) -> Result<Option<Option<u64>>> {
        let found = self.get(Row { word, value: 0, bytes: &[] })?;
        Ok(found.map(|found| found.is_live.then_some(found.value)))
    }

    /// The version of `probe` that the body holds.
    #[inline(always)]
    pub fn get<W: Word>(&self, probe: Row<'_, W>) -> Result<Option<Found<'_>>> {
        if self.layout.has_blocks() {
            self.get_in_blocks(probe, self.schema)
        } else {
            self.get_flat(probe)
        }
    }

    fn get_flat<W: Word>(&self, probe: Row<'_, W>) -> Result<Option<Found<'_>>> {
        let Some(digits) = self.digits(probe.word) else { return Ok(None) };
        self.verify_skeleton()?;
        let rows = self.candidates(digits);
        self.prefetch_span(&self.storage().span(&rows));
        let Ok(row) = self.search(rows, digits, probe)? else { return Ok(None) };
        Ok(Some(Found::of(
            self.row::<W>(row, digits.root)?,
            self.storage().is_live(row),
            self.schema,
        )))
    }

    /// How many rows are below `probe`.
    pub fn rank<W: Word>(&self, probe: Row<'_, W>) -> Result<usize> {
        let Some(digits) = self.digits(probe.word) else {
            return Ok(if probe.word.widen() < self.layout.least_word { 0 } else { self.rows() });
        };
        self.verify_skeleton()?;
        if self.layout.has_blocks() {
            let table = self.table();
            return Ok(self.locate(&table, probe, self.schema)?.rank(&table));
        }
        // Nodes skip bits, so they cannot place a word that is absent.
        let rows = self.skeleton().root_ball(digits.root);
        Ok(self.search(rows, digits, probe)?.unwrap_or_else(|below| below))
    }

    /// Shows `see` a row by its position, and whether it is live. The skeleton has been verified.
    pub fn with_row<W: Word>(
        &self,
        row: usize,
        mut see: impl FnMut(Row<'_, W>, bool),
    ) -> Result<()> {
        if self.layout.has_blocks() {
            let stretch = Stretch::of(&self.table(), row..row + 1);
            return self.visit_blocks(stretch, &mut Vec::new(), |row| see(row, true));
        }
        see(self.row(row, self.skeleton().digit_of(row))?, self.storage().is_live(row));
        Ok(())
    }

    /// The bytes of the storage region that hold `rows`, apart from any heap.
    pub fn span_of(&self, rows: &Range<usize>) -> Range<usize> {
        if !self.layout.has_blocks() {
            return self.storage().span(rows);
        }
        let table = self.table();
        table.span(table.block_of(rows.start)..table.block_of(rows.end - 1) + 1)
    }

    #[inline]
    pub(super) fn row<W: Word>(&self, row: usize, digit: usize) -> Result<Row<'_, W>> {
        let storage = self.storage();
        self.verify_rows(&(row..row + 1))?;
        let bytes = self.row_bytes(row)?;
        Ok(Row { word: storage.word(row, digit), value: storage.value(row), bytes })
    }

    /// The bytes of a row that has been verified.
    #[inline]
    pub(super) fn row_bytes(&self, row: usize) -> Result<&[u8]> {
        if self.layout.heap_bytes == 0 {
            return Ok(&[]);
        }
        let storage = self.storage();
        storage.row_bytes(row).ok_or_else(|| {
            let at = storage.span(&(row..row + 1)).start;
            self.damage(Region::Storage, at, "a row's bytes are out of place")
        })
    }

    /// Verifies every page that `rows` need.
    #[inline]
    pub(super) fn verify_rows(&self, rows: &Range<usize>) -> Result<()> {
        if self.is_verified() {
            return Ok(());
        }
        let storage = self.storage();
        if self.layout.heap_bytes == 0 || self.layout.has_blocks() {
            return self.verify_storage(self.span_of(rows));
        }
        // A row's bytes start where those of the row before end.
        self.verify_storage(storage.span(&(rows.start.saturating_sub(1)..rows.end)))?;
        let heap = storage.heap_span(rows);
        self.verify_storage(heap.start..heap.end.min(self.layout.storage_bytes()))
    }

    fn compare<W: Word>(
        &self,
        row: usize,
        digits: Digits<W>,
        probe: Row<'_, W>,
    ) -> Result<Ordering> {
        steps::count(1);
        let (storage, schema) = (self.storage(), self.schema);
        self.verify_storage(storage.span(&(row..row + 1)))?;
        Ok(match storage.suffix::<W>(row).cmp(&digits.suffix) {
            Ordering::Equal if !schema.is_plain() => {
                self.row(row, digits.root)?.compare(probe, schema)
            }
            order => order,
        })
    }

    /// The position of `probe` among `rows`, or where it would be, as `slice::binary_search` gives.
    /// It steps around unreadable rows, and fails only if `probe` could be one of them.
    fn search<W: Word>(
        &self,
        mut rows: Range<usize>,
        digits: Digits<W>,
        probe: Row<'_, W>,
    ) -> Result<Result<usize, usize>> {
        while !rows.is_empty() {
            let compare = |row| self.compare(row, digits, probe).map(|order| (row, order));
            let middle = rows.start.midpoint(rows.end);
            let (row, order) = compare(middle).or_else(|damage| {
                let mut others = (middle + 1..rows.end).chain((rows.start..middle).rev());
                others.find_map(|row| compare(row).ok()).ok_or(damage)
            })?;
            match order {
                Ordering::Less => rows.start = row + 1,
                Ordering::Equal => return Ok(Ok(row)),
                Ordering::Greater => rows.end = row,
            }
        }
        Ok(Err(rows.start))
    }
}
