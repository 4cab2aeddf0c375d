//! Lookups, and rows in order.

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::block::{Slot, bits_for, search};
use super::tail::ALL_WORDS;
use super::{Leaf, Result, Rows, require};
use crate::base::cpu::tuned;
use crate::base::rows::with_word;

/// The rows from `lower` to below `upper`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Between<'a> {
    /// The default is below all rows.
    pub lower: Row<'a>,
    /// `None` is above all rows.
    pub upper: Option<Row<'a>>,
}

/// What a leaf holds for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Found<'a> {
    /// As in its row.
    pub value: u64,
    /// The byte value, or else nothing.
    pub data: &'a [u8],
    /// As in its entry.
    pub is_marked: bool,
}

impl<B: AsRef<[u8]>> Leaf<B> {
    /// Finds the row that has the key of `probe`, and also its value if keys may have many.
    pub fn get(&self, probe: Row<'_>) -> Result<Option<Found<'_>>> {
        if let Some((entry, _)) = self.find_in_tail(probe) {
            let (value, data) = (entry.row.value, entry.row.split(self.schema).1);
            return Ok(Some(Found { value, data, is_marked: entry.is_marked }));
        }
        Ok(self.find_packed(probe)?.map(|(_, _, found)| found))
    }

    /// Also gives the row's block, and its position there.
    #[inline]
    pub(super) fn find_packed(&self, probe: Row<'_>) -> Result<Option<(Slot, usize, Found<'_>)>> {
        with_word!(self.schema, find_packed(&self.view(), probe))
    }

    /// Makes `out` the first of the rows `between`, or the last if `descending`: up to `most` from
    /// one block, and those of the tail among them. They ascend either way. Returns whether more
    /// may lie beyond them, and then there is at least one.
    pub fn read(
        &self,
        between: Between<'_>,
        descending: bool,
        most: usize,
        out: &mut Rows,
    ) -> Result<bool> {
        out.clear();
        let schema = self.schema;
        let has_more =
            with_word!(schema, read_packed(&self.view(), between, descending, most.max(1), out))?;
        let is_between = |row: Row<'_>| {
            row.compare(between.lower, schema).is_ge()
                && between.upper.is_none_or(|upper| row.compare(upper, schema).is_lt())
        };
        // Or a scan, which goes on from its last row, might never end.
        let ends = out.0.last().map(|last| [out.entry(0).row, last]);
        require(
            ends.is_none_or(|ends| ends.into_iter().all(is_between)),
            "a leaf misplaces a row",
        )?;
        // Rows of the tail beyond the last that was read wait for their own batch.
        let (least, greatest) = match ends.filter(|_| has_more) {
            Some([first, _]) if descending => (first, between.upper),
            Some([_, last]) => (between.lower, Some(last)),
            None => (between.lower, between.upper),
        };
        let words = least.word..=greatest.map_or(u128::MAX, |row| row.word);
        let added = self.sorted_tail(words, |row| {
            let is_reached = greatest.is_none_or(|greatest| row.compare(greatest, schema).is_le());
            is_reached && row.compare(least, schema).is_ge() && is_between(row)
        });
        out.overlay(&added);
        out.check_order(0).map(|()| has_more)
    }

    /// Appends all its rows, which must be above those in `out`.
    pub fn read_all(&self, out: &mut Rows) -> Result<()> {
        let start = out.len();
        for number in 0..self.blocks {
            self.read_block(&self.slot(number)?, out)?;
        }
        let (packed, added) = (out.len(), self.sorted_tail(ALL_WORDS, |_| true));
        out.check_order(start)?;
        let is_above = |first: &super::Entry<'_>| {
            start == 0 || out.entry(start - 1).row.compare(first.row, self.schema).is_lt()
        };
        require(added.first().is_none_or(is_above), "a leaf's rows are not above the last's")?;
        out.overlay(&added);
        require(out.len() == packed + added.len(), "a leaf holds a row twice")?;
        out.check_order(start)
    }

    /// Appends the rows that have not been removed.
    pub(super) fn read_block(&self, slot: &Slot, out: &mut Rows) -> Result<()> {
        with_word!(self.schema, read_rows(&self.view(), slot, self.live(slot), out))
    }

    /// How many rows it has, and about how many bytes they take. It decodes none.
    pub fn size(&self) -> Result<(usize, usize)> {
        (0..self.blocks).try_fold((self.tail_rows, self.end - self.tail_at), |(rows, bytes), at| {
            let slot = self.slot(at)?;
            let live = self.live(&slot).count_ones() as usize;
            Ok((rows + live, bytes + slot.place.len() * live / slot.rows))
        })
    }
}

fn find_packed<'a, W: Word>(
    leaf: &Leaf<&'a [u8]>,
    probe: Row<'_>,
) -> Result<Option<(Slot, usize, Found<'a>)>> {
    if leaf.blocks == 0 {
        return Ok(None);
    }
    tuned(
        #[inline(always)]
        |_| {
            let slot = leaf.slot(leaf.block_for::<W>(probe))?;
            let block = leaf.block::<W>(&slot)?;
            let Some(at) = search(&block, probe).ok().filter(|at| leaf.live(&slot) >> at & 1 != 0)
            else {
                return Ok(None);
            };
            let (value, data) = match leaf.schema.has_byte_values() {
                true => (probe.value, block.data(at)?),
                false => (block.value(at, W::truncate(probe.word)), &[][..]),
            };
            let is_marked = leaf.marks(&slot) >> at & 1 != 0;
            Ok(Some((slot, at, Found { value, data, is_marked })))
        },
    )
}

pub(super) fn read_rows<W: Word>(
    leaf: &Leaf<&[u8]>,
    slot: &Slot,
    wanted: u128,
    out: &mut Rows,
) -> Result<()> {
    tuned(
        #[inline(always)]
        |_| leaf.unpack((slot, &leaf.block::<W>(slot)?), wanted, out),
    )
}

fn read_packed<W: Word>(
    leaf: &Leaf<&[u8]>,
    Between { lower, upper }: Between<'_>,
    descending: bool,
    most: usize,
    out: &mut Rows,
) -> Result<bool> {
    let Some(last) = leaf.blocks.checked_sub(1) else { return Ok(false) };
    let (first, last) =
        (leaf.block_for::<W>(lower), upper.map_or(last, |upper| leaf.block_for::<W>(upper)));
    tuned(
        #[inline(always)]
        |_| {
            let mut numbers = first..last + 1;
            while let Some(number) = if descending { numbers.next_back() } else { numbers.next() } {
                let slot = leaf.slot(number)?;
                let block = leaf.block::<W>(&slot)?;
                let mut ends = [0, slot.rows];
                let bounds = [(first, Some(lower)), (last, upper)];
                for (end, (own, bound)) in ends.iter_mut().zip(bounds) {
                    if let Some(bound) = bound.filter(|_| own == number) {
                        *end = search(&block, bound).unwrap_or_else(|at| at);
                    }
                }
                let rows = leaf.live(&slot) & bits_for(ends[0]..ends[1]);
                let (start, end) = (rows.trailing_zeros() as usize, rows.bit_len() as usize);
                let near = match descending {
                    true => end.saturating_sub(most)..end,
                    false => start..end.min(start.saturating_add(most)),
                };
                if rows != 0 {
                    let wanted = rows & bits_for(near);
                    leaf.unpack((&slot, &block), wanted, out)?;
                    return Ok(wanted != rows || !numbers.is_empty());
                }
            }
            Ok(false)
        },
    )
}
