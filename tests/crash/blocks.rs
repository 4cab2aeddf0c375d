//! Blocks that are damaged or forged.

use std::ops::Range;

use rotrie::{KeyType, Region, SalvageOptions, Schema, ValueType};
use rotrie_format::PAGE_BYTES;

use crate::damage::require_salvaged;
use crate::sim::entries::SCHEMAS;
use crate::sim::forge::{self, blocks_of, bodies_of, seal_file};
use crate::sim::forge_block;
use crate::sim::random::Random;
use crate::sim::samples::{Ending, Recipe};
use crate::sim::shapes::Shape;
use crate::support::{check, open, salvage, setting};

fn closed(schema: usize, shape: Shape, loaded: u64) -> Recipe {
    Recipe { schema: SCHEMAS[schema], shape, ending: Ending::Closed, loaded }
}

#[test]
fn a_bad_page_costs_only_the_blocks_that_touch_it() {
    let wide = Schema::new(KeyType::U128, ValueType::U64, false).unwrap();
    for schema in [SCHEMAS[0], wide, SCHEMAS[4], SCHEMAS[8]] {
        let recipe = Recipe { schema, ..closed(0, Shape::Tenants, 2300) };
        let (sound, expected) = (recipe.build(0), recipe.last_state());
        let body =
            bodies_of(&sound.file).into_iter().max_by_key(|it| it.layout.block_bytes).unwrap();
        let (storage, blocks) = (body.layout.storage_at(), blocks_of(&sound.file, body));
        assert!(body.layout.block_bytes as usize > PAGE_BYTES, "{recipe:?} has {body:?}");
        for page in (storage..storage + body.layout.block_bytes as usize).step_by(PAGE_BYTES) {
            let (mut sample, page) = (sound.clone(), body.first.offset() as usize + page);
            sample.file[page + 100] ^= 1;
            let touches =
                |bytes: &Range<usize>| bytes.start < page + PAGE_BYTES && page < bytes.end;
            let rows: usize = blocks.iter().filter(|it| touches(&it.1)).map(|it| it.0).sum();
            let disk = sample.on_disk();
            let index = open(&disk, true).unwrap();
            let failed = expected.entries.iter().filter(|(key, value)| {
                let found = index.get(key.as_ref());
                found.map(|found| assert_eq!(found.as_ref(), Some(value))).is_err()
            });
            assert_eq!(failed.count(), rows, "{recipe:?}");
            let found: Vec<_> =
                check(&disk).unwrap().iter().map(|it| (it.region, it.offset)).collect();
            assert_eq!(found, [(Region::Storage, page as u64)]);
            let (salvaged, copy) = salvage(&disk, &SalvageOptions::new()).unwrap();
            require_salvaged(&salvaged, &copy, &expected);
            assert_eq!(
                (salvaged.lost[0].rows, salvaged.entries),
                (rows as u64, 2300 - rows as u64)
            );
        }
    }
}

#[test]
fn the_check_sees_faults_in_blocks_that_checksums_do_not() {
    let mut missed = Vec::new();
    let mut require_seen = |recipe: Recipe, edits: &[(&str, usize, &[u8], &str)]| {
        let sound = recipe.build(0);
        let body = bodies_of(&sound.file)[0];
        for &(part, at, bytes, problem) in edits {
            let start = match part {
                "starts" => body.layout.children_at(),
                "fences" => body.layout.fences_at(),
                _ => body.layout.storage_at(),
            };
            let mut sample = sound.clone();
            let place = &mut sample.file[body.first.offset() as usize + start + at..];
            place[..bytes.len()].copy_from_slice(bytes);
            seal_file(&mut sample.file).unwrap();
            let found = check(&sample.on_disk()).unwrap();
            if !found.iter().any(|it| it.problem.contains(problem)) {
                missed.push(format!("{problem}: {found:?}"));
            }
        }
    };
    // The first block starts with its rows, an empty number, and the kind of its keys.
    require_seen(
        closed(0, Shape::Sentinels, 500),
        &[
            ("starts", 0, &[1], "miss rows or bytes"),
            ("starts", 6, &[0, 0], "a block is out of place"),
            ("starts", 8, &[0, 0], "a block is out of place"),
            ("starts", 8, &[9, 0], "cut short"),
            ("starts", 9, &[2], "too long"),
            ("fences", 0, &[0xff; 8], "does not lead to row"),
            ("block", 0, &[128], "too many rows"),
            ("block", 2, &[6], "no known encoding"),
            ("block", 3, &[60, 4], "constant bits are out of place"),
            ("block", 5, &[64], "keys are too wide"),
            ("block", 6, &[49], "keys are too wide"),
        ],
    );
    require_seen(closed(0, Shape::Sentinels, 200), &[("starts", 6, &[99], "other rows than")]);
    require_seen(
        closed(0, Shape::Offsets, 500),
        &[("block", 4, &[0], "out of order"), ("block", 5, &[65], "values are too wide")],
    );
    // Here the rows are followed by the least `shared`, of one byte, and its width.
    require_seen(
        closed(6, Shape::Tenants, 500),
        &[("block", 3, &[21], "keys are too long"), ("block", 2, &[200], "bytes are out of place")],
    );
    assert!(missed.is_empty(), "{missed:#?}");
}

/// The fuzz target's own code, on real blocks with a few bytes changed.
#[test]
fn forged_blocks_cause_no_panic() {
    let (mut random, mut outcomes) = (Random::new(4), [0; 2]);
    for recipe in forge::recipes() {
        let file = recipe.build(0).file;
        let choice = SCHEMAS.iter().position(|&schema| schema == recipe.schema).unwrap() as u8;
        for (_, bytes) in bodies_of(&file).into_iter().flat_map(|body| blocks_of(&file, body)) {
            let sound = [&[choice], &file[bytes]].concat();
            assert!(forge_block::block(&sound));
            for _ in 0..setting("ROTRIE_FORGERIES", 400) / 4 {
                let mut input = sound.clone();
                for _ in 0..1 + random.below(3) {
                    let reach = random.pick(&[16, 48, input.len()]).min(input.len());
                    let (at, byte) = (random.below(reach), random.word() as u8);
                    input[at] = random.pick(&[0, 255, byte, input[at] ^ 1 << (byte % 8)]);
                }
                let done = std::panic::catch_unwind(|| forge_block::block(&input));
                outcomes[usize::from(done.unwrap_or_else(|_| panic!("block {input:?}")))] += 1;
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 500), "refused, believed: {outcomes:?}");
}

#[test]
fn a_filter_that_lacks_a_key_is_found() {
    let recipe = Recipe { ending: Ending::Pending, ..closed(3, Shape::Offsets, 240) };
    let mut file = recipe.build(12).file;
    let run = bodies_of(&file).into_iter().find(|body| body.layout.has_filter).unwrap();
    let skeleton = &mut file[run.first.offset() as usize..];
    skeleton[run.layout.filter_at()..run.layout.skeleton_bytes()].fill(0);
    seal_file(&mut file).unwrap();
    let (_folder, path) = crate::files::scratch();
    std::fs::write(&path, file).unwrap();
    let found = rotrie::check(&path).unwrap();
    assert!(found.iter().any(|it| it.to_string().contains("does not lead to row 0")), "{found:?}");
}
