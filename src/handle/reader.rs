//! The reads of a snapshot, and of a transaction.

use std::path::Path;

use rotrie_format::Row;
use rotrie_format::bits::Word;
use rotrie_format::header::Commit;

use crate::cpu::tuned;
use crate::engine::build_copy;
use crate::error::{Damage, Result};
use crate::options::Options;
use crate::rows::{Batch, BoxedSource, OwnedRow, Seek, Source};
use crate::store::Store;
use crate::transaction::Draft;
use crate::version::Version;

pub(crate) trait Reader: Send + Sync {
    fn commit(&self) -> Commit;
    /// What `get_word` gives, if that is quick to find.
    fn get_at_once(&self, word: u128) -> Option<Option<u64>>;
    /// The value of the entry that `word` identifies.
    fn get_word(&self, word: u128) -> Result<Option<u64>>;
    /// The value of the entry that `probe` identifies, with the row's bytes if values are bytes.
    fn get(&self, probe: Row<'_>) -> Result<Option<OwnedRow>>;
    fn scan(&self, seek: Seek<'_, u128>) -> BoxedSource<'static, u128>;
    /// The committed version that the reads are based on.
    fn base(&self) -> &dyn Committed;
}

/// The value of the entry that `word` identifies, by the quick way if there is one.
#[inline(always)]
pub(crate) fn value_of_word<R: Reader + ?Sized>(reader: &R, word: u128) -> Result<Option<u64>> {
    reader.get_at_once(word).map_or_else(|| reader.get_word(word), Ok)
}

pub(crate) trait Committed {
    fn store(&self) -> &Store;
    fn get_words(&self, words: &[u128], values: &mut Vec<Option<u64>>) -> Result<()>;
    /// Starts the misses of lookups of `words`.
    fn prefetch(&self, words: &[u128]);
    fn estimate(&self, lower: Row<'_>, upper: Option<Row<'_>>) -> Result<u64>;
    fn backup(&self, path: &Path, options: &Options) -> Result<()>;
    fn check(&self) -> Result<Vec<Damage>>;
}

struct Widened<W, S> {
    source: S,
    narrow: Batch<W>,
}

impl<W: Word, S: Source<W>> Source<u128> for Widened<W, S> {
    /// `out` is empty.
    fn fill(&mut self, out: &mut Batch<u128>, weight: usize) -> Result<bool> {
        let has_more = self.source.fill(&mut self.narrow, weight)?;
        self.narrow.move_to(out);
        Ok(has_more)
    }
}

/// The two have the same methods, and no trait below this layer needs to say so.
macro_rules! reader {
    ($type:ident, |$this:ident| $base:expr) => {
        impl<W: Word> Reader for $type<W> {
            fn commit(&self) -> Commit {
                self.commit
            }

            fn get_at_once(&self, word: u128) -> Option<Option<u64>> {
                $type::get_at_once(self, W::truncate(word))
            }

            fn get_word(&self, word: u128) -> Result<Option<u64>> {
                $type::get_word(self, W::truncate(word))
            }

            fn get(&self, probe: Row<'_>) -> Result<Option<OwnedRow>> {
                let $this = self;
                let has_data = $base.schema().value() == rotrie_format::ValueType::Bytes;
                let own = |row: Row<'_, W>| {
                    Row { bytes: if has_data { row.bytes } else { &[] }, ..row.cast() }.into()
                };
                $type::get(self, probe.cast(), own)
            }

            fn scan(&self, seek: Seek<'_, u128>) -> BoxedSource<'static, u128> {
                let $this = self;
                let (from, stop) = (seek.from.map(Row::cast), seek.stop.map(Row::cast));
                let source = $type::scan(self, Seek { from, stop, direction: seek.direction });
                Box::new(Widened { source, narrow: Batch::new($base.schema()) })
            }

            fn base(&self) -> &dyn Committed {
                let $this = self;
                $base
            }
        }
    };
}
reader!(Version, |version| version);
reader!(Draft, |draft| &draft.base);

impl<W: Word> Committed for Version<W> {
    fn store(&self) -> &Store {
        &self.store
    }

    fn get_words(&self, words: &[u128], values: &mut Vec<Option<u64>>) -> Result<()> {
        // With the misses overlapped, what counts is how many lines they fetch, and halving needs
        // fewer than vector loads do.
        tuned(
            #[inline(always)]
            |_| {
                self.pipeline(
                    words,
                    None,
                    #[inline(always)]
                    |at, set| {
                        let word = W::truncate(words[at]);
                        values.push(match set.get_at_once(word, None) {
                            Some(found) => found,
                            None => set.get_word(word, self.commit.seq)?,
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
            |avx512| self.pipeline(words, avx512, |_, _| Ok(())),
        );
    }

    fn estimate(&self, lower: Row<'_>, upper: Option<Row<'_>>) -> Result<u64> {
        Version::estimate(self, lower.cast(), upper.map(Row::cast))
    }

    fn backup(&self, path: &Path, options: &Options) -> Result<()> {
        build_copy(path, self, options, |empty, rewrite| {
            crate::load::apply(empty, self.scan_for_copy(), rewrite)
        })
    }

    fn check(&self) -> Result<Vec<Damage>> {
        crate::verify::check_version(self, true)
    }
}
