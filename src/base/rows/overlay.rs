//! The merge of whole streams: newer rows laid over older ones. The sweep, loads, copies and the sort use it.

use std::ops::Range;

use rotrie_format::Schema;
use rotrie_format::bits::Word;

use super::{Batch, Source};
use crate::base::cpu::tuned;
use crate::base::error::Result;
use crate::base::steps;

/// A source, with the rows that have been read from it and not yet used.
pub(crate) struct Feed<W, S> {
    source: S,
    pub batch: Batch<W>,
    pub at: usize,
    has_more: bool,
}

impl<W: Word, S: Source<W>> Feed<W, S> {
    pub fn new(schema: Schema, source: S) -> Self {
        Self { source, batch: Batch::new(schema), at: 0, has_more: true }
    }

    pub fn unused(&self) -> Range<usize> {
        self.at..self.batch.len()
    }

    pub fn is_done(&self) -> bool {
        !self.has_more && self.unused().is_empty()
    }

    /// Reads once if no row is at hand. Returns whether one is, or the end has come.
    pub fn prime(&mut self, weight: usize) -> Result<bool> {
        if self.has_more && self.unused().is_empty() {
            self.batch.clear();
            self.at = 0;
            self.has_more = self.source.fill(&mut self.batch, weight)?;
        }
        Ok(!self.has_more || !self.unused().is_empty())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tombstones {
    /// Older rows lie further down.
    Keep,
    /// The base is the bottom layer, and has none of its own.
    Drop,
}

pub(crate) struct Overlay<W, B, T> {
    base: Feed<W, B>,
    top: Feed<W, T>,
    tombstones: Tombstones,
    /// The rows delivered, less the rows of the base that were used.
    pub gained: i64,
}

impl<W: Word, B: Source<W>, T: Source<W>> Overlay<W, B, T> {
    pub fn new(schema: Schema, base: B, top: T, rule: Tombstones) -> Self {
        let (base, top) = (Feed::new(schema, base), Feed::new(schema, top));
        Self { base, top, tombstones: rule, gained: 0 }
    }

    fn push_top(&mut self, out: &mut Batch<W>) {
        let live = self.top.batch.live[self.top.at];
        if live || self.tombstones == Tombstones::Keep {
            out.push(self.top.batch.row(self.top.at), live);
        }
        self.top.at += 1;
    }

    /// Whether the top's next few rows lie among many of the base's.
    fn is_top_sparse(&self) -> bool {
        let (base, top) =
            (&self.base.batch.words[self.base.at..], &self.top.batch.words[self.top.at..]);
        top.get(8).is_none_or(|top| base[32.min(base.len() - 1)] < *top)
    }

    /// Merges until one feed has no row at hand.
    fn merge(&mut self, out: &mut Batch<W>) {
        while !self.base.unused().is_empty() && !self.top.unused().is_empty() {
            let (base, top) = (self.base.batch.row(self.base.at), self.top.batch.row(self.top.at));
            let order = base.compare(top, out.schema);
            if order.is_lt() {
                out.push(base, self.base.batch.live[self.base.at]);
            } else {
                self.push_top(out);
            }
            self.base.at += usize::from(order.is_le());
        }
    }

    /// [`merge`](Self::merge) without branches, for rows that their words identify, while the base
    /// has `N` at hand. Each round copies `N` of them, keeps those that come before the top's next
    /// row, and adds that row if it comes before the rest.
    #[inline(always)]
    fn merge_words<const N: usize>(&mut self, out: &mut Batch<W>) {
        let keep = self.tombstones == Tombstones::Keep;
        let (base, top) = (&self.base.batch, &self.top.batch);
        let (mut older, mut newer, mut filled) = (self.base.at, self.top.at, out.len());
        let room = filled + self.base.unused().len() + self.top.unused().len().min(N * base.len());
        out.words.resize(room, W::default());
        out.values.resize(room, 0);
        out.live.resize(room, true);
        let (words, values, live) =
            (&mut out.words[..], &mut out.values[..room], &mut out.live[..room]);
        let (old_words, old_values, old_live) =
            (&base.words[..], &base.values[..base.len()], &base.live[..base.len()]);
        let (new_words, new_values, new_live) =
            (&top.words[..], &top.values[..top.len()], &top.live[..top.len()]);
        while older + N < old_words.len() && newer < new_words.len() && filled + N < room {
            let (word, window) = (new_words[newer], older..older + N);
            let before = old_words[window.clone()].iter().filter(|&&old| old < word).count();
            words[filled..filled + N].copy_from_slice(&old_words[window.clone()]);
            values[filled..filled + N].copy_from_slice(&old_values[window.clone()]);
            live[filled..filled + N].copy_from_slice(&old_live[window]);
            (older, filled) = (older + before.min(N), filled + before.min(N));
            (words[filled], values[filled], live[filled]) =
                (word, new_values[newer], new_live[newer]);
            let is_due = before < N;
            filled += usize::from(is_due & (new_live[newer] | keep));
            older += usize::from(is_due & (old_words[older] == word));
            newer += usize::from(is_due);
        }
        out.truncate(filled);
        (self.base.at, self.top.at) = (older, newer);
    }
}

impl<W: Word, B: Source<W>, T: Source<W>> Source<W> for Overlay<W, B, T> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        if !(self.base.prime(weight)? & self.top.prime(weight)?) {
            return Ok(true);
        }
        let (out_before, base_before, top_before) = (out.len(), self.base.at, self.top.at);
        if self.top.is_done() {
            out.extend_from(&self.base.batch, self.base.unused());
            self.base.at = self.base.batch.len();
        } else if self.base.is_done() {
            let rest = self.top.unused();
            if self.top.batch.live[rest.clone()].contains(&false) {
                rest.for_each(|_| self.push_top(out));
            } else {
                self.top.at = rest.end;
                out.extend_from(&self.top.batch, rest);
            }
        } else {
            if out.schema.is_plain() && self.base.unused().len() > 16 {
                tuned(
                    #[inline(always)]
                    |_| {
                        if self.is_top_sparse() {
                            self.merge_words::<16>(out)
                        } else {
                            self.merge_words::<4>(out)
                        }
                    },
                );
            }
            self.merge(out);
        }
        steps::count(self.base.at - base_before + self.top.at - top_before);
        self.gained += (out.len() - out_before) as i64 - (self.base.at - base_before) as i64;
        Ok(!(self.base.is_done() && self.top.is_done()))
    }
}
