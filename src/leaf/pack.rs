//! Making leaves from rows: encoding them as blocks, and dealing those out.

use std::collections::VecDeque;
use std::ops::Range;

use rotrie_format::bits::{SLACK_BYTES, Word};
use rotrie_format::block::{self, BLOCK_ROWS};
use rotrie_format::{Row, Schema};

use super::block::{HAS_MARKS, bits_for, slot_bytes};
use super::{HEADER_BYTES, Leaf, MOST_BYTES, Result, Rows, VERSION, require, tail, word_bytes};
use crate::base::cpu::tuned;
use crate::base::rows::with_word;

/// What a leaf takes beside its blocks and their slots.
const FIXED_BYTES: usize = HEADER_BYTES + SLACK_BYTES;
/// A block is not cut in two to fill a smaller gap, since a second one takes about as much.
const LEAST_GAP_BYTES: usize = 64;

/// How full to make leaves, in hundredths of their room.
#[derive(Clone, Copy, Debug)]
pub enum Fill {
    /// Each but the last is this full: for ascending rows.
    FromLeft(u8),
    /// They are as few as can be at most this full, and about equally so.
    Evenly(u8),
}

/// A block behind the bits of its rows.
pub(super) struct Piece {
    pub rows: Range<usize>,
    pub has_marks: bool,
    pub word: u128,
    pub bytes: Vec<u8>,
}

impl Piece {
    fn cost(&self, schema: Schema) -> usize {
        slot_bytes(schema) + self.bytes.len()
    }
}

/// Packs `rows` into at least one leaf of `room` bytes, and gives each with the position of its
/// first row. A row that is too large for that gets a larger leaf to itself.
pub fn pack(rows: &Rows, room: usize, fill: Fill) -> Result<Vec<(usize, Leaf<Vec<u8>>)>> {
    let schema = rows.0.schema;
    require((2 * FIXED_BYTES..=MOST_BYTES).contains(&room), "a leaf cannot have this size")?;
    let is_storable = |at| tail::is_storable(rows.entry(at).row, schema);
    require((0..rows.len()).all(is_storable), "a leaf cannot hold a row")?;
    rows.check_order(0)?;

    let (Fill::FromLeft(percent) | Fill::Evenly(percent)) = fill;
    let usable = room - FIXED_BYTES;
    let most = (usable * usize::from(percent) / 100).clamp(1, usable);
    let mut waiting = VecDeque::from(encode(rows, 0..rows.len(), false));
    let mut left: usize = waiting.iter().map(|piece| piece.cost(schema)).sum();
    let (mut leaves, mut planned) = (Vec::new(), left.div_ceil(most));
    while leaves.is_empty() || !waiting.is_empty() {
        if planned <= 1 && left > usable {
            planned = left.div_ceil(most);
        }
        let target = match fill {
            _ if planned <= 1 => usable,
            Fill::FromLeft(_) => most,
            Fill::Evenly(_) => left.div_ceil(planned).min(usable),
        };
        let pieces = take(rows, &mut waiting, &mut left, [target, usable]);
        let first = pieces.first().map_or(0, |piece| piece.rows.start);
        leaves.push((first, lay_out(&pieces, room.max(size_of(&pieces, schema)), schema)));
        planned = planned.saturating_sub(1);
    }
    Ok(leaves)
}

/// Takes pieces of about `target` bytes and at most `usable`, or else one row. `left` follows the
/// cost of those that are `waiting`.
fn take(
    rows: &Rows,
    waiting: &mut VecDeque<Piece>,
    left: &mut usize,
    [target, usable]: [usize; 2],
) -> Vec<Piece> {
    let (schema, mut taken, mut size, mut limit) = (rows.0.schema, Vec::new(), 0, target);
    while let Some(piece) = waiting.pop_front() {
        let (cost, Range { start, end }) = (piece.cost(schema), piece.rows.clone());
        if size + cost <= limit || taken.is_empty() && end - start == 1 {
            (size, *left, limit) = (size + cost, *left - cost, target);
            taken.push(piece);
            continue;
        }
        let gap = target.saturating_sub(size);
        let count = ((end - start) * gap / cost).max(taken.is_empty().into());
        if count == 0 || gap < LEAST_GAP_BYTES && !taken.is_empty() {
            waiting.push_front(piece);
            break;
        }
        *left -= cost;
        for part in [start + count..end, start..start + count] {
            for piece in encode(rows, part, false).into_iter().rev() {
                *left += piece.cost(schema);
                waiting.push_front(piece);
            }
        }
        // The first part may come out a little above its share.
        limit = usable.min(target + LEAST_GAP_BYTES / 2);
    }
    taken
}

/// The room that a leaf of these needs.
pub(super) fn size_of(pieces: &[Piece], schema: Schema) -> usize {
    FIXED_BYTES + pieces.iter().map(|piece| piece.cost(schema)).sum::<usize>()
}

pub(super) fn lay_out(pieces: &[Piece], room: usize, schema: Schema) -> Leaf<Vec<u8>> {
    let (blocks, end) = (pieces.len(), size_of(pieces, schema) - SLACK_BYTES);
    let mut bytes = Vec::with_capacity(room);
    bytes.push(VERSION);
    bytes.extend([blocks as u16, end as u16].map(u16::to_le_bytes).as_flattened());
    let mut at = HEADER_BYTES + blocks * slot_bytes(schema);
    for piece in pieces {
        at += piece.bytes.len();
        bytes.extend((at as u16).to_le_bytes());
        bytes.push((piece.rows.len() - 1) as u8 | if piece.has_marks { HAS_MARKS } else { 0 });
        bytes.extend(&piece.word.to_le_bytes()[..word_bytes(schema)]);
    }
    pieces.iter().for_each(|piece| bytes.extend(&piece.bytes));
    bytes.resize(room, 0);
    Leaf { bytes, schema, blocks, tail_at: end, tail_rows: 0, end }
}

/// Some of the rows, with words as narrow as their blocks'.
struct Narrowed<'a, W> {
    rows: &'a Rows,
    first: usize,
    words: Vec<W>,
}

impl<W: Word> block::Rows<W> for Narrowed<'_, W> {
    #[inline(always)]
    fn words(&self) -> &[W] {
        &self.words
    }

    #[inline(always)]
    fn row(&self, at: usize) -> Row<'_, W> {
        self.rows.0.row(self.first + at).cast()
    }
}

/// Blocks as long as can be, or else `evenly` long.
pub(super) fn encode(rows: &Rows, range: Range<usize>, evenly: bool) -> Vec<Piece> {
    with_word!(rows.0.schema, encode_as(rows, range, evenly))
}

fn encode_as<W: Word>(rows: &Rows, range: Range<usize>, evenly: bool) -> Vec<Piece> {
    let (schema, first, len) = (rows.0.schema, range.start, range.len());
    let words = rows.0.words[range].iter().map(|&word| W::truncate(word)).collect();
    let (narrowed, mut pieces) = (Narrowed { rows, first, words }, Vec::new());
    let (mut start, mut ends) = (0, Vec::new());
    while start < len {
        let left = len - start;
        let most = if evenly { left.div_ceil(left.div_ceil(BLOCK_ROWS)) } else { left };
        block::cut(&narrowed, start, start + most, schema, &mut ends);
        for end in ends.drain(..) {
            let (own, word) = (first + start..first + end, narrowed.words[start]);
            let has_marks = rows.0.live[own.clone()].contains(&true);
            let (mut bytes, bit_bytes) = (Vec::with_capacity(1024), own.len().div_ceil(8));
            bytes.extend(&bits_for(0..own.len()).to_le_bytes()[..bit_bytes]);
            if has_marks {
                let marks = rows.0.live[own.clone()].iter().rev();
                let marks = marks.fold(0, |all, &mark| all << 1 | u128::from(mark));
                bytes.extend(&marks.to_le_bytes()[..bit_bytes]);
            }
            tuned(
                #[inline(always)]
                |_| block::encode(&narrowed, start..end, word, schema, &mut bytes),
            );
            pieces.push(Piece { rows: own, has_marks, word: word.widen(), bytes });
            start = end;
        }
    }
    pieces
}
