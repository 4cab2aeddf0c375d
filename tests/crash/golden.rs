//! The files in `format/golden`, which every later version must read.

use std::fs;
use std::path::{Path, PathBuf};

use rotrie::{AnyIndex, Database};

use crate::files::{copy_as_crashed, log_of, scratch};
use crate::sim::entries::{SCHEMAS, State};
use crate::sim::forge::{header_of, seal_frames};
use crate::sim::samples::{Ending, Recipe, Sample};
use crate::sim::shapes::Shape;
use crate::sim::shop::Shop;
use crate::sim::specification::{Encoding, Encodings, missing_of_blocks};
use crate::sim::typed;
use crate::support::{state, whole_state};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("format/golden")
}

fn named(version: u32, recipe: Recipe) -> (PathBuf, Recipe) {
    let Recipe { schema, shape, ending, .. } = recipe;
    let multi = if schema.is_multi() { "-multi" } else { "" };
    let shape = if version == 1 { String::new() } else { format!("-{shape:?}") };
    let name = format!("v{version}-{}-{}{multi}{shape}-{ending:?}", schema.key(), schema.value());
    (folder().join(name.to_lowercase() + ".rotrie"), recipe)
}

pub fn of_version_1() -> Vec<(PathBuf, Recipe)> {
    let endings = [Ending::Closed, Ending::Pending, Ending::Crashed];
    let all = (0..5).flat_map(|schema| endings.map(|ending| (schema, ending, 240)));
    let golden = |(schema, ending, loaded): (usize, _, _)| {
        named(1, Recipe { schema: SCHEMAS[schema], shape: Shape::Hashed, ending, loaded })
    };
    all.chain([(5, Ending::Crashed, 1200), (6, Ending::Closed, 240)]).map(golden).collect()
}

fn of_version_2() -> Vec<(PathBuf, Recipe)> {
    let all = [
        (0, Shape::Fields, Ending::Closed),
        (0, Shape::States, Ending::Closed),
        (1, Shape::Tenants, Ending::Closed),
        (2, Shape::Offsets, Ending::Pending),
        (3, Shape::Tenants, Ending::Closed),
        (4, Shape::Sentinels, Ending::Crashed),
        (5, Shape::Sentinels, Ending::Closed),
        (6, Shape::Offsets, Ending::Closed),
        (7, Shape::Tenants, Ending::Pending),
        (8, Shape::Sentinels, Ending::Crashed),
        (9, Shape::Tenants, Ending::Closed),
        (12, Shape::Tenants, Ending::Closed),
        (3, Shape::Offsets, Ending::Pending),
        (4, Shape::Tenants, Ending::Pending),
    ];
    let schemas = [&SCHEMAS[..], &typed::schemas()].concat();
    let golden = |(schema, shape, ending): (usize, _, _)| {
        named(2, Recipe { schema: schemas[schema], shape, ending, loaded: 240 })
    };
    all.map(golden).into()
}

fn databases() -> [(PathBuf, Shop); 2] {
    let name = |ending| format!("v2-database-{ending:?}.rotrie").to_lowercase();
    [Ending::Closed, Ending::Crashed].map(|ending| (folder().join(name(ending)), Shop(ending)))
}

fn goldens() -> Vec<(PathBuf, Recipe)> {
    [of_version_1(), of_version_2()].concat()
}

pub fn load(path: &Path) -> Sample {
    Sample { file: fs::read(path).unwrap(), log: fs::read(log_of(path)).ok() }
}

fn store(sample: Sample, path: &Path) {
    if let Some(mut log) = sample.log {
        // The zeros after the last frame would be most of the folder.
        let end = seal_frames(&header_of(&sample.file), &mut log).pop().unwrap().end;
        fs::write(log_of(path), &log[..end]).unwrap();
    }
    fs::write(path, sample.file).unwrap();
}

#[test]
#[ignore = "the generator: it writes the golden files that are missing, and replaces none"]
fn write_missing_files() {
    for (seed, (path, recipe)) in (0..).zip(of_version_2()).filter(|(_, it)| !it.0.exists()) {
        store(recipe.build(seed), &path);
    }
    for (seed, (path, shop)) in (100..).zip(databases()).filter(|(_, it)| !it.0.exists()) {
        store(shop.build(seed), &path);
    }
}

fn compare(index: &AnyIndex, recipe: Recipe, expected: &State) {
    assert_eq!(index.schema(), recipe.schema);
    assert!(state(index) == *expected, "{recipe:?}");
    for key in (0..recipe.loaded + 50).map(|number| recipe.key(number)) {
        assert!(expected.answers(&key, index.get(key.as_ref()).unwrap()), "{recipe:?} {key:?}");
    }
    assert_eq!(index.check().unwrap(), []);
}

#[test]
fn each_is_read_in_full() {
    for (path, recipe) in goldens() {
        let index = AnyIndex::open_read_only(&path).unwrap();
        compare(&index, recipe, &recipe.last_state());
        assert_eq!(index.stats().pending > 0, recipe.ending != Ending::Closed, "{recipe:?}");
        assert_eq!(log_of(&path).exists(), recipe.ending == Ending::Crashed);
    }
}

#[test]
fn a_copy_of_each_takes_writes() {
    for (golden, recipe) in goldens() {
        let (_folder, path) = scratch();
        copy_as_crashed(&golden, &path);
        let (index, commits) = (AnyIndex::open(&path).unwrap(), recipe.commits() + 1);
        recipe.commit(&index, commits).unwrap();
        index.compact().unwrap();
        index.close().unwrap();
        compare(&AnyIndex::open(&path).unwrap(), recipe, &recipe.state(commits));
    }
}

#[test]
fn each_database_is_read_in_full_and_a_copy_takes_writes() {
    for (golden, shop) in databases() {
        let ((_folder, path), last) = (scratch(), shop.commits());
        let reader = Database::open_read_only(&golden).unwrap();
        assert!(whole_state(&reader) == shop.state(last) && reader.check().unwrap().is_empty());
        copy_as_crashed(&golden, &path);
        let db = Database::open(&path).unwrap();
        shop.commit(&db, last + 1).unwrap();
        db.compact().unwrap();
        db.close().unwrap();
        assert!(whole_state(&Database::open(&path).unwrap()) == shop.state(last + 1));
    }
}

#[test]
fn the_specification_is_enough_to_read_each() {
    let mut seen = Encodings::new();
    for (path, recipe) in goldens() {
        assert!(load(&path).by_specification(&mut seen) == recipe.last_state(), "{recipe:?}");
    }
    for (path, shop) in databases() {
        assert!(load(&path).by_specification(&mut seen) == shop.state(shop.commits()), "{shop:?}");
    }
    for wanted in
        [Encoding::Nodes, Encoding::Section, Encoding::SectionOfDroppedIndex, Encoding::Filter]
    {
        assert!(seen.contains(&wanted), "no golden file has {wanted:?}");
    }
    assert_eq!(missing_of_blocks(&seen), []);
}
