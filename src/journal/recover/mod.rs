//! Opening: the header, the directory, and the replay of the log into tails. No body is read.

mod slots;

use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::header::Commit;
use rotrie_format::{Extent, Seq, directory, log};
use smallvec::SmallVec;

pub(crate) use slots::{Opened, SlotPair, read_directory_copy, writer_state};

use crate::base::error::{Damage, Doing, Region, Result};
use crate::base::tuning::Tuning;
use crate::dictionary::{Body, CHUNK, Contents, Directory, RowRules, Set, Update, WorkingContents};
use crate::file::{Pager, locks};
use crate::journal::log::{Found, LogReader};

/// A checkpoint, and as much of the log as has been replayed over it.
pub(crate) struct Recovered<W> {
    pub opened: Opened,
    pub working: WorkingContents<W>,
    /// What the checkpoint names, in the order of the file.
    pub extents: Vec<Extent>,
    pub file_bytes: u64,
    pub log: Option<LogReader>,
    pub has_leftover_log: bool,
    /// The last commit replayed.
    pub last_logged: Commit,
    /// For each set, the last commit that its frozen layers hold.
    through: Vec<Seq>,
}

impl<W: Word> Recovered<W> {
    /// The whole of opening, refusing a file with any fault that opening can see.
    pub fn open(opened: Opened, tuning: Tuning, writable: bool) -> Result<Self> {
        let mut recovered = Self::checkpoint(opened, tuning)?;
        if let Some(damage) = recovered.misplaced_extents().next() {
            return Err(damage.into());
        }
        recovered.find_log(writable)?;
        recovered.replay(recovered.opened.acknowledged)?;
        Ok(recovered)
    }

    /// The checkpoint alone.
    pub fn checkpoint(opened: Opened, tuning: Tuning) -> Result<Self> {
        let Opened { file, header, .. } = &opened;
        let pager = Pager::new(header.identity, tuning, Some(file.clone()));
        let bytes = slots::read_directory(file, header)?;
        let records = directory::decode(&bytes, pager.schema()).map_err(|problem| {
            pager.damage(Region::Directory, header.directory.first.offset(), problem)
        })?;
        let file_bytes = file.size().doing("read", &file.path)?;
        let (mut extents, mut sets) =
            (vec![header.directory.extent()], Vec::with_capacity(records.len()));
        for record in &records {
            let mut open = |found: &directory::BodyRef| {
                extents.push(found.extent());
                Body::open(&pager, file, found, header.generation, file_bytes)
            };
            let mut set = Set::new(
                record.fence.cast().into(),
                record.body.as_ref().map(&mut open).transpose()?,
            );
            set.run = record.run.as_ref().map(open).transpose()?.map(Box::new);
            set.expected_keys = set.body_weight() / crate::base::tuning::ROW_WEIGHT / 16;
            sets.push(Arc::new(set));
        }
        extents.sort_unstable();
        let directory = Directory::new(sets, tuning.directory_fanout);
        Ok(Self {
            working: WorkingContents::new(Contents {
                directory,
                commit: header.commit,
                ..Contents::new(pager)
            }),
            extents,
            file_bytes,
            log: None,
            has_leftover_log: false,
            last_logged: Commit::default(),
            through: records.iter().map(|record| record.through).collect(),
            opened,
        })
    }

    /// Pages that have two owners, or lie beyond the end of the file.
    pub fn misplaced_extents(&self) -> impl Iterator<Item = Damage> {
        let path = &self.opened.file.path;
        let shared = self.extents.windows(2).filter(|pair| pair[0].end() > pair[1].first);
        let shared = shared.map(|pair| {
            Damage::new(path, Region::Directory, pair[1].first.offset(), "a page has two owners")
        });
        let needed = self.extents.iter().map(|extent| extent.end().offset()).max();
        shared.chain(needed.filter(|&needed| needed > self.file_bytes).map(|needed| {
            let problem = format_args!("the file has been cut off: it needs {needed} bytes");
            Damage::new(path, Region::Storage, self.file_bytes, problem)
        }))
    }

    pub fn find_log(&mut self, writable: bool) -> Result<()> {
        let Opened { file, header, .. } = &self.opened;
        match crate::journal::log::find(file, header, writable)? {
            Found::Nothing => {}
            Found::Leftover => self.has_leftover_log = true,
            Found::Needed(log) => self.log = Some(LogReader::new(log, header)?),
        }
        Ok(())
    }

    /// Replays up to the commit that a live writer has `acknowledged`, or else every whole one.
    pub fn replay(&mut self, acknowledged: Option<Seq>) -> Result<()> {
        let Opened { file, header, .. } = &self.opened;
        let unreached = acknowledged.filter(|&seq| seq > header.commit.seq);
        let Some(reader) = &mut self.log else {
            return unreached.map_or(Ok(()), |_| Err(slots::moved_on(file)));
        };
        // A commit that a checkpoint has synced is durable, and about to be acknowledged.
        let limit = acknowledged.map(|seq| seq.max(header.log.synced));
        let (schema, log_file) = (header.identity.schema, reader.log.clone());
        let rules = RowRules::new(&header.identity);
        reader.forget_cache();
        while let Some(record) = reader.next(limit)? {
            let malformed = |problem| log_file.damage(record.offset, problem);
            let (commit, updates) =
                log::decode_record(schema, record.seq, record.bytes).map_err(malformed)?;
            let mut chunk = SmallVec::<[Update<'_, W>; CHUNK]>::new();
            for update in updates {
                let (row, is_live) = update.map_err(malformed)?;
                if let Some(flaw) = rules.flaw(row) {
                    return Err(log_file.damage(record.offset, format_args!("an update {flaw}")));
                }
                let position = self.working.contents.directory.find(row.cast(), schema).1.sets;
                if commit.seq > self.through[position] {
                    chunk.push((row.cast(), is_live));
                }
                if chunk.len() == CHUNK {
                    self.working.apply(&std::mem::take(&mut chunk), commit.seq);
                }
            }
            self.working.apply(&chunk, commit.seq);
            self.last_logged = commit;
            if commit.seq > self.working.contents.commit.seq {
                self.working.contents.commit = commit;
            }
        }
        if acknowledged.is_some() {
            reader.require_synced()?;
            return unreached.map_or(Ok(()), |seq| reader.require(seq));
        }
        // A writer that came meanwhile may have logged a commit that it has yet to acknowledge.
        if locks::acknowledged(&**file).doing("lock", &file.path)?.is_some() {
            return Err(slots::moved_on(file));
        }
        reader.require_torn_end()
    }
}
