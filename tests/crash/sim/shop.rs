//! A small file of several indexes with known contents. Golden files follow it, so it must never
//! change.

use rotrie::{Database, Result};

use super::disk::{INDEX, SimDisk};
use super::entries::{SCHEMAS, State};
use super::samples::{Ending, Recipe, SET_ENTRIES, Sample};
use super::shapes::Shape;
use super::typed;

/// The commit that drops one index and renames another.
const RENAMING: u64 = 4;

/// Each index follows a [`Recipe`]. Only the file that has crashed has an unnamed one.
#[derive(Clone, Copy, Debug)]
pub struct Shop(pub Ending);

impl Shop {
    /// The indexes after `commits`.
    pub fn indexes(self, commits: u64) -> Vec<(&'static str, Recipe)> {
        let typed = typed::schemas();
        let all = [
            ("", typed[4], Shape::Offsets, self.0 == Ending::Crashed),
            ("addresses", typed[3], Shape::Fields, true),
            ("by name", typed[6], Shape::Tenants, true),
            ("dropped", SCHEMAS[0], Shape::Offsets, commits < RENAMING),
            ("größe", typed[0], Shape::Mixed, true),
            ("ids", typed[2], Shape::States, true),
            (if commits < RENAMING { "drafts" } else { "notes" }, typed[1], Shape::Mixed, true),
            ("readings", typed[5], Shape::Offsets, true),
            ("wide", typed[7], Shape::Sentinels, true),
        ];
        let recipe = |schema, shape| Recipe { schema, shape, ending: self.0, loaded: 150 };
        all.into_iter().filter(|it| it.3).map(|it| (it.0, recipe(it.1, it.2))).collect()
    }

    pub fn commits(self) -> u64 {
        self.indexes(0)[0].1.commits()
    }

    pub fn state(self, commits: u64) -> State {
        let mut state = State { position: Some(commits * 100), ..State::default() };
        for (name, recipe) in self.indexes(commits) {
            state.of(name, recipe.schema).entries = recipe.state(commits).entries;
        }
        state
    }

    pub fn commit(self, db: &Database, commit: u64) -> Result<()> {
        let mut tx = db.write()?;
        if commit == RENAMING {
            tx.drop_index("dropped")?;
            tx.rename_index("drafts", "notes")?;
        }
        for (name, recipe) in self.indexes(commit) {
            let index = tx.any_index(name).or_else(|_| tx.create_index(name, recipe.schema))?;
            recipe.update(tx.on(&index), commit)?;
        }
        tx.commit()
    }

    pub fn build(self, seed: u64) -> Sample {
        let disk = SimDisk::new(seed);
        let options = disk.options(SET_ENTRIES);
        let mut db = Database::create_with(INDEX, &options).unwrap();
        for commit in 1..=self.commits() {
            self.commit(&db, commit).unwrap();
            if commit <= 2 {
                db.close().unwrap();
                db = Database::open_with(INDEX, &options).unwrap();
            }
        }
        Sample::of(&disk)
    }
}
