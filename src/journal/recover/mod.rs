//! Opening: the header, the directory, and the replay of the log into tails. No body is read.

mod slots;

use std::collections::BTreeMap;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::directory::{self, BodyRef, IndexRecord};
use rotrie_format::header::Commit;
use rotrie_format::log::{self, Section};
use rotrie_format::{Extent, IndexId, Seq};
use smallvec::SmallVec;

pub(crate) use slots::{Opened, SlotPair, read_directory_copy, writer_state};

use crate::base::error::{Damage, Doing, Region, Result};
use crate::base::rows::with_word;
use crate::base::tuning::{ROW_WEIGHT, Tuning};
use crate::dictionary::{
    Body, CHUNK, Catalog, Contents, Directory, RowRules, Set, UntypedSet, Update, WorkingContents,
};
use crate::file::{Pager, locks};
use crate::journal::log::{Found, LogReader};

/// A checkpoint, and as much of the log as has been replayed over it.
pub(crate) struct Recovered {
    pub opened: Opened,
    pub working: WorkingContents,
    /// What the checkpoint names, in the order of the file.
    pub extents: Vec<Extent>,
    pub file_bytes: u64,
    pub log: Option<LogReader>,
    pub has_leftover_log: bool,
    /// The last commit replayed.
    pub last_logged: Commit,
    /// For each set, the last commit that its frozen layers hold.
    through: BTreeMap<IndexId, Vec<Seq>>,
}

impl Recovered {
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
        let records = directory::decode(&bytes, header).map_err(|problem| {
            pager.damage(Region::Directory, header.directory.first.offset(), problem)
        })?;
        let file_bytes = file.size().doing("read", &file.path)?;
        let (mut catalog, mut extents) = (Catalog::new(pager), vec![header.directory.extent()]);
        (catalog.seq, catalog.host_position) = (header.commit.seq, header.commit.host_position);
        let mut through = BTreeMap::new();
        for index in &records {
            with_word!(index.shape.schema, open_index(&mut catalog, index, &opened, file_bytes))?;
            let layers = index.sets.iter().flat_map(|set| set.body.iter().chain(&set.run));
            extents.extend(layers.map(BodyRef::extent));
            through.insert(index.id, index.sets.iter().map(|set| set.through).collect());
        }
        extents.sort_unstable();
        Ok(Self {
            working: WorkingContents::new(catalog),
            extents,
            file_bytes,
            log: None,
            has_leftover_log: false,
            last_logged: Commit::default(),
            through,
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
        let log_file = reader.log.clone();
        reader.forget_cache();
        while let Some(record) = reader.next(limit)? {
            let replayed =
                replay_record(&mut self.working, &self.through, record.seq, record.bytes);
            self.last_logged =
                replayed.map_err(|problem| log_file.damage(record.offset, problem))?;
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

fn open_index<W: Word>(
    catalog: &mut Catalog,
    index: &IndexRecord<'_>,
    Opened { file, header, .. }: &Opened,
    file_bytes: u64,
) -> Result<()> {
    let (pager, mut sets) = (catalog.pager.clone(), Vec::with_capacity(index.sets.len()));
    let open = |found: &BodyRef| {
        Body::open(&pager, file, (found, index.shape.schema), header.generation, file_bytes)
    };
    for record in &index.sets {
        let body = record.body.as_ref().map(open).transpose()?;
        let mut set = Set::<W>::new(record.fence.cast().into(), body);
        set.run = record.run.as_ref().map(open).transpose()?.map(Box::new);
        set.expected_keys = set.body_weight() / ROW_WEIGHT / 16;
        sets.push(Arc::new(set));
    }
    let directory = Directory::new(sets, pager.tuning.directory_fanout);
    catalog.create(index.name, index.id, index.shape);
    catalog.put(Contents { directory, entries: index.entries, ..catalog.typed(index.id).clone() });
    Ok(())
}

/// Returns the record's commit, or what is wrong with it.
fn replay_record(
    working: &mut WorkingContents,
    through: &BTreeMap<IndexId, Vec<Seq>>,
    seq: Seq,
    record: &[u8],
) -> Result<Commit, String> {
    let (commit, sections) = log::decode_record(seq, record).map_err(|it| it.to_string())?;
    let (is_new, mut counts) = (seq > working.catalog.seq, SmallVec::<[_; 4]>::new());
    for section in sections {
        let section = section.map_err(|problem| problem.to_string())?;
        let Some(shape) = working.catalog.get(section.index).map(|contents| contents.shape())
        else {
            // A checkpoint has dropped it since, unless the commit is later.
            if is_new {
                return Err("a commit changes an index that the directory lacks".into());
            }
            continue;
        };
        with_word!(shape.schema, replay_section(working, &through[&section.index], seq, section))?;
        counts.push((section.index, section.entries));
    }
    if is_new {
        working.end_commit(commit, &counts);
    }
    Ok(commit)
}

fn replay_section<W: Word>(
    working: &mut WorkingContents,
    through: &[Seq],
    seq: Seq,
    section: Section<'_>,
) -> Result<(), String> {
    let Contents { directory, shape, .. } = working.catalog.typed::<W>(section.index).clone();
    let (rules, mut chunk) = (RowRules::new(shape), SmallVec::<[Update<'_, W>; CHUNK]>::new());
    for update in section.updates(shape.schema) {
        let (row, is_live) = update.map_err(|problem| problem.to_string())?;
        if let Some(flaw) = rules.flaw(row) {
            return Err(format!("an update {flaw}"));
        }
        if seq > through[directory.find(row.cast(), shape.schema).1.sets] {
            chunk.push((row.cast(), is_live));
        }
        if chunk.len() == CHUNK {
            working.apply(section.index, &std::mem::take(&mut chunk), seq);
        }
    }
    working.apply(section.index, &chunk, seq);
    Ok(())
}
