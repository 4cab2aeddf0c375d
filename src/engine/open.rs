//! Makes or opens an index for writing.

use std::path::Path;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};
use rotrie_format::{PAGE_BYTES, Schema};

use super::Engine;
use crate::disk::{self, Access};
use crate::error::{Doing, ErrorKind, Result};
use crate::journal::{Journal, Slots};
use crate::live::Live;
use crate::log::LogWriter;
use crate::many_sets::Construction;
use crate::options::Options;
use crate::recover::{Opened, Recovered};
use crate::rewrite::Rewrite;
use crate::store::{Home, Lease, Store, locks};
use crate::trie::reduce::Modulus;
use crate::version::Version;

pub(crate) fn new_identity(path: &Path, schema: Schema, options: &Options) -> Result<Identity> {
    let seed = options.seed.map_or_else(|| disk::draw(&*options.disk, path), Ok)?;
    Ok(Identity {
        file_id: u128::from_le_bytes(disk::draw(&*options.disk, path)?),
        seed,
        schema,
        budget: options.construction == Construction::Budget,
        modulus: if schema.has_bytes() { Modulus::for_byte_keys(seed).product() } else { 0 },
    })
}

/// Makes a closed index at `path` of what `fill` makes of an empty one, and holds its writer's lock.
fn build<W: Word>(
    path: &Path,
    identity: Identity,
    access: Option<Access>,
    options: &Options,
    fill: impl FnOnce(Version<W>) -> Result<Version<W>>,
) -> Result<(Journal<W>, Version<W>)> {
    let disk = options.disk.clone();
    let path = disk.resolve(path).doing("create", path)?;
    let folder = disk.folder(&path, true).doing("create", &path)?;
    let file = folder.create_unnamed(&path, access.as_ref()).doing("create", &path)?;
    let home = Home { disk, folder, file, path };
    Journal::<W>::require_vacant(&home)?;
    locks::claim_writer(&*home.file).doing("lock", &home.path)?;
    let version = fill(Version::empty(&Store::new(identity, options.tuning, Some(home.clone()))))?;
    Ok((Journal::create(home, &version)?, version))
}

/// Makes a closed index at `path` like that of `original`, of what `fill` makes of an empty one.
pub(crate) fn build_copy<W: Word>(
    path: &Path,
    original: &Version<W>,
    options: &Options,
    fill: impl FnOnce(&Version<W>, &mut Rewrite<W>) -> Result<Version<W>>,
) -> Result<()> {
    // A new id, so that neither index ever takes the other's log.
    let file_id = u128::from_le_bytes(disk::draw(&*options.disk, path)?);
    let commit = Commit { entries: 0, ..original.commit };
    let fill = |empty: Version<W>| {
        fill(&Version { commit, ..empty.clone() }, &mut Rewrite::new(&empty.store))
    };
    let access =
        original.store.home.as_ref().map(|home| home.file.access().map(Access::for_a_copy));
    let access = access.transpose().doing("read", original.store.path())?;
    build(path, Identity { file_id, ..original.store.identity }, access, options, fill).map(drop)
}

impl<W: Word> Engine<W> {
    pub fn in_memory(identity: Identity, options: &Options) -> Self {
        let store = Store::new(identity, options.tuning, None);
        Self::new(Live::new(Version::empty(&store)), None, 0, options)
    }

    pub fn create(path: &Path, identity: Identity, options: &Options) -> Result<Self> {
        let access = options.access_like.as_ref().map(|like| Access::at(like).doing("read", like));
        let (journal, version) = build(path, identity, access.transpose()?, options, Ok)?;
        Ok(Self::new(Live::new(version), Some(journal), 0, options))
    }

    pub fn open(opened: Opened, options: &Options) -> Result<Self> {
        let recovered = Recovered::<W>::open(opened, options.tuning, true)?;
        let Recovered { opened, live, extents, file_bytes, log, last_logged, .. } = recovered;
        let durable = opened.durable();
        let Opened { home, slots, chosen, header, .. } = opened;
        let is_clean = log.is_none() && !recovered.has_leftover_log && slots[0] == slots[1];
        let store: Arc<Store> = live.version.store.clone();
        let file_pages = u32::try_from(file_bytes.div_ceil(PAGE_BYTES as u64)).unwrap_or(u32::MAX);
        store.space.adopt(&extents, file_pages, header.generation);
        let log = log.map(|log| LogWriter::resume(&store, &home, log, last_logged)).transpose()?;
        locks::acknowledge(&*home.file, live.version.commit.seq).doing("unlock", &home.path)?;
        let directory = Some(Lease::found(&store, header.directory.extent(), header.generation));
        let journal =
            Journal::new(&store, home, Slots { header, first: chosen, directory }, durable, log);
        // A clean file is left untouched until the first write. A full disk must not stop reads.
        if !is_clean
            && let Err(error) = journal.settle()
            && error.kind() != ErrorKind::DiskFull
        {
            return Err(error);
        }
        let credit =
            header.sweep_credit.saturating_add(super::pace::earned(live.tails.weight) as u64 / 2);
        Ok(Self::new(live, Some(journal), credit, options))
    }
}
