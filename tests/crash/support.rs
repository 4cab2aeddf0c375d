//! Opens, checks and salvages a sample on the simulated disk.

use rotrie::testing::{check_with, salvage_with};
use rotrie::{AnyIndex, Damage, Result, SalvageOptions, Salvaged};

use crate::sim::disk::{COPY, INDEX, SimDisk};
use crate::sim::entries::State;
use crate::sim::samples::SET_ENTRIES;

pub fn open(disk: &SimDisk, read_only: bool) -> Result<AnyIndex> {
    AnyIndex::open_with(INDEX, &disk.options(SET_ENTRIES).read_only(read_only))
}

pub fn check(disk: &SimDisk) -> Result<Vec<Damage>> {
    check_with(INDEX.as_ref(), &disk.options(SET_ENTRIES))
}

/// The report, and what the new index holds.
pub fn salvage(disk: &SimDisk, how: &SalvageOptions) -> Result<(Salvaged, State)> {
    let options = disk.options(SET_ENTRIES);
    let salvaged = salvage_with(INDEX.as_ref(), COPY.as_ref(), how, &options)?;
    assert_eq!(check_with(COPY.as_ref(), &options).unwrap(), []);
    let copy = AnyIndex::open_with(COPY, &options.read_only(true)).unwrap();
    disk.erase(COPY);
    Ok((salvaged, State::read(&copy.snapshot()).unwrap()))
}
