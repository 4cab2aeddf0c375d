//! An open index file, with the folder and the path that its side files go by.

use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Disk, File, Folder};

#[derive(Clone)]
pub(crate) struct IndexFile {
    pub disk: Arc<dyn Disk>,
    pub folder: Arc<dyn Folder>,
    pub open: Arc<dyn File>,
    pub path: PathBuf,
}

impl IndexFile {
    /// A file without a name for some of the index's data, open to the same people.
    pub fn create_side_file(&self) -> io::Result<Arc<dyn File>> {
        self.folder.create_unnamed(&self.path, Some(&self.access()?))
    }

    /// Whether `path` leads to `file`.
    pub fn has_name(&self, file: &dyn File, path: &Path) -> io::Result<bool> {
        match self.folder.identify(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            found => Ok(found? == file.id()?),
        }
    }

    pub fn log_path(&self) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.push("-wal");
        name.into()
    }
}

impl Deref for IndexFile {
    type Target = dyn File;

    fn deref(&self) -> &Self::Target {
        &*self.open
    }
}
