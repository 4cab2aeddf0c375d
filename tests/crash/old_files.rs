//! Files of format 1: reading them, writing to them, and upgrading them.

use std::rc::Rc;

use rotrie::testing::upgrade_with;
use rotrie::{ErrorKind, Result};

use crate::golden::{load, of_version_1};
use crate::sim::disk::{Call, Fault, INDEX, SimDisk};
use crate::sim::entries::State;
use crate::sim::promises::verify;
use crate::sim::samples::{Ending, Recipe, SET_ENTRIES, Sample};
use crate::sim::shop::Shop;
use crate::sim::specification::{Encoding, Encodings};
use crate::support::{check, open, open_database, plan, salvage, state, whole_state};

fn hashed() -> impl Iterator<Item = (Sample, Recipe)> {
    let hashed = of_version_1().into_iter().filter(|(_, recipe)| recipe.schema.has_byte_keys());
    hashed.map(|(path, recipe)| (load(&path), recipe))
}

fn upgrade(disk: &SimDisk) -> Result<bool> {
    // Sets so small that the load needs sort files.
    upgrade_with(INDEX.as_ref(), &disk.options(32))
}

/// Finishes any upgrade, and compares the result.
fn require_upgradable(disk: &SimDisk, expected: &State) {
    upgrade(disk).unwrap();
    let now = open(disk, true).unwrap().snapshot();
    assert!(now.range(..).map(Result::unwrap).eq(expected.entries.iter().cloned()));
    assert!(now.position() == expected.position && check(disk).unwrap().is_empty());
}

#[test]
fn reading_an_old_file_changes_no_byte() {
    for (path, recipe) in of_version_1() {
        let (sample, expected) = (load(&path), recipe.last_state());
        let disk = sample.on_disk();
        assert!(state(&open(&disk, true).unwrap()) == expected && check(&disk).unwrap().is_empty());
        assert_eq!(disk.machine().changes, 0);
        assert!(salvage(&disk, &Default::default()).unwrap().1 == expected);
        assert!(Sample::of(&disk) == sample && sample.version() == 1);
    }
}

#[test]
fn a_writer_moves_an_old_file_to_version_2_whenever_the_power_fails() {
    for (path, recipe) in of_version_1() {
        let (disk, last) = (load(&path).on_disk(), recipe.commits());
        disk.machine().image_odds = Some(1);
        let index = open(&disk, false).unwrap();
        recipe.commit(&index, last + 1).unwrap();
        index.compact().unwrap();
        index.close().unwrap();
        let (moved, images) = (Sample::of(&disk), std::mem::take(&mut disk.machine().images));
        assert!(moved.version() == 2 && images.len() > 10);
        assert!(moved.by_specification(&mut Encodings::new()) == recipe.state(last + 1));
        let allowed = [last, last + 1].map(|commits| Some(Rc::new(recipe.state(commits))));
        images.iter().for_each(|image| verify(image, SET_ENTRIES, &allowed, &[None]));
    }
}

#[test]
fn the_sweep_repacks_an_old_file_as_it_goes() {
    let is_large = |golden: &(_, Recipe)| golden.1.loaded > 1000;
    let (path, recipe) = of_version_1().into_iter().find(is_large).unwrap();
    let disk = load(&path).on_disk();
    let index = open(&disk, false).unwrap();
    let (before, entries) = (index.stats(), recipe.last_state().entries);
    for (key, value) in &entries {
        let mut tx = index.write().unwrap();
        tx.remove_entry(key.as_ref(), value.as_ref()).unwrap();
        tx.commit_deferred().unwrap();
        let mut tx = index.write().unwrap();
        tx.put(key.as_ref(), value.as_ref()).unwrap();
        tx.commit_deferred().unwrap();
    }
    let after = index.stats();
    index.close().unwrap();
    let mut seen = Encodings::new();
    assert!(Sample::of(&disk).by_specification(&mut seen).entries == entries);
    assert!(seen.contains(&Encoding::EliasFano), "{seen:?}");
    assert!(after.storage_bytes < before.storage_bytes * 3 / 4, "{before:?} {after:?}");
}

#[test]
fn an_ordered_read_of_hashed_keys_names_the_upgrade() {
    for (sample, recipe) in hashed() {
        let index = open(&sample.on_disk(), false).unwrap();
        let (now, mut tx, key) = (index.snapshot(), index.write().unwrap(), || recipe.key(5));
        let errors = [
            now.range(key()..).next().unwrap().err(),
            now.prefix(b"a").next().unwrap().err(),
            now.first().err(),
            now.last().err(),
            now.floor(key()).err(),
            now.ceiling(key()).err(),
            now.estimate_count(key()..).err(),
            now.cursor().seek_ceiling(key()).err(),
            tx.range(..key()).next().unwrap().err(),
            tx.first().err(),
            tx.remove_range(..key()).err(),
        ];
        for (number, error) in errors.into_iter().enumerate() {
            let error = error.unwrap_or_else(|| panic!("read {number} is not refused"));
            assert_eq!(error.kind(), ErrorKind::InvalidInput);
            assert!(error.to_string().contains("rotrie upgrade"), "{error}");
        }
        assert!(!index.is_ordered() && tx.len() == now.len());
    }
}

#[test]
fn an_upgrade_keeps_every_entry_whenever_the_power_fails() {
    for (path, recipe) in of_version_1() {
        let (disk, expected) = (load(&path).on_disk(), Rc::new(recipe.last_state()));
        disk.machine().image_odds = Some(if recipe.schema.has_byte_keys() { 1 } else { 8 });
        assert!(upgrade(&disk).unwrap(), "{recipe:?}");
        disk.machine().image_odds = None;
        let (upgraded, images) = (Sample::of(&disk), std::mem::take(&mut disk.machine().images));
        assert!(upgraded.version() == 2 && upgraded.log.is_none());
        assert!(upgraded.by_specification(&mut Encodings::new()) == *expected);
        assert!(!upgrade(&disk).unwrap() && Sample::of(&disk) == upgraded);
        let is_ordered = |image: &&SimDisk| open(image, true).unwrap().is_ordered();
        let ordered = images.iter().filter(is_ordered).count();
        assert!(!recipe.schema.has_byte_keys() || (5..images.len() - 5).contains(&ordered));
        for image in &images {
            verify(image, SET_ENTRIES, &[Some(expected.clone())], &[None]);
            require_upgradable(image, &expected);
        }
    }
}

#[test]
fn an_upgrade_that_is_killed_or_fails_at_any_call_can_be_repeated() {
    let faults = [Fault::Death, Fault::Io, Fault::NoSpace, Fault::Death];
    for ((sample, recipe), fault) in hashed().zip(faults) {
        for spared in 0.. {
            let disk = sample.on_disk();
            plan(&disk, fault, Call::Change, spared);
            let done = upgrade(&disk);
            disk.machine().is_dead = false;
            if disk.machine().plan.take().is_some() {
                assert!(done.unwrap() && spared > 20);
                break;
            }
            assert!(done.is_err() || open(&disk, true).unwrap().is_ordered());
            require_upgradable(&disk, &recipe.last_state());
        }
    }
}

#[test]
fn a_reader_of_hashed_keys_keeps_its_state_through_an_upgrade() {
    for (sample, recipe) in hashed() {
        let disk = sample.on_disk();
        let reader = open(&disk, true).unwrap();
        require_upgradable(&disk, &recipe.last_state());
        let error = reader.refresh().unwrap_err();
        assert!(error.to_string().contains("open it again"), "{error}");
        assert!(state(&reader) == recipe.last_state() && !reader.is_ordered());
    }
}

#[test]
fn an_old_file_gains_named_indexes_whenever_the_power_fails() {
    let shop = Shop(Ending::Closed);
    for (path, recipe) in of_version_1().into_iter().step_by(2) {
        let (disk, entries) = (load(&path).on_disk(), recipe.last_state().entries);
        let with_shop = |commits| State { entries: entries.clone(), ..shop.state(commits) };
        disk.machine().image_odds = Some(3);
        let db = open_database(&disk, false).unwrap();
        (1..=2).for_each(|commit| shop.commit(&db, commit).unwrap());
        disk.machine().image_odds = None;
        assert!(Sample::of(&disk).by_specification(&mut Encodings::new()) == with_shop(2));
        let allowed = [recipe.last_state(), with_shop(1), with_shop(2)].map(Rc::new).map(Some);
        let images = std::mem::take(&mut disk.machine().images);
        images.iter().for_each(|image| verify(image, SET_ENTRIES, &allowed, &[None]));
        db.close().unwrap();
        // It is still an index, and an upgrade leaves the others alone.
        assert!(state(&open(&disk, true).unwrap()).entries == entries);
        assert_eq!(upgrade(&disk).unwrap(), recipe.schema.has_byte_keys());
        assert!(whole_state(&open_database(&disk, true).unwrap()) == with_shop(2));
    }
}
