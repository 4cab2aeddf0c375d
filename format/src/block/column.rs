//! A column of integers: offsets from a line or from the rows' words, with outliers stored apart.

use std::hint::select_unpredictable;

use super::BLOCK_ROWS;
use super::parts::{Parts, put_number, put_packed};
use crate::Malformed;
use crate::bits::{NARROW_BITS, Word, low_mask, peek_field};
use crate::fields::require;

/// A slope counts in 256ths.
const SLOPE_BITS: u32 = 8;
/// The flag, beside the width, for values that count from their rows' words.
const FROM_WORD: u8 = 0x80;
/// The rows that are looked at to choose what the values count from.
const SAMPLED_ROWS: usize = 16;

/// What a row's value would be with an offset of zero.
#[derive(Clone, Copy, Debug, Default)]
struct Trend {
    base: u64,
    slope: i64,
    /// All ones if the row's word is added.
    word_mask: u64,
}

impl Trend {
    #[inline(always)]
    fn at(self, row: usize, word: u64) -> u64 {
        let rise = self.slope.wrapping_mul(row as i64) >> SLOPE_BITS;
        self.base.wrapping_add_signed(rise).wrapping_add(word & self.word_mask)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Column<'a> {
    trend: Trend,
    bits: u32,
    offsets: &'a [u8],
    /// The rows whose offsets have more bits, in order.
    outliers: &'a [u8],
    /// Those, and all that follows.
    from_outliers: &'a [u8],
    high_bits: u32,
    highs: &'a [u8],
}

fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63) as u64
}

#[inline(always)]
fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

impl<'a> Column<'a> {
    #[inline(always)]
    pub fn parse(parts: &mut Parts<'a>, rows: usize) -> Result<Self, Malformed> {
        let (mode, count) = (parts.byte(), usize::from(parts.byte()));
        let high_bits = if count > 0 { u32::from(parts.byte()) } else { 0 };
        let (base, slope) = (unzigzag(parts.number()) as u64, unzigzag(parts.number()));
        let (bits, word_mask) =
            (u32::from(mode & !FROM_WORD), if mode & FROM_WORD == 0 { 0 } else { u64::MAX });
        require(
            bits + high_bits <= 64 && (count == 0 || high_bits > 0),
            "a block's values are too wide",
        )?;
        let from_outliers = parts.take(count);
        let outliers = from_outliers.get(..count).unwrap_or_default();
        let (highs, offsets) = (parts.packed(count, high_bits), parts.packed(rows, bits));
        Ok(Self {
            trend: Trend { base, slope, word_mask },
            bits,
            offsets,
            outliers,
            from_outliers,
            high_bits,
            highs,
        })
    }

    #[inline(always)]
    pub fn counts_from_words(&self) -> bool {
        self.trend.word_mask != 0
    }

    pub fn encoding(&self) -> &'static str {
        match self.trend {
            Trend { word_mask: 1.., .. } => "from the key",
            Trend { slope: 0, .. } => "from the least",
            _ => "from a line",
        }
    }

    pub fn describe(&self) -> String {
        format!("{} bits {}, {} outliers", self.bits, self.encoding(), self.outliers.len())
    }

    pub fn packed_bits(&self, rows: usize) -> usize {
        rows * self.bits as usize + self.outliers.len() * (8 + self.high_bits as usize)
    }

    #[inline(always)]
    fn without_high(&self, row: usize, word: u64) -> u64 {
        self.trend.at(row, word).wrapping_add(peek_field(
            self.offsets,
            row * self.bits as usize,
            self.bits,
        ))
    }

    #[inline(always)]
    fn high(&self, outlier: usize) -> u64 {
        peek_field(self.highs, outlier * self.high_bits as usize, self.high_bits) << self.bits
    }

    #[inline(always)]
    pub fn get(&self, row: usize, word: u64) -> u64 {
        let value = self.without_high(row, word);
        if self.outliers.is_empty() {
            return value;
        }
        let outlier = self.outliers_before(row);
        let is_outlier = self.outliers.get(outlier).map_or(usize::MAX, |&own| own.into()) == row;
        value.wrapping_add(select_unpredictable(is_outlier, self.high(outlier), 0))
    }

    #[inline(always)]
    fn outliers_before(&self, row: usize) -> usize {
        // A fixed count is compared all at once, and without a branch.
        let (count, row) = (self.outliers.len() as u8, row as u8);
        match self.from_outliers.first_chunk::<32>().filter(|_| count <= 32) {
            Some(rows) => {
                let mut before = 0_u8;
                for (at, &own) in (0..32).zip(rows) {
                    before = before.wrapping_add(u8::from((own < row) & (at < count)));
                }
                before.into()
            }
            None => self.outliers.partition_point(|&own| own < row),
        }
    }

    /// Fills `values` with those of the rows from `first` on, which have `words`.
    #[inline(always)]
    pub fn unpack<W: Word>(&self, first: usize, words: &[W], values: &mut [u64]) {
        let (Trend { base, slope, word_mask }, bits) = (self.trend, self.bits);
        let rows = (first..).zip(values.iter_mut().zip(words));
        if slope == 0 && bits <= NARROW_BITS {
            for (row, (value, word)) in rows {
                let offset = peek_field(self.offsets, row * bits as usize, bits);
                *value = base.wrapping_add(word.low() & word_mask).wrapping_add(offset);
            }
        } else {
            for (row, (value, word)) in rows {
                *value = self.without_high(row, word.low());
            }
        }
        if self.outliers.is_empty() {
            return;
        }
        for outlier in self.outliers_before(first)..self.outliers.len() {
            let Some(value) =
                values.get_mut(usize::from(self.outliers[outlier]).wrapping_sub(first))
            else {
                break;
            };
            *value = value.wrapping_add(self.high(outlier));
        }
    }
}

/// One of three rows' residues that lies between the other two, and so is rarely an outlier.
fn pivot(residue: impl Fn(usize) -> u64, rows: usize) -> u64 {
    let middle = residue(rows / 2);
    let mut distances =
        [rows / 4, rows / 2, rows * 3 / 4].map(|row| residue(row).wrapping_sub(middle) as i64);
    distances.sort_unstable();
    middle.wrapping_add_signed(distances[1])
}

/// The trend, apart from its base, that leaves a sample of the values nearest to each other.
fn choose_trend<W: Word>(values: &[u64], words: Option<&[W]>) -> Trend {
    let rows = values.len();
    let line = |first: usize, last: usize| {
        let rise = (values[last].wrapping_sub(values[first]) as i64).wrapping_shl(SLOPE_BITS);
        Trend { slope: rise / (last - first).max(1) as i64, ..Trend::default() }
    };
    let cost = |trend: &Trend| {
        let residue = |row: usize| {
            values[row].wrapping_sub(trend.at(row, words.map_or(0, |words| words[row].low())))
        };
        let pivot = pivot(residue, rows);
        let sample = (0..rows).step_by(rows.div_ceil(SAMPLED_ROWS));
        let bits: u32 =
            sample.map(|row| zigzag(residue(row).wrapping_sub(pivot) as i64).bit_len()).sum();
        // A line must pay for its slope, and beat chance.
        bits + if trend.slope == 0 { 0 } else { SAMPLED_ROWS as u32 }
    };
    let from_words = words.map(|_| Trend { word_mask: u64::MAX, ..Trend::default() });
    let trends = [Trend::default(), line(0, rows - 1), line(rows / 8, rows * 7 / 8)];
    trends.into_iter().chain(from_words).min_by_key(cost).unwrap_or_default()
}

/// The least size in bits of `residues` as offsets from `base`, the width for it, and the most.
fn choose_bits(residues: &[u64], base: u64) -> (usize, u32, u32) {
    let mut counts = [0_u8; 65];
    residues.iter().for_each(|residue| counts[residue.wrapping_sub(base).bit_len() as usize] += 1);
    let most = counts.iter().rposition(|&count| count > 0).unwrap_or(0);
    let (mut best, mut outliers) = ((residues.len() * most, most), 0);
    for bits in (0..most).rev() {
        outliers += usize::from(counts[bits + 1]);
        best = best.min((residues.len() * bits + outliers * (8 + most - bits) + 16, bits));
    }
    (best.0, best.1 as u32, most as u32)
}

pub(super) fn encode<W: Word>(values: &[u64], words: Option<&[W]>, out: &mut Vec<u8>) {
    let (trend, residues) = (choose_trend(values, words), &mut [0; BLOCK_ROWS][..values.len()]);
    for (row, residue) in residues.iter_mut().enumerate() {
        *residue =
            values[row].wrapping_sub(trend.at(row, words.map_or(0, |words| words[row].low())));
    }
    let pivot = pivot(|row| residues[row], residues.len());
    let distances = || residues.iter().map(|residue| residue.wrapping_sub(pivot) as i64);
    let (least, greatest) = distances()
        .fold((0, 0), |(least, greatest), distance| (distance.min(least), distance.max(greatest)));
    let plan = |least: i64| (choose_bits(residues, pivot.wrapping_add_signed(least)), least);
    let mut best = plan(least);
    // Values far below the rest are outliers too, whose offsets wrap round.
    let reach = greatest.saturating_mul(-16).saturating_sub(16);
    if least < reach {
        best = best.min(plan(distances().filter(|&distance| distance >= reach).min().unwrap_or(0)));
    }
    let ((_, bits, most_bits), base) = (best.0, pivot.wrapping_add_signed(best.1));
    residues.iter_mut().for_each(|residue| *residue = residue.wrapping_sub(base));
    let is_outlier = |&row: &u8| residues[usize::from(row)] > low_mask(bits);
    let outliers: Vec<u8> =
        (0..if bits < most_bits { values.len() as u8 } else { 0 }).filter(is_outlier).collect();
    out.extend([bits as u8 | trend.word_mask as u8 & FROM_WORD, outliers.len() as u8]);
    out.extend((!outliers.is_empty()).then_some((most_bits - bits) as u8));
    put_number(zigzag(base as i64), out);
    put_number(zigzag(trend.slope), out);
    out.extend(&outliers);
    put_packed(
        outliers.iter().map(|&row| residues[usize::from(row)] >> bits),
        most_bits - bits,
        out,
    );
    put_packed(residues.iter().map(|offset| offset & low_mask(bits)), bits, out);
}
