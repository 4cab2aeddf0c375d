//! Numbered keys and values of every type, and the model of an index. The golden files hold these
//! keys and values, so [`key`] and [`value`] must never change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use rotrie::{Any, DatabaseSnapshot, Datum, KeyType, Result, Schema, Snapshot, ValueType};

use super::random::scatter;
use super::typed;

pub type Entry = (Datum<'static>, Datum<'static>);

const fn schema(key: KeyType, value: ValueType, is_multi: bool) -> Schema {
    Schema::new(key, value, is_multi).unwrap()
}

/// Each key type and each value type, those with many values to a key, and those that format 1 lacks.
pub const SCHEMAS: [Schema; 10] = [
    schema(KeyType::U64, ValueType::U64, false),
    schema(KeyType::U32, ValueType::None, false),
    schema(KeyType::I64, ValueType::I64, false),
    schema(KeyType::U128, ValueType::U32, false),
    schema(KeyType::Bytes, ValueType::Bytes, false),
    schema(KeyType::U64, ValueType::U32, true),
    schema(KeyType::Bytes, ValueType::U64, true),
    schema(KeyType::Bytes, ValueType::Bytes, true),
    schema(KeyType::U64, ValueType::Bytes, false),
    schema(KeyType::U128, ValueType::Bytes, true),
];

fn bytes(word: u64, len: u64) -> Datum<'static> {
    static POOL: LazyLock<Vec<u8>> =
        LazyLock::new(|| (0..1 << 17).map(|at| scatter(at) as u8).collect());
    Datum::Bytes(POOL[word as u16 as usize..][..len as usize].into())
}

/// Two in three integer keys crowd together, which makes nodes. A key with many values has eight.
pub fn key(schema: Schema, number: u64) -> Datum<'static> {
    let number = if schema.is_multi() { number / 8 } else { number };
    typed::key(schema, number, plain_key)
}

fn plain_key(key: KeyType, number: u64) -> Datum<'static> {
    let word = if number % 3 == 2 { scatter(number) } else { number };
    match key {
        KeyType::U32 => Datum::U32(word as u32),
        KeyType::U64 => Datum::U64(word),
        KeyType::I64 => Datum::I64((word as i64).wrapping_sub(50)),
        KeyType::U128 => Datum::U128(u128::from(word) * u128::from(word)),
        _ => bytes(number, if number == 0 { 0 } else { 4 + scatter(number) % 12 }),
    }
}

pub fn value(schema: Schema, number: u64) -> Datum<'static> {
    let word = scatter(!number);
    typed::value(schema, word, || bytes(word, if number % 1000 == 999 { 4096 } else { word >> 60 }))
}

/// What a file holds after one commit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    /// Those of the unnamed index.
    pub entries: BTreeSet<Entry>,
    pub position: Option<u64>,
    /// Each as a file without a position would hold it.
    pub named: BTreeMap<String, (Schema, State)>,
}

impl State {
    /// Reads all of `snapshot`, which must agree with its own count.
    pub fn read(snapshot: &Snapshot<Any, Any>) -> Result<Self> {
        let listed = snapshot.iter().collect::<Result<Vec<_>>>()?;
        assert_eq!(listed.len() as u64, snapshot.len(), "the count is wrong");
        let entries = BTreeSet::from_iter(listed);
        assert_eq!(entries.len() as u64, snapshot.len(), "an entry is listed twice");
        Ok(Self { entries, position: snapshot.position(), named: BTreeMap::new() })
    }

    pub fn read_all(snapshot: &DatabaseSnapshot) -> Result<Self> {
        let mut all = Self { position: snapshot.position(), ..Self::default() };
        for name in snapshot.names() {
            let index = snapshot.any_index(&name)?;
            all.of(&name, index.schema()).entries = Self::read(&snapshot.on(&index))?.entries;
        }
        Ok(all)
    }

    /// The state of one index, which is added if need be.
    pub fn of(&mut self, name: &str, schema: Schema) -> &mut Self {
        match name {
            "" => self,
            _ => &mut self.named.entry(name.into()).or_insert((schema, Self::default())).1,
        }
    }

    /// Of all the indexes.
    pub fn count(&self) -> u64 {
        self.named.values().map(|(_, own)| own.count()).sum::<u64>() + self.entries.len() as u64
    }

    fn entries_of(&self, key: &Datum<'static>) -> impl Iterator<Item = &Entry> {
        self.entries.range((key.clone(), Datum::None)..).take_while(move |entry| entry.0 == *key)
    }

    /// Whether a lookup of `key` may give `found`.
    pub fn answers(&self, key: &Datum<'static>, found: Option<Datum<'static>>) -> bool {
        match found {
            Some(value) => self.entries.contains(&(key.clone(), value)),
            None => self.entries_of(key).next().is_none(),
        }
    }

    pub fn remove(&mut self, key: &Datum<'static>) {
        for entry in self.entries_of(key).cloned().collect::<Vec<_>>() {
            self.entries.remove(&entry);
        }
    }

    pub fn insert(&mut self, schema: Schema, entry: Entry) {
        if !schema.is_multi() {
            self.remove(&entry.0);
        }
        self.entries.insert(entry);
    }
}
