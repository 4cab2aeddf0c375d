//! Statistics, backup, compaction and checks.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use rotrie::Damage;

use crate::arguments::{self, c_string, give, optional, required};
use crate::file::Hold;
use crate::handle::{self, Handle, shared};
use crate::index::Index;
use crate::status::{Failure, ROTRIE_DAMAGED, Result, Status, answer, attempt, of_index};

/// An index's figures at one moment, by name, so that later versions can add more.
pub struct Stats(Vec<(CString, u64)>);

impl Handle for Stats {
    const TAG: [u8; 8] = *b"rt:stats";
    const NAME: &str = "the statistics";
    const SERVES_CHILDREN: bool = true;
}

/// The figures of the last commit, for rotrie_stats_free(). It reads no page. They are the whole
/// file's, or for an index that was found by its name its own, with zero for those of a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_stats_new(
    index: *const Index,
    stats: Option<&mut MaybeUninit<*mut Stats>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (stats, index) = (required(stats)?, shared(index)?);
        let figures = index.file.with(|db| match index.file {
            Hold::Opener(_) => Ok(db.stats()),
            Hold::Guest(_) => db.snapshot().stats(index.named()?).map_err(of_index),
        })?;
        let named = figures.fields().map(|(name, value)| (c_string(name), value));
        *stats = handle::new(Stats(named.collect()));
        Ok(())
    })
}

/// The figure of this name, such as "entries" or "file_bytes", or ROTRIE_ABSENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_stats_get(
    stats: *const Stats,
    name: *const c_char,
    value: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let (value, name) = (required(value)?, arguments::string(name, "the name")?);
        let field = shared(stats)?.0.iter().find(|field| *field.0 == *name);
        Ok(give(Some(value), field.map(|field| field.1)))
    })
}

/// The figure at a place from 0, or ROTRIE_ABSENT past the last. Places may differ between versions.
/// The name lasts as long as `stats`. `name` and `value` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_stats_at(
    stats: *const Stats,
    place: usize,
    name: Option<&mut MaybeUninit<*const c_char>>,
    value: Option<&mut MaybeUninit<u64>>,
) -> Status {
    // SAFETY: the header's contract.
    answer(|| unsafe {
        let (name, value) = (optional(name), optional(value));
        let field = shared(stats)?.0.get(place);
        give(name, field.map(|field| field.0.as_ptr()));
        Ok(give(value, field.map(|field| field.1)))
    })
}

/// Frees the statistics, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_stats_free(stats: *mut Stats) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(stats) }
}

/// Copies the last commit of every index to a new, closed and compact file, while writes go on. It
/// never overwrites a file, and leaves none if it fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_backup(index: *const Index, path: *const c_char) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { shared(index)?.file.with(|db| Ok(db.backup(arguments::path(path)?)?)) })
}

/// Merges all that is pending and shrinks the file in place. Readers and writers go on meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_compact(index: *const Index) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { shared(index)?.file.with(|db| Ok(db.compact()?)) })
}

/// One bounded step of rotrie_compact().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_compact_step(
    index: *const Index,
    has_more: Option<&mut MaybeUninit<bool>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let has_more = required(has_more)?;
        *has_more = shared(index)?.file.with(|db| Ok(db.compact_step()?))?;
        Ok(())
    })
}

fn verdict(findings: &[Damage]) -> Result<()> {
    if findings.is_empty() {
        return Ok(());
    }
    let lines: Vec<String> = findings.iter().map(Damage::to_string).collect();
    Err(Failure { status: ROTRIE_DAMAGED, message: lines.join("\n") })
}

/// Reads and verifies the whole file. With ROTRIE_DAMAGED, the message has a line for each finding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_check(index: *const Index) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { shared(index)?.file.with(|db| verdict(&db.check()?)) })
}

/// As rotrie_check(), for a file that may be too damaged to open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_check_file(path: *const c_char) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { verdict(&rotrie::check(arguments::path(path)?)?) })
}
