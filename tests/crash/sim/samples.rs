//! Small indexes with known contents: the golden files, and what is damaged and forged.

use rotrie::{Any, AnyIndex, Datum, Result, Schema, Transaction};

use super::disk::{INDEX, LOG, SimDisk};
use super::entries::{SCHEMAS, State};
use super::shapes::Shape;
use super::specification::{self, Encodings};
use super::typed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// Closed, with bodies only.
    Closed,
    /// Closed, with a run beside a body.
    Pending,
    /// As `Pending`, then reopened and killed, with commits in the log.
    Crashed,
}

/// The golden files follow these recipes, which must therefore never change.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub schema: Schema,
    pub shape: Shape,
    pub ending: Ending,
    /// The entries of the first commit, a bulk load.
    pub loaded: u64,
}

/// The most entries in a sample's set.
pub const SET_ENTRIES: usize = 1024;

impl Recipe {
    pub fn key(self, number: u64) -> Datum<'static> {
        self.shape.key(self.schema, number)
    }

    pub fn value(self, number: u64) -> Datum<'static> {
        self.shape.value(self.schema, number)
    }

    pub fn commits(self) -> u64 {
        match self.ending {
            Ending::Closed => 1,
            Ending::Pending => 2,
            Ending::Crashed => 6,
        }
    }

    /// The numbers of the keys that a commit changes, each with its value's or none.
    fn updates(self, commit: u64) -> Vec<(u64, Option<u64>)> {
        match commit {
            1 => (0..self.loaded).map(|number| (number, Some(number))).collect(),
            _ => vec![
                (commit * 17, None),
                (commit * 23, Some(commit)),
                (self.loaded + commit, Some(commit * 5)),
            ],
        }
    }

    /// What the sample holds after `commits`.
    pub fn state(self, commits: u64) -> State {
        let mut state = State { position: Some(commits * 100), ..State::default() };
        for (number, put) in (1..=commits).flat_map(|commit| self.updates(commit)) {
            let key = self.key(number);
            match put {
                Some(put) => state.insert(self.schema, (key, self.value(put))),
                None => state.remove(&key),
            }
        }
        state
    }

    pub fn last_state(self) -> State {
        self.state(self.commits())
    }

    pub fn commit(self, index: &AnyIndex, commit: u64) -> Result<()> {
        let mut tx = index.write()?;
        self.update(&mut tx, commit)?;
        tx.commit()
    }

    pub fn update(self, tx: &mut Transaction<Any, Any>, commit: u64) -> Result<()> {
        // An index that is cleared commits as a load does.
        if commit == 1 {
            tx.clear()?;
        }
        for (number, put) in self.updates(commit) {
            match put {
                Some(put) => tx.insert(self.key(number), self.value(put))?,
                None => tx.remove(self.key(number))?,
            };
        }
        tx.set_position(commit * 100);
        Ok(())
    }

    pub fn build(self, seed: u64) -> Sample {
        let disk = SimDisk::new(seed);
        let options = disk.options(SET_ENTRIES).schema(self.schema);
        let options = options.hashes_byte_keys(self.shape == Shape::Hashed);
        let mut index = AnyIndex::create_with(INDEX, &options).unwrap();
        for commit in 1..=self.commits() {
            self.commit(&index, commit).unwrap();
            if commit <= 2 {
                index.close().unwrap();
                index = AnyIndex::open_with(INDEX, &options).unwrap();
            }
        }
        Sample::of(&disk)
    }
}

/// An index's files.
#[derive(Clone, PartialEq)]
pub struct Sample {
    pub file: Vec<u8>,
    pub log: Option<Vec<u8>>,
}

impl Sample {
    /// As a kill would leave them.
    pub fn of(disk: &SimDisk) -> Self {
        Self { file: disk.get(INDEX).unwrap(), log: disk.get(LOG) }
    }

    pub fn version(&self) -> u8 {
        self.file[12]
    }

    /// What the second reader finds. It adds the encodings that it meets to `seen`.
    pub fn by_specification(&self, seen: &mut Encodings) -> State {
        let read = specification::read(&self.file, self.log.as_deref());
        seen.extend(read.encodings);
        let mut state = State { position: read.position, ..State::default() };
        for (name, index) in read.indexes {
            let mut schemas = SCHEMAS.into_iter().chain(typed::schemas());
            let schema = schemas.find(|schema| schema.to_string() == index.types.describe());
            state.of(&name, schema.unwrap()).entries = index.entries().into_iter().collect();
        }
        state
    }

    pub fn on_disk(&self) -> SimDisk {
        let disk = SimDisk::new(u64::MAX);
        disk.put(INDEX, &self.file);
        self.log.iter().for_each(|log| disk.put(LOG, log));
        disk
    }
}
