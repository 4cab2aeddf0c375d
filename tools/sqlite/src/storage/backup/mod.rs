//! Copying a database with its side files, over an older copy that stays whole until the last step.
//!
//! Several files cannot be replaced at once. So the copy's tables get new ids, which lets both
//! backups' side files lie side by side, and one rename of the main file chooses between them.
//!
//! | Step | After a crash, the next backup removes |
//! |---|---|
//! | 1. Note the new ids in the ledger. Write and sync the draft and the new side files. | These |
//! | 2. Note the old ids. Rename the draft over the target, and sync the directory. | Whichever side files the target does not name |
//! | 3. Remove the old side files, and then the ledger. | The rest |

mod ledger;
mod target;

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ledger::Ledger;
use rotrie::{AnyIndex, Index, Options, SweepDriver};

use super::files::{self, At, with_suffix};
use super::log::{Identity, Log};
use super::side_file::SideFile;
use super::table::Table;
use crate::error::Result;
use crate::host::{Database, OwnConnection};

/// Copies what the read transaction open on `source` sees. `tables` are all that have side files.
pub fn back_up(source: &Database, tables: &[Rc<Table>], target: &Path) -> Result<()> {
    let target = target::resolve(target, source)?;
    let backup = Backup { source, draft: with_suffix(&target, "-rotrie-draft"), target };
    let mut ledger = Ledger::begin(&backup.target, |mut left| {
        let live = target::live_ids(&backup.target, source)?;
        left.retain(|id| !live.contains(id));
        backup.discard(&left)
    })?;
    let new_ids = tables.iter().map(|_| Identity::new_id()).collect::<Result<Vec<_>>>()?;
    let outcome = backup.replace_target(tables, &new_ids, &mut ledger);
    if outcome.is_ok() {
        files::sync_directory_of(&backup.target)?;
    }
    // If this fails, the ledger stays for the next backup.
    drop(backup.discard(outcome.as_ref().unwrap_or(&new_ids)).and_then(|()| ledger.end()));
    outcome.map(drop)
}

struct Backup<'a> {
    source: &'a Database,
    target: PathBuf,
    draft: PathBuf,
}

impl Backup<'_> {
    /// Returns the old backup's ids. After a failure that is still the target.
    fn replace_target(
        &self,
        tables: &[Rc<Table>],
        new_ids: &[i64],
        ledger: &mut Ledger,
    ) -> Result<Vec<i64>> {
        ledger.note(new_ids)?;
        self.create_draft()?;
        self.fill_draft(tables, new_ids)?;
        files::sync(&self.draft)?;
        let old_ids = target::vacate(&self.target, self.source)?;
        ledger.note(&old_ids)?;
        fs::rename(&self.draft, &self.target).at(&self.target)?;
        Ok(old_ids)
    }

    /// An empty file that lets in the same people as the source, and that its owner may write.
    fn create_draft(&self) -> Result<()> {
        let draft = &self.draft;
        let Some(source) = self.source.path() else {
            return File::create_new(draft).map(drop).at(draft);
        };
        // Only the library knows how to pass on an owner, a group and an access list safely.
        let options = Options::new().sweep(SweepDriver::Caller).access_like(source);
        Index::<u32, ()>::create_with(draft, &options)?.close()?;
        let mode = fs::metadata(draft).at(draft)?.permissions().mode();
        if mode & 0o200 == 0 {
            fs::set_permissions(draft, Permissions::from_mode(mode | 0o200)).at(draft)?;
        }
        File::options().write(true).truncate(true).open(draft).map(drop).at(draft)
    }

    fn fill_draft(&self, tables: &[Rc<Table>], new_ids: &[i64]) -> Result<()> {
        let draft = OwnConnection::open(&self.draft, true, self.source)?;
        draft.execute("PRAGMA synchronous = OFF")?;
        draft.copy_from(self.source)?;
        for (table, &id) in tables.iter().zip(new_ids) {
            let side_file = SideFile::new(self.target.clone(), id);
            let position = table.export(|options| {
                let options = options.sweep(SweepDriver::Caller).access_like(&self.draft);
                Ok(AnyIndex::create_with(side_file.path(), &options)?)
            })?;
            let log = Log::new(draft.database(), &table.log().table);
            log.set_id(id)?;
            log.trim(position)?;
        }
        // The copy has its source's journal mode. Closing would not report a failure of this.
        draft.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    }

    /// Removes the draft and these side files of the target.
    fn discard(&self, ids: &[i64]) -> Result<()> {
        target::remove_journals(&self.draft)?;
        files::remove(&self.draft)?;
        SideFile::remove_all(&self.target, ids).map(drop)
    }
}
