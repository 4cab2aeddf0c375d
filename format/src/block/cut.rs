//! Where blocks end: at wide gaps between integer keys, and before bytes make them too large.

use super::{BLOCK_ROWS, Rows};
use crate::Schema;
use crate::bits::Word;
use crate::row::shared_bytes;

/// A block ends once it stores this many bytes of keys and values, so that damage to a page costs
/// few rows beside the page's own.
const STORED_BYTES: usize = 4096;
/// Or once it stands for this many.
const WHOLE_BYTES: usize = 64 << 10;
/// About what a block takes beside its rows and two copies of its first word.
const BLOCK_BITS: usize = 160;
/// How much wider than the median a gap may have to be, to be cut at.
const MARGINS: [u32; 5] = [3, 6, 10, 16, 32];

/// Appends to `ends` those of the next blocks, at least one, of `rows` from `start` to `end`.
pub fn cut<W: Word>(
    rows: &impl Rows<W>,
    start: usize,
    end: usize,
    schema: Schema,
    ends: &mut Vec<usize>,
) {
    let mut end = end.min(start + BLOCK_ROWS);
    if schema.has_bytes() {
        let (mut stored, mut whole, mut before) = (0, 0, &[][..]);
        let is_full = |&at: &usize| {
            let row = rows.row(at);
            let key = row.split(schema).0;
            stored += row.bytes.len() - shared_bytes(std::mem::replace(&mut before, key), key);
            whole += row.bytes.len();
            // The first key may be long, and shared by all the others.
            stored >= STORED_BYTES + rows.row(start).split(schema).0.len() || whole >= WHOLE_BYTES
        };
        end = (start..end).find(is_full).map_or(end, |last| last + 1);
    }
    let count = ends.len();
    if !schema.has_byte_keys() {
        let words = &rows.words()[start..end];
        let first_bits = words[words.len() - 1].minus(rows.words()[0]).bit_len();
        ends.extend(wide_gaps(words, BLOCK_BITS + 2 * first_bits as usize).map(|at| start + at));
    }
    // After a cut, the rows that are left start a block that may be longer.
    if ends.len() == count {
        ends.push(end);
    }
}

/// The rows before which to cut, for the least size.
fn wide_gaps<W: Word>(words: &[W], block_bits: usize) -> impl Iterator<Item = usize> {
    let (mut gaps, mut counts) = ([0; BLOCK_ROWS], [0_u8; 129]);
    for at in 1..words.len() {
        gaps[at] = words[at].minus(words[at - 1]).bit_len();
        counts[gaps[at] as usize] += 1;
    }
    let mut narrower = 0;
    let median = counts.iter().position(|&count| {
        narrower += usize::from(count);
        narrower * 2 >= words.len()
    });
    let (median, widest) = (median.unwrap_or(0) as u32, gaps.iter().copied().max().unwrap_or(0));
    let cuts = move |most: u32| (1..words.len()).filter(move |&at| gaps[at] > most);
    let size = |most: u32| {
        let mut start = 0;
        let piece = |end: usize| {
            let (rows, span) =
                (end - start, words[end - 1].minus(words[std::mem::replace(&mut start, end)]));
            let is_dense = span.index() == rows - 1;
            block_bits
                + if is_dense {
                    0
                } else {
                    rows * (2 + span.bit_len().saturating_sub(rows.ilog2() + 1) as usize)
                }
        };
        cuts(most).chain([words.len()]).map(piece).sum::<usize>()
    };
    let limits = MARGINS.map(|margin| median + margin).into_iter().filter(|&most| most < widest);
    cuts([widest].into_iter().chain(limits).min_by_key(|&most| size(most)).unwrap_or(widest))
}
