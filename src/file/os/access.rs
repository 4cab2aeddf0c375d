//! Who may read and write a file, and how another file comes to allow the same people.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

const OWNER: u32 = 0o600;

/// A file's owner, group, mode and access control list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Access {
    owner: u32,
    group: u32,
    mode: u32,
    /// With one, the mode's group bits are a limit, and do not say what the group may do.
    list: Option<Vec<u8>>,
}

impl Access {
    pub(super) fn of(file: &File) -> io::Result<Self> {
        Ok(Self::new(&file.metadata()?, list::of(file)))
    }

    /// It does not open the file: closing it again would end the process's classic locks on it.
    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        Ok(Self::new(&fs::metadata(path)?, list::at(path)))
    }

    fn new(file: &fs::Metadata, list: Option<Vec<u8>>) -> Self {
        Self { owner: file.uid(), group: file.gid(), mode: file.mode() & 0o666, list }
    }

    /// The copy of a read-only index is still its owner's to write.
    pub(crate) fn for_a_copy(self) -> Self {
        Self { mode: self.mode | OWNER, ..self }
    }

    /// Gives `file` as much of this as the process may. No step lets in anyone whom both the file
    /// and this keep out, so a step that is refused needs no undoing.
    pub(super) fn give(&self, file: &File) -> io::Result<()> {
        let own = Self::of(file)?;
        if own == *self {
            return Ok(());
        }
        let set_mode = |mode| _ = file.set_permissions(Permissions::from_mode(mode));
        set_mode(OWNER);
        let has_group = own.group == self.group || fchown(file, None, Some(self.group)).is_ok();
        let has_list = list::set(file, self.list.as_deref().filter(|_| has_group));
        let mode = match (has_list, has_group, &self.list) {
            (true, true, _) => self.mode,
            // A member of either group may be an outsider to the other.
            (true, false, None) => {
                let group_and_others = (self.mode >> 3) & self.mode & 0o6;
                (self.mode & OWNER) | (group_and_others * 0o11)
            }
            _ => self.mode & OWNER,
        };
        set_mode(mode);
        if own.owner != self.owner && fchown(file, Some(self.owner), None).is_err() {
            set_mode(mode | OWNER);
        }
        Ok(())
    }
}

#[cfg(target_os = "linux")]
mod list {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    const NAME: &str = "system.posix_acl_access";
    /// The kernel's limit for any attribute.
    const MOST_BYTES: usize = 64 << 10;

    /// A list that cannot be read is given as empty, and so lets in nobody but the owner.
    fn read(get: impl FnOnce(&mut [u8]) -> rustix::io::Result<usize>) -> Option<Vec<u8>> {
        let mut list = vec![0; MOST_BYTES];
        match get(&mut list) {
            Err(Errno::NODATA | Errno::NOTSUP | Errno::NOSYS) => None,
            read => Some(list[..read.unwrap_or(0)].to_vec()),
        }
    }

    pub fn of(file: &std::fs::File) -> Option<Vec<u8>> {
        read(|list| fgetxattr(file, NAME, list))
    }

    pub fn at(path: &std::path::Path) -> Option<Vec<u8>> {
        read(|list| getxattr(path, NAME, list))
    }

    /// Returns whether the file now has just this list. A new one has its folder's default.
    pub fn set(file: &std::fs::File, list: Option<&[u8]>) -> bool {
        match list {
            Some(list) => {
                !list.is_empty() && fsetxattr(file, NAME, list, XattrFlags::empty()).is_ok()
            }
            None => of(file).is_none() || fremovexattr(file, NAME).is_ok(),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod list {
    pub fn of(_: &std::fs::File) -> Option<Vec<u8>> {
        None
    }

    pub fn at(_: &std::path::Path) -> Option<Vec<u8>> {
        None
    }

    pub fn set(_: &std::fs::File, _: Option<&[u8]>) -> bool {
        true
    }
}
