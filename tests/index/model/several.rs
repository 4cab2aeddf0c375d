//! Random transactions over the indexes of a database, and over which it has.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rotrie::{
    AnyNamedIndex, Database, DatabaseSnapshot, DatabaseTransaction, ErrorKind, KeyType, Options,
    Schema, SweepDriver, ValueType,
};

use super::draw::{Draw, Values};
use super::naive::Model;
use super::operations::Run;
use crate::support::{Random, Shape, copy_as_crashed, log_of, scratch, small};
use crate::{specification, typed};

const NAMES: [&str; 7] = ["", "a", "a\0", "b", "c", "d", "é"];

/// What a database should hold.
#[derive(Clone, Default)]
struct Models {
    /// Each with its number among all the indexes that there have been.
    indexes: BTreeMap<&'static str, (usize, Model)>,
    position: Option<u64>,
}

struct Life {
    random: Random,
    options: Options,
    scale: usize,
    /// Every index that there has been, and the handle that its creation gave.
    all: Vec<(Run, AnyNamedIndex)>,
    /// How many of those belong to files that have since been copied.
    foreign: usize,
    models: Models,
}

impl Life {
    fn create(&mut self, tx: &mut DatabaseTransaction, name: &str) -> usize {
        let plain = [
            (KeyType::U64, ValueType::U64, false),
            (KeyType::U128, ValueType::U32, true),
            (KeyType::Bytes, ValueType::Bytes, false),
        ];
        let plain = plain.map(|(key, value, multi)| Schema::new(key, value, multi).unwrap());
        let schema = self.random.pick(&[&plain[..], &plain, &typed::schemas()].concat());
        let (shape, random) = (self.random.pick(&Shape::ALL), Random::new(self.random.word()));
        let draw =
            Draw { random, schema, shape, values: Values::Random, arrived: 0, is_ordered: true };
        let run = Run::new(draw, self.options.clone(), None, self.scale);
        self.all.push((run, tx.create_index(name, schema).unwrap()));
        self.all.len() - 1
    }

    fn change_names(&mut self, tx: &mut DatabaseTransaction, Models { indexes, .. }: &mut Models) {
        let [name, other] = [(); 2].map(|()| self.random.pick(&NAMES));
        if !indexes.contains_key(name) {
            indexes.insert(name, (self.create(tx, name), Model::default()));
        } else if name.is_empty() || other.is_empty() {
            assert_eq!(tx.rename_index(name, other).unwrap_err().kind(), ErrorKind::InvalidInput);
        } else if indexes.contains_key(other) {
            assert_eq!(tx.rename_index(name, other).unwrap_err().kind(), ErrorKind::AlreadyExists);
            tx.drop_index(name).unwrap();
            indexes.remove(name);
        } else {
            tx.rename_index(name, other).unwrap();
            let index = indexes.remove(name).unwrap();
            indexes.insert(other, index);
        }
    }

    fn update(&mut self, all: &mut DatabaseTransaction, models: &mut Models) {
        let Some((number, model)) = models.indexes.get_mut(self.random.pick(&NAMES)) else {
            return;
        };
        let (run, index) = &mut self.all[*number];
        let (tx, scale) = (all.on(index), self.scale);
        let count = self.random.pick(&[1, 1, 4, 4, scale / 4, scale / 4, scale, 3 * scale]);
        match self.random.below(40) {
            0 => {
                tx.clear().unwrap();
                model.keys.clear();
            }
            1 | 2 => {
                let entries: Vec<_> = (0..2 * count).map(|_| run.draw.entry()).collect();
                tx.bulk_load(entries.iter().cloned()).unwrap();
                entries.into_iter().for_each(|entry| drop(model.insert(entry, index.schema())));
            }
            3..6 => {
                let range = run.draw.range();
                let entries = model.range(&range);
                assert_eq!(tx.remove_range(range).unwrap(), entries.len() as u64);
                entries.iter().for_each(|entry| assert!(model.remove_entry(entry)));
            }
            6..9 => assert!(run.draw.drain(tx.iter()) == model.entries()),
            _ => (0..count).for_each(|_| run.update(tx, model, false)),
        }
        assert_eq!(tx.len(), model.len());
    }

    fn transact(&mut self, db: &Database) {
        let (mut tx, mut models, mut savepoints) =
            (db.write().unwrap(), self.models.clone(), Vec::new());
        let is_naming = models.indexes.len() < 3 || self.random.below(5) == 0;
        for _ in 0..1 + self.random.below(16) {
            let depth = self.random.below(savepoints.len().max(1));
            match self.random.below(16) {
                0..4 if is_naming => self.change_names(&mut tx, &mut models),
                4 | 5 => savepoints.push((tx.savepoint(), models.clone())),
                6 | 7 if !savepoints.is_empty() => {
                    savepoints.truncate(depth + 1);
                    tx.rollback_to(&savepoints[depth].0).unwrap();
                    models = savepoints[depth].1.clone();
                }
                8 if !savepoints.is_empty() => {
                    tx.release(savepoints.split_off(depth).remove(0).0).unwrap()
                }
                9 => tx.set_position(*models.position.insert(self.random.word())),
                // The sweep goes on beside a transaction, unless that has paused it.
                10 if self.random.below(4) == 0 => _ = db.compact_step(),
                _ => self.update(&mut tx, &mut models),
            }
            assert!(tx.names().iter().eq(models.indexes.keys()));
        }
        match self.random.below(10) {
            0 => return tx.abort(),
            1 => tx.commit().unwrap(),
            _ => tx.commit_deferred().unwrap(),
        }
        self.models = models;
    }

    fn compare(&mut self, now: &DatabaseSnapshot, models: &Models) {
        assert!(now.names().iter().eq(models.indexes.keys()) && now.position() == models.position);
        for (number, (run, index)) in self.all.iter_mut().enumerate() {
            match models.indexes.values().find(|own| own.0 == number) {
                Some((_, model)) => run
                    .compare(&now.on(index), &Model { position: models.position, ..model.clone() }),
                // The unnamed index has the same id each time that it is made.
                None if number < self.foreign || models.indexes.contains_key("") => {}
                None => assert_eq!(now.on(index).first().unwrap_err().kind(), ErrorKind::NotFound),
            }
        }
    }

    fn compare_now(&mut self, db: &Database) {
        self.compare(&db.snapshot(), &self.models.clone());
    }

    /// Goes on with the same file, a crashed copy of it, or a backup.
    fn reopen(&mut self, db: Database, old: &Path, is_quiet: bool) -> (Database, PathBuf) {
        let new = old.with_file_name(format!("{}.rotrie", self.random.word()));
        match self.random.below(5) {
            0..3 if is_quiet => copy_as_crashed(old, &new),
            3 => db.backup(&new).unwrap(),
            _ => {}
        }
        db.close().unwrap();
        let path = if new.exists() { new } else { old.into() };
        let read =
            specification::read(&fs::read(&path).unwrap(), fs::read(log_of(&path)).ok().as_deref());
        let expected =
            self.models.indexes.iter().map(|(&name, (_, model))| (name, model.entries()));
        assert!(read.indexes.iter().map(|(name, index)| (&**name, index.entries())).eq(expected));
        assert_eq!(read.position, self.models.position);
        let db = Database::open_with(&path, &self.options).unwrap();
        if path != old {
            self.foreign = self.all.len();
            for (name, (number, _)) in &self.models.indexes {
                self.all[*number].1 = db.snapshot().any_index(name).unwrap();
            }
        }
        assert_eq!(db.check().unwrap(), []);
        (db, path)
    }
}

/// Returns how many indexes it made.
fn live(seed: u64) -> usize {
    println!("seed {seed}");
    let ((_folder, mut path), mut random) = (scratch(), Random::new(seed));
    let (set_entries, is_in_memory) = (random.pick(&[16, 50]), seed % 5 == 4);
    let driver = if seed % 3 == 2 { SweepDriver::Thread } else { SweepDriver::Caller };
    let options = small(set_entries).sweep(driver);
    let created = if is_in_memory {
        Database::in_memory_with(&options)
    } else {
        Database::create_with(&path, &options)
    };
    let (all, models, scale) = (Vec::new(), Models::default(), 2 * set_entries);
    let mut life = Life { random, options, scale, all, foreign: 0, models };
    let (mut db, mut follower, mut old) = (created.unwrap(), None, None);
    for _ in 0..80 {
        life.transact(&db);
        match life.random.below(20) {
            0 | 1 if !is_in_memory => {
                (follower, old) = (None, None);
                (db, path) = life.reopen(db, &path, driver == SweepDriver::Caller);
                life.compare_now(&db);
            }
            2..5 => {
                if let Some((snapshot, models)) = old.replace((db.snapshot(), life.models.clone()))
                {
                    life.compare(&snapshot, &models);
                }
            }
            5 => {
                (follower, old) = (None, None);
                db.compact().unwrap();
                assert_eq!(db.stats().pending, 0);
            }
            6 | 7 if !is_in_memory => {
                let reader =
                    follower.get_or_insert_with(|| Database::open_read_only(&path).unwrap());
                reader.refresh().unwrap();
                life.compare_now(reader);
            }
            _ => {}
        }
    }
    life.compare_now(&db);
    let entries = life.models.indexes.values().map(|(_, model)| model.len()).sum();
    assert_eq!((db.check().unwrap(), db.stats().entries), (vec![], entries));
    life.all.len()
}

#[test]
fn several_indexes_match_their_models() {
    let created: usize = (0..10 * super::rounds()).map(live).sum();
    assert!(created > 70, "too little happened: {created}");
}
