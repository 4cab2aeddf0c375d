//! What processes tell each other through locks, which die with their holder and need no side file.

use std::io;
use std::ops::RangeInclusive;

use rotrie_format::{Generation, Seq};

use crate::disk::{File, Lock};

const PINS: u64 = 1 << 61;
const WRITER: u64 = 1 << 62;
const END: u64 = i64::MAX as u64;

/// Pinned in place of a real generation, it keeps every page that the next writer finds.
pub(crate) const BEFORE_ALL: Generation = Generation(0);

/// Becomes the one writer, or returns false.
pub(crate) fn claim_writer(file: &dyn File) -> io::Result<bool> {
    file.try_lock(WRITER..END, Lock::Exclusive)
}

pub(crate) fn release_writer(file: &dyn File) -> io::Result<()> {
    file.unlock(WRITER..END)
}

/// Lets readers see commit `seq`: the writer's lock starts just after it.
pub(crate) fn acknowledge(file: &dyn File, seq: Seq) -> io::Result<()> {
    file.unlock(WRITER..WRITER + 1 + seq.0)
}

/// The last commit that readers may see, if a writer may be making a later one.
pub(crate) fn acknowledged(file: &dyn File) -> io::Result<Option<Seq>> {
    let start = file.lock_in_the_way(WRITER..END, Lock::Shared)?;
    Ok(start.and_then(|start| start.checked_sub(WRITER + 1)).map(Seq))
}

/// Keeps the pages of `generation` from reuse for as long as `file` lives.
pub(crate) fn pin(file: &dyn File, generation: Generation) -> io::Result<()> {
    let byte = PINS + generation.0;
    let locked = file.try_lock(byte..byte + 1, Lock::Shared)?;
    locked.then_some(()).ok_or_else(|| io::Error::other("another program has locked the file"))
}

/// Whether another handle has pinned any of `generations`.
pub(crate) fn is_pinned(
    file: &dyn File,
    generations: &RangeInclusive<Generation>,
) -> io::Result<bool> {
    let bytes = PINS + generations.start().0..PINS + generations.end().0 + 1;
    Ok(file.lock_in_the_way(bytes, Lock::Exclusive)?.is_some())
}
