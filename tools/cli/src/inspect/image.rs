//! An index file as it lies on disk, read as far as its damage allows.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use rotrie::ErrorKind;
use rotrie::inspect::Inspection;
use rotrie_format::directory::{self, IndexRecord};
use rotrie_format::header::{DirectoryRef, Header, SLOTS, SlotError};
use rotrie_format::{Extent, IndexId, PAGE_BYTES, checksum};

use crate::choice;

/// The log of the index at `path`.
pub fn log_path(path: &Path) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push("-wal");
    name.into()
}

/// One checkpoint of a file. A live writer leaves its pages alone for as long as this lives.
pub struct Image {
    pub path: PathBuf,
    pub file_bytes: u64,
    pub slots: [Result<Header, SlotError>; SLOTS],
    /// The newest intact slot.
    pub header: Option<Header>,
    /// Each copy of the directory that the header names, or what is wrong with it.
    pub directories: Vec<Result<Vec<u8>, String>>,
    file: File,
    _pin: Option<Inspection>,
}

impl Image {
    /// Fails only if the file cannot be read, or shows no sign of being an index.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_despite(path, ErrorKind::Damaged)
    }

    /// Also opens a regular file with no trace of a header, whose pages can still be shown.
    pub fn open_raw(path: &Path) -> Result<Self> {
        if path.is_file() {
            Self::open_despite(path, ErrorKind::NotAnIndex)
        } else {
            Self::open(path)
        }
    }

    fn open_despite(path: &Path, excused: ErrorKind) -> Result<Self> {
        let pin = match Inspection::open(path) {
            Err(error) if error.kind() == ErrorKind::Damaged || error.kind() == excused => None,
            opened => Some(opened?),
        };
        let file = File::open(path).with_context(|| path.display().to_string())?;
        let slots = match &pin {
            Some(pin) => pin.slots(),
            None => {
                let mut pages = [0; SLOTS * PAGE_BYTES];
                let length = read_at_most(&file, &mut pages, 0)?;
                let mut pages = pages[..length].chunks(PAGE_BYTES);
                std::array::from_fn(|_| Header::decode(pages.next().unwrap_or_default()))
            }
        };
        let mut image = Self {
            path: path.to_owned(),
            file_bytes: file.metadata()?.len(),
            slots,
            header: pin.as_ref().map(Inspection::header),
            directories: Vec::new(),
            file,
            _pin: pin,
        };
        if let Some(header) = image.header {
            let copies = (0..DirectoryRef::COPIES).map(|copy| image.directory(&header, copy));
            image.directories = copies.collect();
        }
        Ok(image)
    }

    fn directory(&self, header: &Header, copy: u32) -> Result<Vec<u8>, String> {
        let DirectoryRef { bytes: length, checksum: sum, .. } = header.directory;
        let mut bytes =
            self.read(header.directory.copy(copy)).map_err(|error| error.to_string())?;
        if (bytes.len() as u64) < length {
            return Err("it is cut off".into());
        }
        bytes.truncate(length as usize);
        if checksum(&bytes) != sum {
            return Err("the checksum does not match".into());
        }
        directory::decode(&bytes, header).map_err(|error| error.to_string())?;
        Ok(bytes)
    }

    /// The header, for work that cannot go on without one.
    pub fn header(&self) -> Result<&Header> {
        self.header.as_ref().with_context(|| {
            format!(
                "{}: neither header slot is intact; see `inspect FILE header`",
                self.path.display()
            )
        })
    }

    /// The indexes, from either copy of the directory.
    pub fn indexes(&self) -> Result<Vec<IndexRecord<'_>>> {
        let header = self.header()?;
        let bytes = self.directories.iter().flatten().next().ok_or_else(|| {
            let (path, offset) = (self.path.display(), header.directory.first.offset());
            anyhow!("{path}: both copies of the directory, from offset {offset}, are damaged")
        })?;
        Ok(directory::decode(bytes, header)?)
    }

    /// The index that a command means.
    pub fn index(&self, asked: Option<&str>) -> Result<IndexRecord<'_>> {
        let mut indexes = self.indexes()?;
        let names: Vec<_> = indexes.iter().map(|index| index.name).collect();
        Ok(indexes.swap_remove(choice::position(&self.path, &names, asked)?))
    }

    /// The index that was asked for, or else all that can be read.
    pub fn narrowed(&self, asked: Option<&str>) -> Result<Vec<IndexRecord<'_>>> {
        match asked {
            Some(_) => Ok(vec![self.index(asked)?]),
            None => Ok(self.indexes().unwrap_or_default()),
        }
    }

    /// The unnamed index as far as the header tells, which is without its sets.
    pub fn unnamed(&self) -> Option<IndexRecord<'_>> {
        let (shape, entries) = (self.header?.unnamed?, self.header?.commit.entries);
        Some(IndexRecord { name: "", id: IndexId::UNNAMED, shape, entries, sets: Vec::new() })
    }

    /// The number of pages, counting a last one that is cut short.
    pub fn pages(&self) -> u32 {
        self.file_bytes.div_ceil(PAGE_BYTES as u64).try_into().unwrap_or(u32::MAX)
    }

    /// As much of `extent` as the file has.
    pub fn read(&self, extent: Extent) -> io::Result<Vec<u8>> {
        let offset = extent.first.offset();
        let mut bytes =
            vec![0; extent.bytes().min(self.file_bytes.saturating_sub(offset)) as usize];
        let filled = read_at_most(&self.file, &mut bytes, offset)?;
        bytes.truncate(filled);
        Ok(bytes)
    }
}

/// Fills `bytes` or reaches the end of `file`, which a live writer may have moved.
pub fn read_at_most(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < bytes.len() {
        match file.read_at(&mut bytes[filled..], offset + filled as u64)? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}
