//! Each operation, done to the index and to the model, with their answers compared.

use std::fs;
use std::ops::Bound;
use std::path::PathBuf;

use rotrie::{Any, AnyIndex, Datum, Options, Snapshot, Transaction};

use super::draw::Draw;
use super::naive::{Entry, Model, Owned};
use crate::specification::{self, Encodings};
use crate::support::{copy_as_crashed, log_of};

pub struct Run {
    pub draw: Draw,
    pub options: Options,
    /// `None` in memory.
    pub path: Option<PathBuf>,
    pub model: Model,
    /// The most updates in a transaction.
    pub scale: usize,
    pub old_states: Vec<(Snapshot<Any, Any>, Model)>,
    /// Those in the files that were reopened.
    pub encodings: Encodings,
}

impl Run {
    pub fn new(draw: Draw, options: Options, path: Option<PathBuf>, scale: usize) -> Self {
        let (model, old_states, encodings) = Default::default();
        Self { draw, options, path, model, scale, old_states, encodings }
    }

    fn is_ordered(&self) -> bool {
        self.draw.is_ordered
    }

    pub fn compare(&mut self, snapshot: &Snapshot<Any, Any>, model: &Model) {
        let (is_ordered, draw) = (self.is_ordered(), &mut self.draw);
        assert_eq!((snapshot.len(), snapshot.position()), (model.len(), model.position));
        let entries = model.entries();
        assert!(draw.drain_all(snapshot.iter()) == entries);
        draw.walk(snapshot.cursor(), &snapshot.iter().map(Result::unwrap).collect::<Vec<_>>());
        let keys: Vec<Owned> = (0..100).map(|_| draw.old_key()).collect();
        let expected: Vec<_> = keys.iter().map(|key| model.get(key)).collect();
        assert_eq!(snapshot.get_many(&keys).unwrap(), expected);
        for (key, value) in entries.iter().step_by(entries.len() / 200 + 1) {
            assert_eq!(snapshot.get(key.clone()).unwrap(), model.get(key));
            assert_eq!(
                snapshot.get_with(key.clone(), |value| value.into_owned()).unwrap(),
                model.get(key)
            );
            assert!(snapshot.contains(key.clone(), value.clone()).unwrap());
        }
        for key in keys.into_iter().take(4) {
            let only = (Bound::Included(key.clone()), Bound::Included(key.clone()));
            assert!(draw.drain(snapshot.values(key.clone())) == model.range(&only));
            if is_ordered {
                if let Datum::Bytes(bytes) = &key {
                    let prefix = &bytes[..draw.random.below(bytes.len() + 1)];
                    let starts_so = |entry: &&Entry| matches!(&entry.0, Datum::Bytes(key) if key.starts_with(prefix));
                    assert!(
                        draw.drain(snapshot.prefix(prefix))
                            .iter()
                            .eq(entries.iter().filter(starts_so))
                    );
                }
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

    pub fn compare_now(&mut self, index: &AnyIndex) {
        self.compare(&index.snapshot(), &self.model.clone());
    }

    pub fn update(
        &mut self,
        tx: &mut Transaction<Any, Any>,
        model: &mut Model,
        is_shrinking: bool,
    ) {
        let (schema, draw) = (self.draw.schema, &mut self.draw);
        match draw.random.below(10) + if is_shrinking { 6 } else { 0 } {
            0 if draw.random.below(4) == 0 => {
                let entries: Vec<_> = (0..draw.random.below(6)).map(|_| draw.entry()).collect();
                tx.insert_many(entries.clone()).unwrap();
                entries.into_iter().for_each(|entry| drop(model.insert(entry, schema)));
            }
            1..4 => {
                let (key, value) = draw.entry();
                tx.put(key.clone(), value.clone()).unwrap();
                model.insert((key, value), schema);
            }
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

    /// Takes entries off one end, as a queue's consumer does, and now and then puts one back.
    fn consume(&mut self, tx: &mut Transaction<Any, Any>, model: &mut Model) {
        let (is_forward, mut entries) =
            (self.draw.random.below(2) == 0, tx.iter().map(Result::unwrap).collect::<Vec<_>>());
        if is_forward {
            entries.reverse();
        }
        let mut taken = Vec::new();
        for _ in 0..self.draw.random.below(self.scale / 4) {
            let end = if is_forward { tx.iter().next() } else { tx.iter().next_back() };
            assert_eq!(end.transpose().unwrap().as_ref(), entries.last());
            if self.draw.random.below(12) == 0 && !taken.is_empty() {
                let entry: Entry =
                    taken.drain(self.draw.random.below(taken.len())..).next().unwrap();
                tx.insert(entry.0.clone(), entry.1.clone()).unwrap();
                model.insert(entry.clone(), self.draw.schema);
                // Those taken before it lie further out, so it is the end now.
                entries.push(entry);
            } else if let Some(entry) = entries.pop() {
                assert!(
                    tx.remove_entry(entry.0.clone(), entry.1.clone()).unwrap()
                        && model.remove_entry(&entry)
                );
                taken.push(entry);
            }
        }
    }

    fn compare_ends(&mut self, tx: &Transaction<Any, Any>, model: &Model) {
        let (entries, key) = (model.entries(), self.draw.old_key());
        assert_eq!(
            (tx.first().unwrap().as_ref(), tx.last().unwrap().as_ref()),
            (entries.first(), entries.last())
        );
        assert_eq!(
            tx.floor(key.clone()).unwrap().as_ref(),
            entries.iter().rfind(|entry| entry.0 <= key)
        );
        assert_eq!(
            tx.ceiling(key.clone()).unwrap().as_ref(),
            entries.iter().find(|entry| entry.0 >= key)
        );
        self.draw.walk(tx.cursor(), &entries);
    }

    pub fn transact(&mut self, index: &AnyIndex, is_shrinking: bool) {
        let (mut tx, mut model) = (index.write().unwrap(), self.model.clone());
        let (mut savepoints, mut iterators) = (Vec::new(), Vec::new());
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
                89..95 => iterators.push((tx.iter(), model.entries())),
                95..103 => self.consume(&mut tx, &mut model),
                103..109 if self.is_ordered() => self.compare_ends(&tx, &model),
                72..80 | 109..114 if self.is_ordered() => {
                    let range = self.draw.range();
                    let entries = model.range(&range);
                    assert!(self.draw.drain(tx.range(range.clone())) == entries);
                    if is_shrinking || entries.len() < self.scale {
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
        for (iterator, entries) in iterators {
            assert!(self.draw.drain_all(iterator) == entries);
        }
        match self.draw.random.below(12) {
            0 => return tx.abort(),
            1 => tx.commit().unwrap(),
            _ => tx.commit_deferred().unwrap(),
        }
        self.model = model;
    }

    pub fn load(&mut self, index: &AnyIndex) {
        let mut entries: Vec<Entry> =
            (0..self.draw.random.below(8 * self.scale)).map(|_| self.draw.entry()).collect();
        if self.draw.random.below(3) == 0 {
            entries.sort_by(|one, other| one.0.cmp(&other.0));
        }
        index.bulk_load(entries.iter().cloned()).unwrap();
        entries.into_iter().for_each(|entry| drop(self.model.insert(entry, self.draw.schema)));
    }

    /// Goes on with the same file, a crashed copy of it, or a backup.
    pub fn reopen(&mut self, index: AnyIndex, is_quiet: bool) -> AnyIndex {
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
        let read =
            specification::read(&fs::read(&path).unwrap(), fs::read(log_of(&path)).ok().as_deref());
        let mut entries = read.indexes[""].entries();
        entries.sort();
        assert!(entries == self.model.entries() && read.position == self.model.position);
        self.encodings.extend(read.encodings);
        let reader = AnyIndex::open_with(&path, &self.options.clone().read_only(true)).unwrap();
        self.compare_now(&reader);
        assert_eq!(reader.check().unwrap(), []);
        AnyIndex::open_with(&path, &self.options).unwrap()
    }
}
