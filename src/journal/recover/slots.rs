//! Reads the header slots, and picks the checkpoint to open.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rotrie_format::header::{Commit, DirectoryRef, Header, SLOTS, SlotError, VERSION};
use rotrie_format::{PAGE_BYTES, Seq, checksum};

use crate::base::error::{Damage, Doing, Error, ErrorKind, Region, Result};
use crate::file::{Disk, IndexFile, locks};

/// How often a reader starts again because a writer moved on under it.
const ATTEMPTS: usize = 1000;

pub(crate) type SlotPair = [Result<Header, SlotError>; SLOTS];

/// A file's slots, and the checkpoint among them that counts.
pub(crate) struct Opened {
    pub file: IndexFile,
    pub slots: SlotPair,
    pub chosen: usize,
    pub header: Header,
    /// The last commit that may be seen, if another handle is writing.
    pub acknowledged: Option<Seq>,
}

fn open_file(disk: &Arc<dyn Disk>, path: &Path, writable: bool) -> Result<IndexFile> {
    let path = disk.resolve(path).doing("open", path)?;
    let folder = disk.folder(&path, writable).doing("open", &path)?;
    let open = match folder.open(&path, writable) {
        Err(error) if error.kind() == io::ErrorKind::InvalidData => {
            let problem = format_args!("not a rotrie index: {error}");
            return Err(Error::at(ErrorKind::NotAnIndex, &path, problem));
        }
        opened => opened.doing("open", &path)?,
    };
    Ok(IndexFile { disk: disk.clone(), folder, open, path })
}

pub(crate) fn read_slots(file: &IndexFile) -> Result<SlotPair> {
    let mut bytes = [0; SLOTS * PAGE_BYTES];
    let mut read = |slot: usize| -> Result<_> {
        let page = &mut bytes[slot * PAGE_BYTES..][..PAGE_BYTES];
        let read = file.read_at(page, (slot * PAGE_BYTES) as u64);
        // An unreadable slot may be the newer one, so it is not passed over like a torn one.
        Ok(Header::decode(&page[..read.doing("read", &file.path)?]))
    };
    Ok([read(0)?, read(1)?])
}

impl Opened {
    /// Becomes the file's one writer.
    pub fn for_writing(disk: &Arc<dyn Disk>, path: &Path) -> Result<Self> {
        let file = open_file(disk, path, true)?;
        if !locks::claim_writer(&*file).doing("lock", &file.path)? {
            let problem = "the index is in use: another handle has it open for writing, or a child \
                that its process made by a bare `clone` still runs";
            return Err(Error::at(ErrorKind::InUse, &file.path, problem));
        }
        let slots = read_slots(&file)?;
        Self::choose(file, slots, None)
    }

    /// Calls `read` with a checkpoint whose pages stay as they are while its file is open. The log
    /// is not pinned, so `read` is tried again if it fails while a writer is moving on.
    pub fn pinned<T>(
        disk: &Arc<dyn Disk>,
        path: &Path,
        mut read: impl FnMut(Opened) -> Result<T>,
    ) -> Result<T> {
        let mut last_failure = None;
        for _ in 0..ATTEMPTS {
            let file = open_file(disk, path, false)?;
            let state = writer_state(&file)?;
            let attempt = Self::choose(file.clone(), state.0, state.1).and_then(|opened| {
                locks::pin(&*file, opened.header.generation).doing("lock", &file.path)?;
                if read_slots(&file)? == state.0 { read(opened) } else { Err(moved_on(&file)) }
            });
            match attempt {
                Err(error) if error.kind() == ErrorKind::Busy => {}
                // Only a failure that repeats, with nothing changed, is the file's own.
                Err(_) if last_failure.replace(state) != Some(state) => {}
                done => return done,
            }
        }
        Err(Error::at(ErrorKind::Busy, path, "the index changes faster than it can be opened"))
    }

    /// The last commit that the slots prove durable. Where they differ, the newer may be unsynced.
    pub fn durable(&self) -> Commit {
        let own = self.slots.iter().flatten().filter(|slot| slot.identity == self.header.identity);
        own.map(|slot| slot.commit).min_by_key(|commit| commit.seq).unwrap_or(self.header.commit)
    }

    fn choose(file: IndexFile, slots: SlotPair, acknowledged: Option<Seq>) -> Result<Self> {
        let has_header = slots.iter().any(Result::is_ok);
        for slot in slots {
            if let Err(SlotError::Newer { version, intact }) = slot
                && (intact || !has_header)
            {
                let problem = format_args!(
                    "format version {version} is newer than this library's, {VERSION}"
                );
                return Err(Error::at(ErrorKind::NewerFormat, &file.path, problem));
            }
        }
        let headers = || (0..SLOTS).filter_map(|slot| Some((slot, slots[slot].ok()?)));
        // A slot that belongs to another file names a directory that is not in this one.
        let is_mixed = matches!(slots, [Ok(one), Ok(other)] if one.identity != other.identity);
        let is_ours = |header: &Header| !is_mixed || read_directory(&file, header).is_ok();
        let is_visible = |header: &Header| acknowledged.is_none_or(|seq| header.commit.seq <= seq);
        let candidates = headers().filter(|(_, header)| is_visible(header) && is_ours(header));
        match candidates.max_by_key(|(_, header)| (header.generation, header.log.open)) {
            Some((chosen, header)) => Ok(Self { file, slots, chosen, header, acknowledged }),
            None if has_header && !is_mixed => Err(moved_on(&file)),
            None if slots == [Err(SlotError::NoMagic); SLOTS] => {
                Err(Error::at(ErrorKind::NotAnIndex, &file.path, "not a rotrie index"))
            }
            None => {
                Err(Damage::new(&file.path, Region::Header, 0, "neither slot is intact").into())
            }
        }
    }
}

/// The slots, and then the acknowledged commit, which is thus no older than they are.
pub(crate) fn writer_state(file: &IndexFile) -> Result<(SlotPair, Option<Seq>)> {
    Ok((read_slots(file)?, locks::acknowledged(&**file).doing("lock", &file.path)?))
}

pub(super) fn moved_on(file: &IndexFile) -> Error {
    Error::at(ErrorKind::Busy, &file.path, "a writer has moved on")
}

/// One copy of the directory, verified.
pub(crate) fn read_directory_copy(
    file: &IndexFile,
    directory: DirectoryRef,
    copy: u32,
) -> Result<Vec<u8>> {
    let extent = directory.copy(copy);
    let damage =
        |problem| Damage::new(&file.path, Region::Directory, extent.first.offset(), problem);
    if extent.end().offset() > file.size().doing("read", &file.path)? {
        return Err(damage("the file ends before it does").into());
    }
    let mut bytes = vec![0; directory.bytes as usize];
    file.read_at(&mut bytes, extent.first.offset()).doing("read", &file.path)?;
    if checksum(&bytes) == directory.checksum {
        Ok(bytes)
    } else {
        Err(damage("the checksum does not match").into())
    }
}

pub(super) fn read_directory(file: &IndexFile, header: &Header) -> Result<Vec<u8>> {
    read_directory_copy(file, header.directory, 0)
        .or_else(|first| read_directory_copy(file, header.directory, 1).map_err(|_| first))
}
