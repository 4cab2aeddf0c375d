//! A transaction: private updates over a version, which nothing shared sees until the commit.

mod buffer;
mod load;
mod undo;

use rotrie_format::Row;
use rotrie_format::bits::Word;
use rotrie_format::header::Commit;

use buffer::{Buffer, Change};
pub(crate) use load::Load;
use undo::Undo;

use crate::engine::Turn;
use crate::error::{Error, ErrorKind, Result};
use crate::rows::{Overlay, Seek, Source, Tombstones};
use crate::version::Version;

/// What a transaction sees.
#[derive(Clone)]
pub(crate) struct Draft<W> {
    pub base: Version<W>,
    buffer: Buffer<W>,
    /// What committing it now would make.
    pub commit: Commit,
}

impl<W: Word> Draft<W> {
    /// The same commit, of just what `base` holds.
    fn on(&self, base: Version<W>) -> Self {
        let commit = Commit { entries: base.commit.entries, ..self.commit };
        Self { buffer: Buffer::new(base.schema()), base, commit }
    }

    fn buffered(&self, word: W) -> Option<Option<u64>> {
        let change = self.buffer.get(Row { word, ..Row::default() })?;
        Some(change.is_live.then_some(change.row.value))
    }

    pub fn get_at_once(&self, word: W) -> Option<Option<u64>> {
        // The base is asked first, so that its misses go on while the buffer is searched.
        let older = self.base.get_at_once(word);
        self.buffered(word).or(older)
    }

    pub fn get_word(&self, word: W) -> Result<Option<u64>> {
        self.buffered(word).map_or_else(|| self.base.get_word(word), Ok)
    }

    pub fn get<T>(
        &self,
        probe: Row<'_, W>,
        mut read: impl FnMut(Row<'_, W>) -> T,
    ) -> Result<Option<T>> {
        match self.buffer.get(probe) {
            Some(change) => Ok(change.is_live.then(|| read(change.row.row()))),
            None => self.base.get(probe, read),
        }
    }

    pub fn scan(&self, seek: Seek<'_, W>) -> impl Source<W> + use<W> {
        let (base, top) = (self.base.scan(seek), self.buffer.source(seek));
        Overlay::new(self.base.schema(), base, top, seek.direction, Tombstones::Drop)
    }
}

pub(crate) struct Transaction<W: Word> {
    pub draft: Draft<W>,
    undo: Undo<W>,
    /// The bytes of buffer and undo at which the buffer spills.
    limit: usize,
    /// Declared last, so that the next transaction starts when all of this one is gone.
    turn: PausingTurn<W>,
}

struct PausingTurn<W: Word> {
    engine: Turn<W>,
    /// Whether the base is a version of the transaction's own, and the sweep paused for that.
    is_private: bool,
}

impl<W: Word> Drop for PausingTurn<W> {
    fn drop(&mut self) {
        if self.is_private {
            self.engine.resume_sweep();
        }
    }
}

impl<W: Word> Transaction<W> {
    pub fn begin(engine: Turn<W>) -> Result<Self> {
        engine.require_sound()?;
        let base = engine.current.version();
        let commit = Commit { seq: base.commit.seq.next(), ..base.commit };
        let limit = engine.shares(commit.entries).buffer(engine.tail_bytes());
        let draft = Draft { buffer: Buffer::new(base.schema()), base, commit };
        Ok(Self {
            draft,
            undo: Undo::new(),
            limit,
            turn: PausingTurn { engine, is_private: false },
        })
    }

    /// Puts or removes `row`, whose entry the draft holds if `existed`. A failure changes nothing.
    #[inline]
    pub fn write(&mut self, row: Row<'_, W>, is_live: bool, existed: bool) -> Result<()> {
        if self.draft.buffer.bytes() + self.undo.bytes() >= self.limit {
            self.spill()?;
        }
        let Draft { base, buffer, commit } = &mut self.draft;
        self.undo.put(buffer, Change::new(row, is_live, base.schema()));
        commit.entries = (commit.entries + u64::from(is_live)).saturating_sub(existed.into());
        Ok(())
    }

    /// From here on the sweep leaves the directory alone, so that the base can be built on.
    fn go_private(&mut self) -> Result<()> {
        if !self.turn.is_private {
            self.draft.base = self.turn.engine.pause_sweep()?;
            self.turn.is_private = true;
        }
        Ok(())
    }

    fn replace_base(&mut self, base: Version<W>) {
        let (engine, draft) = (&self.turn.engine, self.draft.on(base));
        self.limit = engine.shares(draft.commit.entries).buffer(engine.tail_bytes());
        let spill = |old: &Draft<W>| {
            engine
                .apply_sorted(&old.base, old.buffer.source(Seek::ALL))
                .ok()
                .map(|base| old.on(base))
        };
        self.undo.replace(std::mem::replace(&mut self.draft, draft), self.limit / 4, spill);
    }

    /// Moves the buffer into new bodies.
    #[cold]
    fn spill(&mut self) -> Result<()> {
        if !self.draft.buffer.is_empty() || self.undo.bytes() > 0 {
            self.load(self.draft.buffer.source(Seek::ALL))?;
        }
        // Only savepoints whose own spill has failed can hold this much.
        if self.undo.bytes() >= self.limit / 8 * 7 {
            let problem =
                "the transaction's savepoints need more than the memory cap: release some";
            return Err(Error::at(ErrorKind::TooLarge, self.turn.engine.store.path(), problem));
        }
        Ok(())
    }

    /// Applies sorted updates, which include any in the buffer.
    fn load(&mut self, updates: impl Source<W>) -> Result<()> {
        self.go_private()?;
        let base = self.turn.engine.apply_sorted(&self.draft.base, updates)?;
        self.replace_base(base);
        Ok(())
    }

    pub fn clear(&mut self) -> Result<()> {
        self.go_private()?;
        let commit = Commit { entries: 0, ..self.draft.base.commit };
        self.replace_base(Version { commit, ..Version::empty(&self.draft.base.store) });
        Ok(())
    }

    pub fn savepoint(&mut self) -> u64 {
        self.undo.open(&self.draft)
    }

    pub fn roll_back(&mut self, savepoint: u64) -> Result<()> {
        self.undo.roll_back(savepoint, &mut self.draft).ok_or_else(no_savepoint)
    }

    pub fn release(&mut self, savepoint: u64) -> Result<()> {
        self.undo.release(savepoint).ok_or_else(no_savepoint)
    }

    /// Whether the buffer can go through the log within the memory cap. Until the commit is
    /// published, merging frees none of what it adds.
    fn fits_the_tails(&self) -> bool {
        let Draft { base, buffer, commit } = &self.draft;
        let shares = self.turn.engine.shares(commit.entries);
        if shares.can_log(buffer.bytes(), buffer.len().min(base.directory.len())) {
            return true;
        }
        let current = self.turn.engine.current.version();
        let sets = buffer.rows().map(|row| current.directory.find(row, base.schema()));
        let mut last = None;
        let fresh = sets.filter(|(set, before)| {
            last.replace(before.sets) != Some(before.sets) && set.tail().is_none()
        });
        shares.can_log(buffer.bytes(), fresh.count())
    }

    pub fn commit(mut self, is_durable: bool) -> Result<()> {
        self.undo = Undo::new();
        if self.turn.is_private || !self.fits_the_tails() {
            self.spill()?;
            let Draft { base, commit, .. } = self.draft;
            return self.turn.engine.commit_version(Version { commit, ..base });
        }
        let Draft { base, buffer, commit } = self.draft;
        if buffer.is_empty() && commit.host_position == base.commit.host_position {
            return if is_durable { self.turn.engine.sync() } else { Ok(()) };
        }
        drop(base);
        let mut record = Vec::new();
        rotrie_format::log::begin_record(&commit, &mut record);
        buffer.into_record(&mut record);
        self.turn.engine.commit_record(commit, &record, is_durable)
    }
}

fn no_savepoint() -> Error {
    Error::new(ErrorKind::InvalidInput, "the savepoint is not open in this transaction")
}
