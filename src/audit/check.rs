//! The integrity check, which goes on past each fault that it finds.

use std::path::Path;

use rotrie_format::bits::Word;
use rotrie_format::filter::Digest;
use rotrie_format::header::DirectoryRef;
use rotrie_format::log::NOT_A_LOG;
use rotrie_format::{IndexId, PAGE_BYTES, Row};

use crate::base::error::{Damage, Error, ErrorKind, Region, Result};
use crate::base::rows::{Batch, Source, with_word};
use crate::base::tuning::Tuning;
use crate::dictionary::{Body, BodySource, Catalog, RowRules, UntypedSet};
use crate::file::Environment;
use crate::journal::{Opened, Recovered, read_directory_copy, writer_state};
use crate::trie::frozen::{Checked, Found};

#[derive(Default)]
struct Findings(Vec<Damage>);

impl Findings {
    /// Lists damage, and passes other errors on.
    fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|error| {
            self.0.push(error.damage().cloned().ok_or(error)?);
            Ok(None)
        })
    }
}

pub(crate) fn check_file(path: &Path, environment: &Environment) -> Result<Vec<Damage>> {
    let check = |opened| check_opened(opened, environment.tuning);
    let mut findings = Findings::default();
    let found = findings.note(Opened::pinned(&environment.disk, path, check))?;
    Ok(found.unwrap_or(findings.0))
}

fn check_opened(opened: Opened, tuning: Tuning) -> Result<Vec<Damage>> {
    let mut findings = Findings::default();
    let (file, header, state) =
        (opened.file.clone(), opened.header, (opened.slots, opened.acknowledged));
    for (slot, offset) in opened.slots.iter().zip((0..).step_by(PAGE_BYTES)) {
        let problem = match slot {
            Err(problem) => problem.to_string(),
            Ok(other) if other.identity != header.identity => "the slot is another index's".into(),
            Ok(other) if other.generation.next() < header.generation => {
                "the slot is out of date".into()
            }
            Ok(_) => continue,
        };
        findings.0.push(Damage::new(&file.path, Region::Header, offset, problem));
    }
    for copy in 0..DirectoryRef::COPIES {
        findings.note(read_directory_copy(&file, header.directory, copy))?;
    }
    let mut recovered = findings.note(Recovered::checkpoint(opened, tuning))?;
    let mut is_whole = false;
    if let Some(recovered) = &mut recovered {
        findings.0.extend(recovered.misplaced_extents());
        let replayed = recovered.find_log(false).and_then(|()| recovered.replay(state.1));
        is_whole =
            findings.note(replayed.map_err(|error| log_damage(&file.log_path(), error)))?.is_some();
    }
    // A slot that is being written, or a log that is being recycled, is not damaged.
    if !findings.0.is_empty()
        && writer_state(&file)?.0 != state.0
        && (!is_whole || state.0.iter().any(Result::is_err))
    {
        return Err(Error::at(ErrorKind::Busy, &file.path, "a writer has moved on"));
    }
    if let Some(recovered) = recovered {
        findings.0.extend(check_catalog(&recovered.working.catalog, is_whole)?);
    }
    let mut seen = std::collections::HashSet::new();
    findings.0.retain(|damage| seen.insert(damage.to_string()));
    Ok(findings.0)
}

/// To a check, the wrong log or none is damage.
fn log_damage(log: &Path, error: Error) -> Error {
    let problem = match error.kind() {
        ErrorKind::MissingLog => "the log is missing",
        ErrorKind::ForeignLog if error.to_string().contains(NOT_A_LOG.0) => Damage::STRAY_FILE,
        ErrorKind::ForeignLog => "the log belongs to another index",
        ErrorKind::StaleLog => "the log is stale",
        _ => return error,
    };
    Damage::new(log, Region::Log, 0, problem).into()
}

/// Checks every body and run, and the counts of entries if the commit `is_whole`.
pub(crate) fn check_catalog(catalog: &Catalog, is_whole: bool) -> Result<Vec<Damage>> {
    let mut found = Vec::new();
    for (name, contents) in catalog.indexes() {
        let own =
            with_word!(contents.shape().schema, check_index(catalog, contents.index(), is_whole))?;
        found.extend(own.into_iter().map(|damage| match &**name {
            "" => damage,
            name => {
                Damage { problem: format!("{}, in the index {name:?}", damage.problem), ..damage }
            }
        }));
    }
    Ok(found)
}

fn check_index<W: Word>(catalog: &Catalog, index: IndexId, is_whole: bool) -> Result<Vec<Damage>> {
    let contents = catalog.typed::<W>(index);
    let (mut findings, directory) = (Findings::default(), &contents.directory);
    let rules = RowRules::new(contents.shape);
    for (position, set) in directory.sets().enumerate() {
        let upper = directory.get(position + 1).map(|next| next.fence.row());
        for layer in set.frozen().map(Body::unverified) {
            if check_pages(&layer, &mut findings)? {
                findings.note(check_rows(&layer, set.fence.row(), upper, &rules))?;
            }
        }
    }
    if findings.0.is_empty() && is_whole {
        let (mut entries, mut batch) = (contents.scan_for_copy(), Batch::new(contents.schema()));
        let (mut count, mut has_more) = (0, true);
        while has_more {
            batch.clear();
            has_more = entries.fill(&mut batch, Tuning::REAL.step_weight)?;
            count += batch.len() as u64;
        }
        if count != contents.entries {
            let problem =
                format_args!("it counts {} entries, and there are {count}", contents.entries);
            findings.0.push(Damage::new(contents.pager.path(), Region::Header, 0, problem));
        }
    }
    Ok(findings.0)
}

/// Returns whether every checksum matches.
fn check_pages(body: &Body, findings: &mut Findings) -> Result<bool> {
    if findings.note(body.verify_skeleton())?.is_none() {
        return Ok(false);
    }
    let all = 0..body.layout().storage_bytes();
    body.read_ahead(Some(all.clone()));
    if body.verify_storage(all.clone()).is_ok() {
        return Ok(true);
    }
    for page in all.step_by(PAGE_BYTES) {
        findings.note(body.verify_storage(page..page + 1))?;
    }
    Ok(false)
}

/// Forged rows can all claim the same bytes, and so take any amount of memory once they are read.
pub(super) fn require_plausible<W: Word>(body: &Body, read: &Batch<W>) -> Result<()> {
    if read.weight() > 4 * Tuning::REAL.set_weight {
        return Err(body.damage(Region::Storage, 0, "the rows' bytes overlap"));
    }
    Ok(())
}

/// The first fault of a body whose checksums match: of order, range, type or skeleton.
fn check_rows<W: Word>(
    body: &Body,
    fence: Row<'_, W>,
    upper: Option<Row<'_, W>>,
    rules: &RowRules,
) -> Result<()> {
    let (schema, mut rows) = (rules.schema, Batch::<W>::new(rules.schema));
    let mut source = BodySource::new(body.clone());
    while source.fill(&mut rows, Tuning::REAL.step_weight)? {
        require_plausible(body, &rows)?;
    }
    for at in 0..rows.len() {
        let row = rows.row(at);
        let problem = if at > 0 && rows.row(at - 1).compare(row, schema).is_ge() {
            "is out of order"
        } else if row.compare(fence, schema).is_lt()
            || upper.is_some_and(|end| row.compare(end, schema).is_ge())
        {
            "lies outside its set"
        } else if let Some(flaw) = rules.flaw(row.cast()) {
            flaw
        } else if !body.may_hold(Digest::of(row, schema))
            || body.get(row)? != Some(Found::of(row, rows.live[at], schema))
        {
            return Err(body.damage(
                Region::Skeleton,
                0,
                format_args!("it does not lead to row {at}"),
            ));
        } else {
            continue;
        };
        return Err(body.damage(
            Region::Storage,
            body.span_of(&(at..at + 1)).start,
            format_args!("row {at} {problem}"),
        ));
    }
    Ok(())
}
