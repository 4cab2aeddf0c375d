//! Random operations on every kind of index, against a `BTreeMap`. A failure names its seed.

mod draw;
mod naive;
mod operations;
mod several;
mod walk;

use rotrie::testing::Tuning;
use rotrie::{AnyIndex, Construction, KeyType, Schema, SweepDriver, ValueType};

use self::draw::{Draw, Values};
use self::operations::Run;
use crate::specification::{Encodings, missing_of_blocks};
use crate::support::{Random, Shape, scratch, small};
use crate::typed;

/// Returns the merges and the checkpoints that the run's handles made, and the most sets. Adds
/// to `seen` what its files held.
fn run(
    seed: u64,
    schema: Schema,
    (shape, values): (Shape, Values),
    seen: &mut Encodings,
) -> [u64; 3] {
    println!("seed {seed}, {schema}, {shape:?}, {values:?}");
    let ((_folder, path), mut random) = (scratch(), Random::new(seed));
    let set_entries = if shape == Shape::Nested || values != Values::Random {
        600
    } else {
        random.pick(&[16, 50, 200, 600])
    };
    let driver = random.pick(&[SweepDriver::Caller, SweepDriver::Caller, SweepDriver::Thread]);
    let construction = random.pick(&[Construction::Amplified, Construction::Budget]);
    let options = small(set_entries).schema(schema).sweep(driver).construction(construction);
    let options = options.seed([seed as u8; 32]).hashes_byte_keys(seed.is_multiple_of(3));
    let tail_bytes = if seed % 4 == 2 { 16 << 10 } else { 8 << 20 };
    let options = options.tuning(Tuning::small(set_entries).with_tail_bytes(tail_bytes));
    let path = (seed % 7 != 6).then_some(path);
    let mut index = path
        .as_ref()
        .map_or_else(
            || AnyIndex::in_memory_with(&options),
            |path| AnyIndex::create_with(path, &options),
        )
        .unwrap();
    let (draw, scale) = (
        Draw { random, schema, shape, values, arrived: 0, is_ordered: index.is_ordered() },
        (set_entries * 2).min(500),
    );
    let mut run = Run::new(draw, options, path, scale);
    let (mut follower, mut totals) = (None, [0; 3]);
    for round in 0..100 {
        run.transact(&index, (55..80).contains(&round));
        totals[2] = totals[2].max(index.stats().sets);
        match run.draw.random.below(40) {
            0..3 => {
                totals[0] += index.stats().merges;
                totals[1] += index.stats().checkpoints;
                (follower, index) = (None, run.reopen(index, driver == SweepDriver::Caller));
            }
            3 => run.load(&index),
            4 | 5 => run.old_states.push((index.snapshot(), run.model.clone())),
            6..9 => {
                if let Some((snapshot, model)) = run.old_states.pop() {
                    run.compare(&snapshot, &model);
                }
            }
            9 if run.old_states.is_empty() && follower.is_none() => index.compact().unwrap(),
            10..14 if let Some(path) = &run.path => {
                let read_only = run.options.clone().read_only(true);
                let reader =
                    follower.get_or_insert_with(|| AnyIndex::open_with(path, &read_only).unwrap());
                reader.refresh().unwrap();
                run.compare_now(reader);
            }
            14..18 => run.compare_now(&index),
            _ => {}
        }
    }
    run.compare_now(&index);
    assert_eq!(index.check().unwrap(), []);
    for (snapshot, model) in std::mem::take(&mut run.old_states) {
        run.compare(&snapshot, &model);
    }
    seen.append(&mut run.encodings);
    [totals[0] + index.stats().merges, totals[1] + index.stats().checkpoints, totals[2]]
}

/// `ROTRIE_MODEL_ROUNDS` asks for more seeds.
fn rounds() -> u64 {
    std::env::var("ROTRIE_MODEL_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())
}

fn run_all(schemas: &[(KeyType, ValueType, bool)], shapes: &[Shape]) {
    let cases = (0..rounds())
        .flat_map(|_| schemas)
        .flat_map(|schema| shapes.iter().map(move |shape| (schema, shape)));
    let mut most = [0; 3];
    for (seed, (&(key, value, multi), &shape)) in (0..).zip(cases) {
        let seed = seed + 1000 * schemas[0].0 as u64 + 100 * u64::from(multi);
        let counts = run(
            seed,
            Schema::new(key, value, multi).unwrap(),
            (shape, Values::Random),
            &mut Encodings::new(),
        );
        most = [0, 1, 2].map(|at| most[at].max(counts[at]));
    }
    assert!(most[0] > 100 && most[1] > 20 && most[2] > 16, "too little happened: {most:?}");
}

#[test]
fn pairs_of_words_match_the_model_in_every_shape() {
    run_all(&[(KeyType::U64, ValueType::U64, false); 2], &Shape::ALL);
}

#[test]
fn the_other_integer_types_match_the_model() {
    let schemas = [
        (KeyType::U32, ValueType::None, false),
        (KeyType::I64, ValueType::U32, false),
        (KeyType::U128, ValueType::I64, false),
        (KeyType::I64, ValueType::Bytes, false),
    ];
    run_all(&schemas, &[Shape::Uniform, Shape::Extremes, Shape::Nested]);
}

#[test]
fn blocks_of_every_encoding_match_the_model() {
    use {KeyType as K, ValueType as V};
    let cases = [
        (K::U64, V::U64, false, Shape::Ascending, Values::Line),
        (K::I64, V::I64, false, Shape::Uniform, Values::Keys),
        (K::U64, V::U64, false, Shape::Strided, Values::Few),
        (K::U128, V::U64, true, Shape::Clustered, Values::Few),
        (K::U64, V::Bytes, false, Shape::Fields, Values::Few),
        (K::Bytes, V::U64, true, Shape::Fields, Values::Line),
        (K::Bytes, V::Bytes, false, Shape::Uniform, Values::Few),
    ];
    let mut seen = Encodings::new();
    // These seeds neither hash their keys nor stay in memory.
    for (seed, (key, value, multi, shape, values)) in (1..).step_by(21).zip(cases) {
        run(seed, Schema::new(key, value, multi).unwrap(), (shape, values), &mut seen);
    }
    assert_eq!(missing_of_blocks(&seen), []);
}

#[test]
fn floats_text_and_tuples_match_the_model() {
    let shapes = [Shape::Uniform, Shape::Extremes, Shape::Clustered].into_iter().cycle();
    for ((seed, schema), shape) in (0..).zip(typed::schemas()).zip(shapes) {
        run(seed, schema, (shape, Values::Random), &mut Encodings::new());
    }
}

#[test]
fn byte_keys_match_the_model() {
    let schemas = [ValueType::U64, ValueType::Bytes, ValueType::None]
        .map(|value| (KeyType::Bytes, value, false));
    run_all(&schemas, &[Shape::Uniform; 2]);
}

#[test]
fn repeated_keys_match_the_model() {
    let schemas = [
        (KeyType::U64, ValueType::U64, true),
        (KeyType::U128, ValueType::U32, true),
        (KeyType::U32, ValueType::Bytes, true),
        (KeyType::Bytes, ValueType::I64, true),
        (KeyType::Bytes, ValueType::Bytes, true),
    ];
    run_all(&schemas, &[Shape::Extremes, Shape::Nested]);
}
