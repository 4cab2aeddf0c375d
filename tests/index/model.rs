//! Random operations on every kind of index, against a `BTreeMap`. A failure names its seed.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::path::PathBuf;

use rotrie::{
    Any, AnyIndex, Construction, Datum, Iter, KeyType, Options, Schema, Snapshot, SweepDriver,
    Transaction, ValueType,
};

use crate::support::{Random, Shape, copy_as_crashed, log_of, scatter, scratch, small};

type Owned = Datum<'static>;
type Entry = (Owned, Owned);
type Range = (Bound<Owned>, Bound<Owned>);

#[derive(Clone, Default)]
struct Model {
    keys: BTreeMap<Owned, BTreeSet<Owned>>,
    position: Option<u64>,
}

impl Model {
    fn get(&self, key: &Owned) -> Option<Owned> {
        self.keys.get(key)?.first().cloned()
    }

    fn insert(&mut self, (key, value): Entry, schema: Schema) -> Option<Owned> {
        let values = self.keys.entry(key).or_default();
        let before = if schema.is_multi() { values.take(&value) } else { values.pop_first() };
        values.insert(value);
        before
    }

    fn remove_entry(&mut self, (key, value): &Entry) -> bool {
        let was_present = self.keys.get_mut(key).is_some_and(|values| values.remove(value));
        if was_present && self.keys[key].is_empty() {
            self.keys.remove(key);
        }
        was_present
    }

    fn range(&self, range: &Range) -> Vec<Entry> {
        use std::ops::RangeBounds;
        let keys = self.keys.range((range.0.clone(), Bound::Unbounded));
        let keys = keys.take_while(|(key, _)| range.contains(*key));
        keys.flat_map(|(key, values)| values.iter().map(|value| (key.clone(), value.clone())))
            .collect()
    }

    fn entries(&self) -> Vec<Entry> {
        self.range(&(Bound::Unbounded, Bound::Unbounded))
    }

    fn len(&self) -> u64 {
        self.keys.values().map(|values| values.len() as u64).sum()
    }
}

/// Draws keys and values of a schema's types.
struct Draw {
    random: Random,
    schema: Schema,
    shape: Shape,
    arrived: u64,
}

impl Draw {
    fn key_number(&self, number: u64) -> Owned {
        // A few keys with many values each, so that one spans sets, among many with few.
        let number =
            if self.schema.is_multi() && number.is_multiple_of(2) { number % 6 } else { number };
        let word = self.shape.key(number);
        match self.schema.key() {
            KeyType::U32 => Datum::U32((word ^ (word >> 40) << 8) as u32),
            KeyType::U64 => Datum::U64(word),
            KeyType::I64 => Datum::I64(word as i64),
            KeyType::U128 if self.shape == Shape::Extremes => Datum::U128(word as i64 as u128),
            KeyType::U128 => {
                Datum::U128(u128::from(word) << (number % 3 * 32) | u128::from(number % 2))
            }
            _ => Datum::Bytes(bytes(number).into()),
        }
    }

    fn old_key(&mut self) -> Owned {
        let number = self.random.below(self.arrived as usize + 2) as u64;
        self.key_number(number)
    }

    fn value(&mut self) -> Owned {
        let word = [self.random.word(), self.random.word() % 1000, 0, u64::MAX]
            [self.random.pick(&[0, 1, 1, 1, 1, 2, 3])];
        match self.schema.value() {
            ValueType::None => Datum::None,
            ValueType::U32 => Datum::U32(word as u32),
            ValueType::U64 => Datum::U64(word),
            ValueType::I64 => Datum::I64(word as i64),
            _ => Datum::Bytes(bytes(word % 1000).into()),
        }
    }

    fn entry(&mut self) -> Entry {
        if self.random.below(4) == 0 {
            return (self.old_key(), self.value());
        }
        self.arrived += 1;
        (self.key_number(self.arrived - 1), self.value())
    }

    fn range(&mut self) -> Range {
        let mut bound = || match self.random.below(9) {
            0 => Bound::Unbounded,
            1..5 => Bound::Included(self.old_key()),
            _ => Bound::Excluded(self.old_key()),
        };
        (bound(), bound())
    }

    /// What the iterator gives, taken from either end at random.
    fn drain(&mut self, mut entries: Iter<Any, Any>) -> Vec<Entry> {
        let (mut front, mut back) = (Vec::new(), Vec::new());
        let bias = self.random.pick(&[0, 1, 4, 7, 8]);
        loop {
            let is_front = self.random.below(8) < bias;
            let Some(entry) = (if is_front { entries.next() } else { entries.next_back() }) else {
                break;
            };
            if is_front { &mut front } else { &mut back }.push(entry.unwrap());
        }
        assert!(entries.next().is_none() && entries.next_back().is_none());
        front.extend(back.into_iter().rev());
        front
    }

    fn drain_all(&mut self, entries: Iter<Any, Any>) -> Vec<Entry> {
        let mut all = self.drain(entries);
        if self.schema.key() == KeyType::Bytes {
            all.sort();
        }
        all
    }
}

/// Empty, zeros of several lengths, long shared prefixes, and the longest allowed.
fn bytes(number: u64) -> Vec<u8> {
    match number {
        0..12 => vec![0; number as usize],
        _ if number.is_multiple_of(97) => [&[b'x'; 4088][..], &number.to_be_bytes()].concat(),
        _ if number.is_multiple_of(3) => {
            format!("https://example.org/a/long/shared/path/{number}").into_bytes()
        }
        _ => scatter(number).to_le_bytes()[..2 + number as usize % 7].to_vec(),
    }
}

struct Run {
    draw: Draw,
    options: Options,
    /// `None` in memory.
    path: Option<PathBuf>,
    model: Model,
    /// The most updates in a transaction.
    scale: usize,
    old_states: Vec<(Snapshot<Any, Any>, Model)>,
}

impl Run {
    fn is_ordered(&self) -> bool {
        self.draw.schema.key() != KeyType::Bytes
    }

    fn compare(&mut self, snapshot: &Snapshot<Any, Any>, model: &Model) {
        let (is_ordered, draw) = (self.is_ordered(), &mut self.draw);
        assert_eq!((snapshot.len(), snapshot.position()), (model.len(), model.position));
        let entries = model.entries();
        assert!(draw.drain_all(snapshot.iter()) == entries);
        let keys: Vec<Owned> = (0..100).map(|_| draw.old_key()).collect();
        let expected: Vec<_> = keys.iter().map(|key| model.get(key)).collect();
        assert_eq!(snapshot.get_many(&keys).unwrap(), expected);
        for (key, value) in entries.iter().step_by(entries.len() / 200 + 1) {
            assert_eq!(snapshot.get(key.clone()).unwrap(), model.get(key));
            assert!(snapshot.contains(key.clone(), value.clone()).unwrap());
        }
        for key in keys.into_iter().take(4) {
            let only = (Bound::Included(key.clone()), Bound::Included(key.clone()));
            assert!(draw.drain(snapshot.values(key.clone())) == model.range(&only));
            if is_ordered {
                let range = draw.range();
                assert!(
                    draw.drain(snapshot.range(range.clone())) == model.range(&range),
                    "{range:?}"
                );
                assert!(snapshot.estimate_count(range).unwrap() <= snapshot.len());
                let (floor, ceiling) = (
                    entries.iter().rfind(|entry| entry.0 <= key),
                    entries.iter().find(|entry| entry.0 >= key),
                );
                assert_eq!(snapshot.floor(key.clone()).unwrap().as_ref(), floor);
                assert_eq!(snapshot.ceiling(key).unwrap().as_ref(), ceiling);
                assert_eq!(snapshot.first().unwrap().as_ref(), entries.first());
                assert_eq!(snapshot.last().unwrap().as_ref(), entries.last());
            }
        }
    }

    fn compare_now(&mut self, index: &AnyIndex) {
        self.compare(&index.snapshot(), &self.model.clone());
    }

    fn update(&mut self, tx: &mut Transaction<Any, Any>, model: &mut Model, is_shrinking: bool) {
        let (schema, draw) = (self.draw.schema, &mut self.draw);
        match draw.random.below(10) + if is_shrinking { 6 } else { 0 } {
            0..7 => {
                let (key, value) = draw.entry();
                assert_eq!(
                    tx.insert(key.clone(), value.clone()).unwrap(),
                    model.insert((key, value), schema)
                );
            }
            7 => {
                let (key, value) = draw.entry();
                let present = model.get(&key);
                assert_eq!(tx.insert_if_absent(key.clone(), value.clone()).unwrap(), present);
                if present.is_none() {
                    model.insert((key, value), schema);
                }
            }
            8 | 10 => {
                let key = draw.old_key();
                let value = model
                    .get(&key)
                    .filter(|_| draw.random.below(3) > 0)
                    .unwrap_or_else(|| draw.value());
                assert_eq!(
                    tx.remove_entry(key.clone(), value.clone()).unwrap(),
                    model.remove_entry(&(key, value))
                );
            }
            _ => {
                let key = draw.old_key();
                assert_eq!(tx.get(key.clone()).unwrap(), model.get(&key));
                if model.keys.get(&key).is_none_or(|values| values.len() < 20)
                    || draw.random.below(50) == 0
                {
                    assert_eq!(tx.remove(key.clone()).unwrap(), model.get(&key));
                    model.keys.remove(&key);
                }
            }
        }
    }

    fn transact(&mut self, index: &AnyIndex, is_shrinking: bool) {
        let (mut tx, mut model) = (index.write().unwrap(), self.model.clone());
        let mut savepoints = Vec::new();
        for _ in 0..1 + self.draw.random.below(6) {
            let most = self.draw.random.pick(&[
                2,
                self.scale / 16,
                self.scale / 16,
                self.scale / 4,
                self.scale,
            ]);
            for _ in 0..self.draw.random.below(most + 1) {
                self.update(&mut tx, &mut model, is_shrinking);
            }
            let depth = self.draw.random.below(savepoints.len().max(1));
            match self.draw.random.below(120) {
                0..24 => savepoints.push((tx.savepoint(), model.clone())),
                24..48 if !savepoints.is_empty() => {
                    savepoints.truncate(depth + 1);
                    tx.rollback_to(&savepoints[depth].0).unwrap();
                    model = savepoints[depth].1.clone();
                }
                48..64 if !savepoints.is_empty() => {
                    tx.release(savepoints.split_off(depth).remove(0).0).unwrap()
                }
                64..72 => assert!(self.draw.drain_all(tx.iter()) == model.entries()),
                72..80 if self.is_ordered() => {
                    let range = self.draw.range();
                    let entries = model.range(&range);
                    assert!(self.draw.drain(tx.range(range.clone())) == entries);
                    if is_shrinking {
                        assert_eq!(tx.remove_range(range).unwrap(), entries.len() as u64);
                        entries.iter().for_each(|entry| assert!(model.remove_entry(entry)));
                    }
                }
                80..88 => {
                    model.position = Some(self.draw.random.word());
                    tx.set_position(model.position.unwrap());
                }
                88 if is_shrinking => {
                    tx.clear().unwrap();
                    model.keys.clear();
                }
                _ => {}
            }
            assert_eq!(tx.len(), model.len());
        }
        match self.draw.random.below(12) {
            0 => return tx.abort(),
            1 => tx.commit().unwrap(),
            _ => tx.commit_deferred().unwrap(),
        }
        self.model = model;
    }

    fn load(&mut self, index: &AnyIndex) {
        let mut entries: Vec<Entry> =
            (0..self.draw.random.below(8 * self.scale)).map(|_| self.draw.entry()).collect();
        if self.draw.random.below(3) == 0 {
            entries.sort_by(|one, other| one.0.cmp(&other.0));
        }
        index.bulk_load(entries.iter().cloned()).unwrap();
        entries.into_iter().for_each(|entry| drop(self.model.insert(entry, self.draw.schema)));
    }

    /// Goes on with the same file, a crashed copy of it, or a backup.
    fn reopen(&mut self, index: AnyIndex, is_quiet: bool) -> AnyIndex {
        let Some(old) = self.path.clone() else { return index };
        let new = old.with_file_name(format!("{}.rotrie", self.draw.random.word()));
        match self.draw.random.below(5) {
            0 | 1 if is_quiet => copy_as_crashed(&old, &new),
            2 => index.backup(&new).unwrap(),
            _ => {}
        }
        index.close().unwrap();
        assert!(!log_of(&old).exists());
        let path = self.path.insert(if new.exists() { new } else { old }).clone();
        let reader = AnyIndex::open_with(&path, &self.options.clone().read_only(true)).unwrap();
        self.compare_now(&reader);
        assert_eq!(reader.check().unwrap(), []);
        AnyIndex::open_with(&path, &self.options).unwrap()
    }
}

/// Returns the merges and the checkpoints that the run's handles made, and the most sets.
fn run(seed: u64, schema: Schema, shape: Shape) -> [u64; 3] {
    println!("seed {seed}, {schema}, {shape:?}");
    let ((_folder, path), mut random) = (scratch(), Random::new(seed));
    let set_entries = if shape == Shape::Nested { 600 } else { random.pick(&[16, 50, 200, 600]) };
    let driver = random.pick(&[SweepDriver::Caller, SweepDriver::Caller, SweepDriver::Thread]);
    let construction = random.pick(&[Construction::Amplified, Construction::Budget]);
    let options = small(set_entries).schema(schema).sweep(driver).construction(construction);
    let options = options.seed([seed as u8; 32]);
    let path = (seed % 7 != 6).then_some(path);
    let mut index = path
        .as_ref()
        .map_or_else(
            || AnyIndex::in_memory_with(&options),
            |path| AnyIndex::create_with(path, &options),
        )
        .unwrap();
    let (draw, scale) = (Draw { random, schema, shape, arrived: 0 }, (set_entries * 2).min(500));
    let mut run =
        Run { draw, options, path, model: Model::default(), scale, old_states: Vec::new() };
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
    [totals[0] + index.stats().merges, totals[1] + index.stats().checkpoints, totals[2]]
}

/// `ROTRIE_MODEL_ROUNDS` asks for more seeds.
fn run_all(schemas: &[(KeyType, ValueType, bool)], shapes: &[Shape]) {
    let rounds = std::env::var("ROTRIE_MODEL_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let cases = (0..rounds)
        .flat_map(|_| schemas)
        .flat_map(|schema| shapes.iter().map(move |shape| (schema, shape)));
    let mut most = [0; 3];
    for (seed, (&(key, value, multi), &shape)) in (0..).zip(cases) {
        let seed = seed + 1000 * schemas[0].0 as u64 + 100 * u64::from(multi);
        let counts = run(seed, Schema::new(key, value, multi).unwrap(), shape);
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
    ];
    run_all(&schemas, &[Shape::Uniform, Shape::Extremes, Shape::Nested]);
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
        (KeyType::Bytes, ValueType::I64, true),
        (KeyType::Bytes, ValueType::Bytes, true),
    ];
    run_all(&schemas, &[Shape::Extremes, Shape::Nested]);
}
