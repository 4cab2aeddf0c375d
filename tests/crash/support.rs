//! Opens, kills, checks and salvages a sample on the simulated disk.

use rotrie::testing::{check_with, salvage_with};
use rotrie::{AnyIndex, Damage, Database, Result, SalvageOptions, Salvaged};

use crate::sim::disk::{COPY, Call, Fault, INDEX, Plan, SimDisk};
use crate::sim::entries::{SCHEMAS, State};
use crate::sim::samples::{Ending, Recipe, SET_ENTRIES};
use crate::sim::shapes::Shape;

pub const CRASHED: Recipe =
    Recipe { schema: SCHEMAS[0], shape: Shape::Mixed, ending: Ending::Crashed, loaded: 240 };
pub const CLOSED: Recipe = Recipe { ending: Ending::Closed, ..CRASHED };

/// A number from the environment.
pub fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

pub fn state(index: &AnyIndex) -> State {
    State::read(&index.snapshot()).unwrap()
}

pub fn whole_state(db: &Database) -> State {
    State::read_all(&db.snapshot()).unwrap()
}

pub fn plan(disk: &SimDisk, fault: Fault, kind: Call, spared: usize) {
    disk.machine().plan = Some(Plan { fault, kind, spared });
}

/// Ends the process that has `index` open, and keeps the page cache.
pub fn kill<T>(disk: &SimDisk, index: T) {
    disk.machine().is_dead = true;
    drop(index);
    disk.machine().is_dead = false;
}

pub fn after_power_losses(disk: &SimDisk, count: usize) -> impl Iterator<Item = SimDisk> {
    (0..count).map(|_| disk.machine().after_power_loss())
}

pub fn open(disk: &SimDisk, read_only: bool) -> Result<AnyIndex> {
    AnyIndex::open_with(INDEX, &disk.options(SET_ENTRIES).read_only(read_only))
}

pub fn open_database(disk: &SimDisk, read_only: bool) -> Result<Database> {
    Database::open_with(INDEX, &disk.options(SET_ENTRIES).read_only(read_only))
}

pub fn check(disk: &SimDisk) -> Result<Vec<Damage>> {
    check_with(INDEX.as_ref(), &disk.options(SET_ENTRIES))
}

/// The report, and what the new file holds.
pub fn salvage(disk: &SimDisk, how: &SalvageOptions) -> Result<(Salvaged, State)> {
    let options = disk.options(SET_ENTRIES);
    let salvaged = salvage_with(INDEX.as_ref(), COPY.as_ref(), how, &options)?;
    assert_eq!(check_with(COPY.as_ref(), &options).unwrap(), []);
    let copy = Database::open_with(COPY, &options.read_only(true)).unwrap();
    disk.erase(COPY);
    Ok((salvaged, whole_state(&copy)))
}
