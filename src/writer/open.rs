//! Makes or opens an index for writing.

use std::path::Path;

use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};

use super::{Settings, Writer, load};
use crate::base::error::{Doing, Result};
use crate::base::rows::Source;
use crate::dictionary::{Contents, Rewrite, WorkingContents};
use crate::file::{Access, Environment, IndexFile, Pager, draw, locks};
use crate::journal::{Journal, Opened, Recovered};

/// The empty contents of a file that has no name yet, with the writer's lock on it.
fn unnamed<W: Word>(
    path: &Path,
    identity: Identity,
    access: Option<Access>,
    Environment { disk, tuning }: &Environment,
) -> Result<(IndexFile, Contents<W>)> {
    let path = disk.resolve(path).doing("create", path)?;
    let folder = disk.folder(&path, true).doing("create", &path)?;
    let open = folder.create_unnamed(&path, access.as_ref()).doing("create", &path)?;
    let file = IndexFile { disk: disk.clone(), folder, open, path };
    Journal::<W>::require_vacant(&file)?;
    locks::claim_writer(&*file).doing("lock", &file.path)?;
    Ok((file.clone(), Contents::new(Pager::new(identity, *tuning, Some(file)))))
}

/// Makes a closed index at `path` like `original`, of `entries`, and returns its commit. That keeps
/// the host's position if the entries turn out to be `is_whole`.
pub(crate) fn build_copy<W: Word, S: Source<W>>(
    path: &Path,
    original: &Contents<W>,
    environment: &Environment,
    entries: &mut S,
    is_whole: impl FnOnce(&S) -> bool,
) -> Result<Commit> {
    // A new id, so that neither index ever takes the other's log.
    let file_id = u128::from_le_bytes(draw(&*environment.disk, path)?);
    let access = original.pager.file.as_ref().map(|file| file.access().map(Access::for_a_copy));
    let access = access.transpose().doing("read", original.pager.path())?;
    let identity = Identity { file_id, ..original.pager.identity };
    let (file, mut copy) = unnamed(path, identity, access, environment)?;
    let mut rewrite = Rewrite::new(&copy);
    load::apply(&mut copy, &mut *entries, &mut rewrite)?;
    copy.commit.seq = original.commit.seq;
    copy.commit.host_position = original.commit.host_position.filter(|_| is_whole(entries));
    Journal::create(file, &copy).map(|_| copy.commit)
}

impl<W: Word> Writer<W> {
    /// A new index, in a file if `path` is given.
    pub fn create(
        path: Option<&Path>,
        identity: Identity,
        access: Option<Access>,
        environment: &Environment,
        settings: Settings,
    ) -> Result<Self> {
        let (contents, journal) = match path {
            None => (Contents::new(Pager::new(identity, environment.tuning, None)), None),
            Some(path) => {
                let (file, contents) = unnamed(path, identity, access, environment)?;
                let journal = Journal::create(file, &contents)?;
                (contents, Some(journal))
            }
        };
        Ok(Self::new(WorkingContents::new(contents), journal, 0, settings))
    }

    pub fn open(opened: Opened, environment: &Environment, settings: Settings) -> Result<Self> {
        let saved = opened.header.sweep_credit;
        let (journal, working) =
            Journal::resume(Recovered::open(opened, environment.tuning, true)?)?;
        let credit = saved.saturating_add(super::pace::earned(working.tails.weight) as u64 / 2);
        Ok(Self::new(working, Some(journal), credit, settings))
    }
}
