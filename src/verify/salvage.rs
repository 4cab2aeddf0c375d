//! Copies all that is provably current in a damaged index to a new one.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::path::Path;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use super::check::require_plausible;
use crate::body::Body;
use crate::codec::with_word;
use crate::codec::{Datum, decode_key, greatest_word};
use crate::engine::build_copy;
use crate::error::{Damage, Error, ErrorKind, Result};
use crate::options::Options;
use crate::recover::{Opened, Recovered};
use crate::rows::{Batch, BatchSource, Direction, Overlay, OwnedRow, Seek, Source, Tombstones};
use crate::set::{Set, Sight};
use crate::version::Version;

/// How to [`salvage`](crate::salvage).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SalvageOptions {
    keep_stale: bool,
}

impl SalvageOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// If the log is missing, wrong or damaged, any key may have changed since, and nothing is
    /// provably current. With this, salvage copies what can still be read instead of failing. Each
    /// entry of the copy was once in the index, but they need not all be from one commit.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("ids.rotrie");
    /// # let new = folder.path().join("new.rotrie");
    /// # rotrie::Index::<u64, u64>::create(&path)?.close()?;
    /// let whatever_is_left = rotrie::SalvageOptions::new().keep_stale(true);
    /// if let Some(cause) = rotrie::salvage(&path, &new, &whatever_is_left)?.stale {
    ///     println!("the copy may be out of date: {cause}");
    /// }
    /// # Ok::<(), rotrie::Error>(())
    /// ```
    pub fn keep_stale(self, keep_stale: bool) -> Self {
        Self { keep_stale }
    }
}

/// What [`salvage`](crate::salvage) did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Salvaged {
    /// The entries in the new index.
    pub entries: u64,
    /// The entries that the damaged index should have had.
    pub expected_entries: u64,
    /// Where entries may be missing. Outside these ranges the copy is exact, unless it is stale.
    pub lost: Vec<LostRange>,
    /// What was wrong with the log, if [`SalvageOptions::keep_stale`] was needed.
    pub stale: Option<Error>,
}

/// Keys that damage has made unreadable. See [`salvage`](crate::salvage).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LostRange {
    /// The least and the greatest key that may be lost. `None` for byte keys, which have no order.
    pub keys: Option<RangeInclusive<Datum<'static>>>,
    /// The stored rows that could not be read.
    pub rows: u64,
    /// The first damage in the range.
    pub damage: Damage,
}

pub(crate) fn salvage_file(
    from: &Path,
    to: &Path,
    how: &SalvageOptions,
    options: &Options,
) -> Result<Salvaged> {
    Opened::pinned(&options.disk, from, |opened| {
        with_word!(opened.header.identity.schema, salvage_opened(opened, to, how, options))
    })
}

fn salvage_opened<W: Word>(
    opened: Opened,
    to: &Path,
    how: &SalvageOptions,
    options: &Options,
) -> Result<Salvaged> {
    let mut recovered = Recovered::<W>::checkpoint(opened, options.tuning)?;
    let replayed =
        recovered.find_log(false).and_then(|()| recovered.replay(recovered.opened.acknowledged));
    let Opened { home, slots, header, .. } = &recovered.opened;
    let stale = match replayed {
        Err(error) if matches!(error.kind(), ErrorKind::Busy | ErrorKind::Io) => return Err(error),
        Err(error) if crate::recover::writer_state(home)?.0 != *slots => return Err(error),
        // A closed index is whole, whatever lies beside it.
        Err(error) if header.log.open && !how.keep_stale => {
            return Err(error.advising(
                "without the log no entry is provably current, unless stale ones will do",
            ));
        }
        replayed => replayed.err().filter(|_| header.log.open),
    };
    let version = &recovered.live.version;
    let (mut lost, mut entries) = (Vec::new(), 0);
    build_copy(to, version, options, |empty, rewrite| {
        let survivors = Survivors { version, position: 0, rows: None, lost: &mut lost };
        let mut copy = crate::load::apply(empty, survivors, rewrite)?;
        // A host must not skip its own log up to a position whose updates may be missing.
        if !lost.is_empty() || stale.is_some() {
            copy.commit.host_position = None;
        }
        entries = copy.commit.entries;
        Ok(copy)
    })?;
    Ok(Salvaged { entries, expected_entries: version.commit.entries, lost, stale })
}

/// Rows that cannot be read, between two that can, or else the set's ends.
struct Gap<W> {
    after: Option<OwnedRow<W>>,
    before: Option<OwnedRow<W>>,
    rows: u64,
    damage: Damage,
}

impl<W: Word> Gap<W> {
    fn covers(&self, row: Row<'_, W>, schema: Schema) -> bool {
        self.after.as_ref().is_none_or(|after| after.row().compare(row, schema).is_lt())
            && self.before.as_ref().is_none_or(|before| row.compare(before.row(), schema).is_lt())
    }

    /// `words` are those of the whole set.
    fn report(self, words: &RangeInclusive<u128>, schema: Schema) -> LostRange {
        let margin = u128::from(schema.is_plain());
        let first =
            self.after.map_or(*words.start(), |after| after.word.widen().saturating_add(margin));
        let last =
            self.before.map_or(*words.end(), |before| before.word.widen().saturating_sub(margin));
        let key = |word| decode_key(schema.key(), Row { word, ..Row::default() }, schema);
        let keys = (!schema.has_bytes()).then(|| key(first)..=key(last));
        LostRange { keys, rows: self.rows, damage: self.damage }
    }
}

/// A layer's readable rows, less those that `is_current` refuses, and its gaps.
fn read_layer<W: Word>(
    layer: Option<&Body>,
    schema: Schema,
    is_current: impl Fn(Row<'_, W>) -> bool,
) -> Result<(BatchSource<'static, W>, Vec<Gap<W>>)> {
    let (mut batch, mut gaps) = (Batch::new(schema), Vec::<Gap<W>>::new());
    let mut last = None::<Row<'_, W>>;
    if let Some(body) = layer {
        let skeleton = body.verify_skeleton();
        body.read_ahead(0..body.layout().storage_bytes());
        for at in 0..body.rows() {
            let open_gap = gaps.last_mut().filter(|gap| gap.before.is_none());
            match (skeleton.clone().and_then(|()| body.row_at::<W>(at)), open_gap) {
                (Ok((row, live)), open_gap) => {
                    open_gap.into_iter().for_each(|gap| gap.before = Some(row.into()));
                    if is_current(row) {
                        batch.push(row, live);
                    }
                    last = Some(row);
                }
                (Err(_), Some(gap)) => gap.rows += 1,
                (Err(error), None) => {
                    let damage = error.damage().cloned().ok_or(error)?;
                    gaps.push(Gap { after: last.map(Into::into), before: None, rows: 1, damage });
                }
            }
            require_plausible(body, &batch)?;
        }
    }
    Ok((BatchSource::new(Cow::Owned(batch)), gaps))
}

/// The entries that are provably current, set after set.
struct Survivors<'a, W> {
    version: &'a Version<W>,
    position: usize,
    rows: Option<Box<dyn Source<W>>>,
    lost: &'a mut Vec<LostRange>,
}

impl<W: Word> Survivors<'_, W> {
    fn enter(&mut self, set: &Set<W>) -> Result<()> {
        let schema = self.version.schema();
        let (run, run_gaps) = read_layer::<W>(set.run.as_deref(), schema, |_| true)?;
        // What the run has lost may have replaced or removed a row of the body.
        let is_current = |row: Row<'_, W>| !run_gaps.iter().any(|gap| gap.covers(row, schema));
        let (body, body_gaps) = read_layer(set.body.as_ref(), schema, is_current)?;
        let next =
            self.version.directory.get(self.position + 1).map(|next| next.fence.word.widen());
        let last = next.map_or(greatest_word(schema), |next| next - u128::from(schema.is_plain()));
        let words = set.fence.word.widen()..=last;
        self.lost
            .extend(body_gaps.into_iter().chain(run_gaps).map(|gap| gap.report(&words, schema)));
        let tail = set.tail_source(Sight::Commit(self.version.commit.seq), Seek::ALL);
        let updates = Overlay::new(schema, run, tail, Direction::Forward, Tombstones::Keep);
        self.rows = Some(Box::new(Overlay::new(
            schema,
            body,
            updates,
            Direction::Forward,
            Tombstones::Drop,
        )));
        Ok(())
    }
}

impl<W: Word> Source<W> for Survivors<'_, W> {
    fn fill(&mut self, out: &mut Batch<W>, weight: usize) -> Result<bool> {
        let Some(set) = self.version.directory.get(self.position) else { return Ok(false) };
        if self.rows.is_none() {
            self.enter(set)?;
        }
        if !self.rows.fill(out, weight)? {
            (self.rows, self.position) = (None, self.position + 1);
        }
        Ok(true)
    }
}
