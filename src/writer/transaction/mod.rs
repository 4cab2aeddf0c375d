//! A transaction: private updates, which nothing shared sees until the commit.

mod buffer;
mod draft;
mod load;
mod ranges;
mod undo;

use std::sync::Arc;

use rotrie_format::Row;
use rotrie_format::bits::Word;
use rotrie_format::header::Commit;

use draft::Draft;
pub(crate) use load::{Load, UntypedLoader};
use undo::Undo;

use super::Turn;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::{Source, Span};
use crate::dictionary::{Contents, Reader, value_of_word};

/// The puts whose lookups are made together, so that their cache misses overlap.
const UNCOUNTED_PUTS: usize = 256;

/// A [`Transaction`] without the type of its words.
pub(crate) trait UntypedTransaction: Send + Sync {
    fn reader(&self) -> &dyn Reader;
    /// The entries, if no put of the last few has replaced one. It reads no page.
    fn rough_len(&self) -> u64;
    /// What it sees now, whatever it does later.
    fn snapshot(&self) -> Arc<dyn Reader>;
    /// Puts or removes `row`, whose entry it holds if `existed`. A failure changes nothing.
    fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool) -> Result<()>;
    /// Puts a row that its word identifies. A failure changes nothing.
    fn put_word(&mut self, word: u128, value: u64) -> Result<()>;
    /// Returns how many entries it removed. A failure may leave some removed.
    fn remove_span(&mut self, span: Span) -> Result<u64>;
    fn clear(&mut self) -> Result<()>;
    fn savepoint(&mut self) -> u64;
    fn roll_back(&mut self, savepoint: u64) -> Result<()>;
    fn release(&mut self, savepoint: u64) -> Result<()>;
    fn set_position(&mut self, position: u64);
    fn commit(self: Box<Self>, is_durable: bool) -> Result<()>;
}

pub(crate) struct Transaction<W: Word> {
    draft: Draft<W>,
    undo: Undo<W>,
    /// The bytes of buffer and undo at which the buffer spills.
    limit: usize,
    /// Declared last, so that the next transaction starts when all of this one is gone.
    turn: PausingTurn<W>,
}

struct PausingTurn<W: Word> {
    writer: Turn<W>,
    /// Whether the base is the transaction's own, and the sweep paused for that.
    is_private: bool,
}

impl<W: Word> Drop for PausingTurn<W> {
    fn drop(&mut self) {
        if self.is_private {
            self.writer.resume_sweep();
        }
    }
}

impl<W: Word> Transaction<W> {
    pub fn begin(writer: Turn<W>) -> Result<Self> {
        writer.require_sound()?;
        let working = writer.current.working.lock();
        let (base, word_bound, tail_bytes) =
            (working.contents.clone(), working.word_bound, working.all_tails().bytes);
        drop(working);
        let commit = Commit { seq: base.commit.seq.next(), ..base.commit };
        let limit = writer.shares(commit.entries).buffer(tail_bytes);
        let draft = Draft::new(base, commit, word_bound);
        Ok(Self {
            draft,
            undo: Undo::new(),
            limit,
            turn: PausingTurn { writer, is_private: false },
        })
    }

    /// From here on the sweep leaves the directory alone, so that the base can be built on.
    fn go_private(&mut self) -> Result<()> {
        self.draft.count_now();
        if !self.turn.is_private {
            self.draft.base = self.turn.writer.pause_sweep()?;
            self.turn.is_private = true;
        }
        Ok(())
    }

    /// The draft has a new base. `old` is the one before, if a savepoint may need it.
    fn note_rebase(&mut self, old: Option<Draft<W>>) {
        let writer = &self.turn.writer;
        self.limit = writer.shares(self.draft.commit.entries).buffer(writer.tail_bytes());
        let spill = |old: &Draft<W>| {
            let mut spilled = old.clone();
            writer
                .rewrite(|rewrite| spilled.rebase(old.buffer.source(), rewrite))
                .ok()
                .map(|()| spilled)
        };
        old.into_iter().for_each(|old| self.undo.replace(old, self.limit / 4, spill));
    }

    #[inline]
    fn make_room(&mut self) -> Result<()> {
        if self.draft.bytes() + self.undo.bytes() >= self.limit { self.spill() } else { Ok(()) }
    }

    #[inline]
    fn record(&mut self, row: Row<'_>, is_live: bool, existed: bool) {
        self.undo.put(&mut self.draft, (row.cast().into(), is_live));
        let commit = &mut self.draft.commit;
        commit.entries = (commit.entries + u64::from(is_live)).saturating_sub(existed.into());
    }

    /// Moves the buffer into new bodies.
    #[cold]
    fn spill(&mut self) -> Result<()> {
        if !self.draft.is_unchanged() || self.undo.bytes() > 0 {
            self.load(self.draft.buffer.source())?;
        }
        // Only savepoints whose own spill has failed can hold this much.
        if self.undo.bytes() >= self.limit / 8 * 7 {
            let problem =
                "the transaction's savepoints need more than the memory cap: release some";
            return Err(Error::at(ErrorKind::TooLarge, self.turn.writer.pager.path(), problem));
        }
        Ok(())
    }

    /// Applies sorted updates, which include any in the buffer.
    fn load(&mut self, updates: impl Source<W>) -> Result<()> {
        self.go_private()?;
        // Without a savepoint each old body goes as soon as its successor is written.
        let old = self.undo.is_recording().then(|| self.draft.clone());
        if let Err(error) = self.turn.writer.rewrite(|rewrite| self.draft.rebase(updates, rewrite))
        {
            old.into_iter().for_each(|old| self.draft = old);
            return Err(error);
        }
        self.note_rebase(old);
        Ok(())
    }

    /// Whether the buffer can go through the log within the memory cap. Until the commit is
    /// published, merging frees none of what it adds.
    fn fits_the_tails(&self) -> bool {
        let Draft { base, buffer, commit, .. } = &self.draft;
        let shares = self.turn.writer.shares(commit.entries);
        if shares.can_log(buffer.bytes(), buffer.changes.len().min(base.directory.len())) {
            return true;
        }
        let current = self.turn.writer.current.contents();
        let (mut last, mut fresh) = (None, 0);
        buffer.for_each(|row, _| {
            let (set, before) = current.directory.find(row, base.schema());
            fresh +=
                usize::from(last.replace(before.sets) != Some(before.sets) && set.tail().is_none());
        });
        shares.can_log(buffer.bytes(), fresh)
    }
}

impl<W: Word> UntypedTransaction for Transaction<W> {
    fn reader(&self) -> &dyn Reader {
        &self.draft
    }

    fn rough_len(&self) -> u64 {
        self.draft.commit.entries
    }

    fn snapshot(&self) -> Arc<dyn Reader> {
        Arc::new(self.draft.share())
    }

    fn write(&mut self, row: Row<'_>, is_live: bool, existed: bool) -> Result<()> {
        self.make_room()?;
        self.record(row, is_live, existed);
        Ok(())
    }

    fn put_word(&mut self, word: u128, value: u64) -> Result<()> {
        // A spill would change the base.
        self.make_room()?;
        let is_deferred = self.draft.may_count_later(word);
        let existed = !is_deferred && value_of_word(&self.draft, word)?.is_some();
        self.record(Row { word, value, bytes: &[] }, true, existed);
        if is_deferred {
            self.draft.uncounted.push(word);
        }
        if self.draft.uncounted.len() == UNCOUNTED_PUTS {
            self.draft.count_now();
        }
        Ok(())
    }

    fn remove_span(&mut self, span: Span) -> Result<u64> {
        let Some(few) = self.few_entries(&span)? else { return self.clear_span(span) };
        (0..few.len())
            .try_for_each(|at| self.write(few.row(at), false, true))
            .map(|()| few.len() as u64)
    }

    fn clear(&mut self) -> Result<()> {
        self.go_private()?;
        let emptied = self.draft.on(self.draft.base.emptied());
        let old = std::mem::replace(&mut self.draft, emptied);
        self.note_rebase(Some(old));
        Ok(())
    }

    fn savepoint(&mut self) -> u64 {
        self.draft.count_now();
        self.undo.open(&self.draft)
    }

    fn roll_back(&mut self, savepoint: u64) -> Result<()> {
        self.undo.roll_back(savepoint, &mut self.draft).ok_or_else(no_savepoint)
    }

    fn release(&mut self, savepoint: u64) -> Result<()> {
        self.undo.release(savepoint).ok_or_else(no_savepoint)
    }

    fn set_position(&mut self, position: u64) {
        self.draft.commit.host_position = Some(position);
    }

    fn commit(mut self: Box<Self>, is_durable: bool) -> Result<()> {
        self.undo = Undo::new();
        self.draft.count_now();
        if self.turn.is_private || !self.spell_out_cleared()? || !self.fits_the_tails() {
            self.spill()?;
            let Draft { base, commit, .. } = self.draft;
            return self.turn.writer.commit_contents(Contents { commit, ..base });
        }
        let Draft { base, buffer, commit, .. } = self.draft;
        if buffer.changes.is_empty() && commit.host_position == base.commit.host_position {
            return if is_durable { self.turn.writer.sync() } else { Ok(()) };
        }
        drop(base);
        let mut record = Vec::new();
        rotrie_format::log::begin_record(&commit, &mut record);
        buffer.into_record(&mut record);
        self.turn.writer.commit_record(commit, &record, is_durable)
    }
}

fn no_savepoint() -> Error {
    Error::new(ErrorKind::InvalidInput, "the savepoint is not open in this transaction")
}
