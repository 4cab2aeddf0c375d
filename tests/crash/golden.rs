//! The files in `format/golden`, which every later version must read.

use std::fs;
use std::path::{Path, PathBuf};

use rotrie::{AnyIndex, Datum};

use crate::files::{copy_as_crashed, log_of, scratch};
use crate::sim::entries::{SCHEMAS, State, key};
use crate::sim::forge::{header_of, seal_frames};
use crate::sim::samples::{Ending, Recipe};
use crate::specification::{self, Contents, Row};

fn goldens() -> Vec<(PathBuf, Recipe)> {
    let mut all = Vec::new();
    for schema in &SCHEMAS[..5] {
        all.extend(
            [Ending::Closed, Ending::Pending, Ending::Crashed].map(|end| (*schema, end, 240)),
        );
    }
    all.extend([(SCHEMAS[5], Ending::Crashed, 1200), (SCHEMAS[6], Ending::Closed, 240)]);
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("format/golden");
    let named = |(schema, ending, loaded)| {
        let recipe = Recipe { schema, ending, loaded };
        let multi = if schema.is_multi() { "-multi" } else { "" };
        let name = format!("v1-{}-{}{multi}-{ending:?}.rotrie", schema.key(), schema.value());
        (folder.join(name.to_lowercase()), recipe)
    };
    all.into_iter().map(named).collect()
}

#[test]
#[ignore = "the generator: it writes the golden files that are missing, and replaces none"]
fn write_missing_files() {
    for (seed, (path, recipe)) in (0..).zip(goldens()).filter(|(_, (path, _))| !path.exists()) {
        let sample = recipe.build(seed);
        if let Some(mut log) = sample.log {
            // The zeros after the last frame would be most of the folder.
            let end = seal_frames(&header_of(&sample.file), &mut log).pop().unwrap().end;
            fs::write(log_of(&path), &log[..end]).unwrap();
        }
        fs::write(path, sample.file).unwrap();
    }
}

fn compare(index: &AnyIndex, recipe: Recipe, expected: &State) {
    assert_eq!(index.schema(), recipe.schema);
    assert!(State::read(&index.snapshot()).unwrap() == *expected, "{recipe:?}");
    for key in (0..recipe.loaded + 50).map(|number| key(recipe.schema, number)) {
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

fn datum(code: u8, number: u128, bytes: &[u8]) -> Datum<'static> {
    match code {
        0 => Datum::None,
        1 => Datum::U32(number as u32),
        2 => Datum::U64(number as u64),
        3 => Datum::I64((number ^ 1 << 63) as i64),
        4 => Datum::U128(number),
        _ => Datum::Bytes(bytes.to_vec().into()),
    }
}

#[test]
fn the_specification_is_enough_to_read_each() {
    let mut rows_under_nodes = 0;
    for (path, recipe) in goldens() {
        let log = fs::read(log_of(&path)).ok();
        let read = specification::read(&fs::read(path).unwrap(), log.as_deref());
        let Contents { key_type, value_type, position, .. } = read;
        let entry = |row: &Row| {
            let (key, value) = row.bytes.split_at(read.key_bytes(row).len());
            (datum(key_type, row.word, key), datum(value_type, row.value.into(), value))
        };
        let entries = read.rows.values().map(entry).collect();
        assert!(State { entries, position } == recipe.last_state(), "{recipe:?}");
        rows_under_nodes += read.rows_under_nodes;
    }
    assert!(rows_under_nodes > 0, "no golden file has nodes");
}
