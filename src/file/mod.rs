//! An index's file: system calls, maps, the locks between processes, and which pages are free.
//!
//! It uses `base`, and knows nothing of what the pages hold. Start at `pager`. `disk` is the
//! interface to the file system, and `os` has every system call on files.

mod disk;
mod holes;
mod index_file;
pub(crate) mod locks;
mod os;
mod pager;
mod space;
mod view;

pub use disk::{Disk, File, FileId, Folder, Lock, SyncPoint};
pub(crate) use disk::{Environment, draw};
pub(crate) use index_file::IndexFile;
pub use os::Access;
pub(crate) use os::OsDisk;
pub(crate) use pager::{Lease, Pager};
pub(crate) use space::ReclaimCursor;
pub use view::View;
