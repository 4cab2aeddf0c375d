//! Numbered keys and values of every type, and the model of an index. The golden files hold these
//! keys and values, so [`key`] and [`value`] must never change.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use rotrie::{Any, Datum, KeyType, Result, Schema, Snapshot, ValueType};

use super::random::scatter;

pub type Entry = (Datum<'static>, Datum<'static>);

const fn schema(key: KeyType, value: ValueType, is_multi: bool) -> Schema {
    Schema::new(key, value, is_multi).unwrap()
}

/// Each key type and each value type, and then those with many values to a key.
pub const SCHEMAS: [Schema; 8] = [
    schema(KeyType::U64, ValueType::U64, false),
    schema(KeyType::U32, ValueType::None, false),
    schema(KeyType::I64, ValueType::I64, false),
    schema(KeyType::U128, ValueType::U32, false),
    schema(KeyType::Bytes, ValueType::Bytes, false),
    schema(KeyType::U64, ValueType::U32, true),
    schema(KeyType::Bytes, ValueType::U64, true),
    schema(KeyType::Bytes, ValueType::Bytes, true),
];

fn bytes(word: u64, len: u64) -> Datum<'static> {
    static POOL: LazyLock<Vec<u8>> =
        LazyLock::new(|| (0..1 << 17).map(|at| scatter(at) as u8).collect());
    Datum::Bytes(POOL[word as u16 as usize..][..len as usize].into())
}

/// Two in three integer keys crowd together, which makes nodes. A key with many values has eight.
pub fn key(schema: Schema, number: u64) -> Datum<'static> {
    let number = if schema.is_multi() { number / 8 } else { number };
    let word = if number % 3 == 2 { scatter(number) } else { number };
    match schema.key() {
        KeyType::U32 => Datum::U32(word as u32),
        KeyType::U64 => Datum::U64(word),
        KeyType::I64 => Datum::I64((word as i64).wrapping_sub(50)),
        KeyType::U128 => Datum::U128(u128::from(word) * u128::from(word)),
        _ => bytes(number, if number == 0 { 0 } else { 4 + scatter(number) % 12 }),
    }
}

pub fn value(schema: Schema, number: u64) -> Datum<'static> {
    let word = scatter(!number);
    match schema.value() {
        ValueType::None => Datum::None,
        ValueType::U32 => Datum::U32(word as u32),
        ValueType::U64 => Datum::U64(word),
        ValueType::I64 => Datum::I64(word as i64),
        _ => bytes(word, if number % 1000 == 999 { 4096 } else { word >> 60 }),
    }
}

/// What an index holds after one commit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub entries: BTreeSet<Entry>,
    pub position: Option<u64>,
}

impl State {
    /// Reads all of `snapshot`, which must agree with its own count.
    pub fn read(snapshot: &Snapshot<Any, Any>) -> Result<Self> {
        let listed = snapshot.iter().collect::<Result<Vec<_>>>()?;
        assert_eq!(listed.len() as u64, snapshot.len(), "the count is wrong");
        let entries = BTreeSet::from_iter(listed);
        assert_eq!(entries.len() as u64, snapshot.len(), "an entry is listed twice");
        Ok(Self { entries, position: snapshot.position() })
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
