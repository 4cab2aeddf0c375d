//! The reads of a snapshot or a transaction, without the type of their words. So they are compiled
//! once, here, and the typed interface stays thin. Words are `u128`, whatever their width below.

use rotrie_format::Row;
use rotrie_format::bits::Word;

use super::Contents;
use crate::base::cpu::{Vectors, tuned};
use crate::base::error::{Error, Result};
use crate::base::rows::{Direction, Excerpt, Span};
use crate::trie::frozen::Found;

pub(crate) trait Reader: Send + Sync {
    fn entries(&self) -> u64;
    /// What `get_word` gives, if that is quick to find.
    fn get_at_once(&self, word: u128) -> Option<Option<u64>>;
    /// The value of the entry that `word` identifies.
    fn get_word(&self, word: u128) -> Result<Option<u64>>;
    /// Shows `see` the entry that `probe` identifies, if there is one.
    fn get(&self, probe: Row<'_>, see: &mut dyn FnMut(Found<'_>)) -> Result<()>;
    /// As [`Excerpt::read`].
    fn read(&self, span: &mut Span, direction: Direction, out: &mut Excerpt) -> Result<()>;
    /// The commit that the reads are based on.
    fn base(&self) -> &dyn Committed;
}

/// The value of the entry that `word` identifies, by the quick way if there is one.
#[inline(always)]
pub(crate) fn value_of_word<R: Reader + ?Sized>(reader: &R, word: u128) -> Result<Option<u64>> {
    reader.get_at_once(word).map_or_else(|| reader.get_word(word), Ok)
}

pub(crate) trait Committed {
    fn get_words(&self, words: &[u128], values: &mut Vec<Option<u64>>) -> Result<()>;
    /// Starts the misses of lookups of `words`.
    fn prefetch(&self, words: &[u128]);
    fn estimate(&self, lower: Row<'_>, upper: Option<Row<'_>>) -> Result<u64>;
}

impl<W: Word> Reader for Contents<W> {
    fn entries(&self) -> u64 {
        self.entries
    }

    #[inline(always)]
    fn get_at_once(&self, word: u128) -> Option<Option<u64>> {
        let word = W::truncate(word);
        tuned(
            #[inline(always)]
            move |vectors| self.directory.find_word(word).get_at_once(word, vectors),
        )
    }

    fn get_word(&self, word: u128) -> Result<Option<u64>> {
        let word = W::truncate(word);
        self.directory.find_word(word).get_word(word, self.seq)
    }

    fn get(&self, probe: Row<'_>, see: &mut dyn FnMut(Found<'_>)) -> Result<()> {
        let (probe, schema) = (probe.cast(), self.schema());
        tuned(
            #[inline(always)]
            |_| self.directory.find(probe, schema).0.get(probe, self.seq, see),
        )
    }

    fn read(&self, span: &mut Span, direction: Direction, out: &mut Excerpt) -> Result<()> {
        out.read(span, direction, self.schema(), |reading| self.read_stretch(reading))
    }

    fn base(&self) -> &dyn Committed {
        self
    }
}

impl<W: Word> Committed for Contents<W> {
    fn get_words(&self, words: &[u128], values: &mut Vec<Option<u64>>) -> Result<()> {
        // With the misses overlapped, what counts is how many lines they fetch, and halving needs
        // fewer than vector loads do.
        tuned(
            #[inline(always)]
            |_| {
                self.pipeline(
                    words,
                    Vectors::NONE,
                    #[inline(always)]
                    |at, set| {
                        let word = W::truncate(words[at]);
                        values.push(match set.get_at_once(word, Vectors::NONE) {
                            Some(found) => found,
                            None => set.get_word(word, self.seq)?,
                        });
                        Ok(())
                    },
                )
            },
        )
    }

    fn prefetch(&self, words: &[u128]) {
        let _ = tuned(
            #[inline(always)]
            |vectors| self.pipeline(words, vectors, |_, _| Ok(())),
        );
    }

    fn estimate(&self, lower: Row<'_>, upper: Option<Row<'_>>) -> Result<u64> {
        self.estimate_rows(lower.cast(), upper.map(Row::cast))
    }
}

/// Stands for an index that is not there: every read fails alike.
pub(crate) struct Refusal(pub Error);

impl Reader for Refusal {
    fn entries(&self) -> u64 {
        0
    }

    fn get_at_once(&self, _: u128) -> Option<Option<u64>> {
        None
    }

    fn get_word(&self, _: u128) -> Result<Option<u64>> {
        Err(self.0.clone())
    }

    fn get(&self, _: Row<'_>, _: &mut dyn FnMut(Found<'_>)) -> Result<()> {
        Err(self.0.clone())
    }

    fn read(&self, _: &mut Span, _: Direction, _: &mut Excerpt) -> Result<()> {
        Err(self.0.clone())
    }

    fn base(&self) -> &dyn Committed {
        self
    }
}

impl Committed for Refusal {
    fn get_words(&self, _: &[u128], _: &mut Vec<Option<u64>>) -> Result<()> {
        Err(self.0.clone())
    }

    fn prefetch(&self, _: &[u128]) {}

    fn estimate(&self, _: Row<'_>, _: Option<Row<'_>>) -> Result<u64> {
        Err(self.0.clone())
    }
}
