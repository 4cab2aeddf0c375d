//! Changing a leaf in place. Each change returns the bytes that it touched beside the header's five,
//! for a host that logs them. One that fails has changed nothing.

use std::ops::Range;

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::block::bits_for;
use super::pack::{Piece, encode, lay_out, size_of};
use super::{Entry, HEADER_BYTES, Leaf, Result, Rows, require, tail};
use crate::base::rows::with_word;

/// A merge must leave this share of the room free, or every insert would need another.
const SPARE_SHARE: usize = 32;

impl<B: AsRef<[u8]> + AsMut<[u8]>> Leaf<B> {
    /// Adds `entry`, in the place of any that has its key. If that gives `None`, the leaf is full,
    /// and the host should [`pack`](super::pack) its rows anew.
    pub fn put(&mut self, entry: Entry<'_>) -> Result<Option<Range<usize>>> {
        require(tail::is_storable(entry.row, self.schema), "a leaf cannot hold the row")?;
        let len = tail::encoded_len(entry, self.schema);
        if self.tail_rows < tail::MOST_ROWS && self.end + len <= self.bytes().len() {
            let removed = self.remove(entry.row)?.unwrap_or(self.end..self.end);
            let added = self.end..self.end + len;
            tail::encode(entry, self.schema, &mut self.bytes.as_mut()[added.clone()]);
            self.set_tail(self.tail_rows + 1, added.end);
            return Ok(Some(removed.start..removed.end.max(added.end)));
        }
        let room = self.bytes().len();
        let most = room - room / SPARE_SHARE;
        if self.likely_merged_bytes()? > most {
            return Ok(None);
        }
        let pieces = self.merged(entry)?;
        if size_of(&pieces, self.schema) > most {
            return Ok(None);
        }
        let Leaf { bytes, blocks, tail_at, end, .. } = lay_out(&pieces, room, self.schema);
        self.bytes.as_mut().copy_from_slice(&bytes);
        let touched = HEADER_BYTES..room;
        (self.blocks, self.tail_at, self.tail_rows, self.end) = (blocks, tail_at, 0, end);
        Ok(Some(touched))
    }

    /// Removes the row that [`get`](Self::get) would find, if there is one. It needs no room.
    pub fn remove(&mut self, probe: Row<'_>) -> Result<Option<Range<usize>>> {
        if let Some((_, place)) = self.find_in_tail(probe) {
            let (end, bytes) = (self.end, self.bytes.as_mut());
            bytes.copy_within(place.end..end, place.start);
            bytes[end - place.len()..end].fill(0);
            self.set_tail(self.tail_rows - 1, end - place.len());
            return Ok(Some(place.start..end));
        }
        let Some((slot, row, _)) = self.find_packed(probe)? else { return Ok(None) };
        let at = slot.place.start + row / 8;
        self.bytes.as_mut()[at] &= !(1 << (row % 8));
        Ok(Some(at..at + 1))
    }

    fn set_tail(&mut self, rows: usize, end: usize) {
        (self.tail_rows, self.end) = (rows, end);
        self.bytes.as_mut()[3..HEADER_BYTES].copy_from_slice(&(end as u16).to_le_bytes());
    }

    /// If the tail packs as the other rows have. It spares a full leaf a merge that cannot fit.
    fn likely_merged_bytes(&self) -> Result<usize> {
        let (rows, bytes) = self.size()?;
        let packed_bytes = bytes - (self.end - self.tail_at);
        Ok(self.block_start(0)
            + packed_bytes * (rows + 1) / (rows - self.tail_rows).max(tail::MOST_ROWS))
    }

    /// The blocks of all the rows and `entry`. Those that gain and lose nothing are only copied.
    fn merged(&self, entry: Entry<'_>) -> Result<Vec<Piece>> {
        let mut added =
            self.sorted_tail(tail::ALL_WORDS, |row| row.compare(entry.row, self.schema).is_ne());
        let at = added.partition_point(|it| it.row.compare(entry.row, self.schema).is_lt());
        added.insert(at, entry);
        let homes: Vec<_> =
            added.iter().map(|it| with_word!(self.schema, home_of(&self.view(), it.row))).collect();

        let (mut pieces, mut run, mut merged) = (Vec::new(), Rows::new(self.schema), 0);
        let mut end_run = |run: &mut Rows, pieces: &mut Vec<Piece>, end: usize| {
            let count = homes[merged..].iter().take_while(|&&home| home < end).count();
            run.overlay(&added[merged..merged + count]);
            merged += count;
            run.check_order(0)?;
            // Appends fill the last block. Elsewhere, even ones have room for the next insert.
            pieces.extend(encode(run, 0..run.len(), end != usize::MAX));
            run.clear();
            Ok(())
        };
        for number in 0..self.blocks {
            let slot = self.slot(number)?;
            if homes.contains(&number) || self.live(&slot) != bits_for(0..slot.rows) {
                self.read_block(&slot, &mut run)?;
            } else {
                end_run(&mut run, &mut pieces, number)?;
                let bytes = self.bytes()[slot.place].to_vec();
                let (rows, has_marks, word) = (0..slot.rows, slot.has_marks, slot.word);
                pieces.push(Piece { rows, has_marks, word, bytes });
            }
        }
        end_run(&mut run, &mut pieces, usize::MAX).map(|()| pieces)
    }
}

fn home_of<W: Word>(leaf: &Leaf<&[u8]>, row: Row<'_>) -> usize {
    leaf.block_for::<W>(row)
}
