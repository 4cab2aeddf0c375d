//! The random arguments of a run.

use std::ops::Bound;

use rotrie::{Any, Datum, Iter, KeyType, Schema};

use super::naive::{Entry, Owned, Range};
use crate::support::{Random, Shape, scatter};
use crate::typed;

/// What the values of new entries follow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Values {
    Random,
    Line,
    Keys,
    Few,
}

/// Draws keys and values of a schema's types.
pub struct Draw {
    pub random: Random,
    pub schema: Schema,
    pub shape: Shape,
    pub values: Values,
    pub arrived: u64,
    pub is_ordered: bool,
}

impl Draw {
    fn key_number(&self, number: u64) -> Owned {
        // A few keys with many values each, so that one spans sets, among many with few.
        let number =
            if self.schema.is_multi() && number.is_multiple_of(2) { number % 6 } else { number };
        typed::key(self.schema, number, |key, number| self.plain_key(key, number))
    }

    fn plain_key(&self, key: KeyType, number: u64) -> Owned {
        let word = self.shape.key(number);
        match key {
            KeyType::U32 => Datum::U32((word ^ (word >> 40) << 8) as u32),
            KeyType::U64 => Datum::U64(word),
            KeyType::I64 => Datum::I64(word as i64),
            KeyType::U128 if self.shape == Shape::Extremes => Datum::U128(word as i64 as u128),
            KeyType::U128 => {
                Datum::U128(u128::from(word) << (number % 3 * 32) | u128::from(number % 2))
            }
            _ if self.shape == Shape::Fields => Datum::Bytes(word.to_be_bytes().to_vec().into()),
            _ => Datum::Bytes(bytes(number).into()),
        }
    }

    pub fn old_key(&mut self) -> Owned {
        let number = self.random.below(self.arrived as usize + 2) as u64;
        self.key_number(number)
    }

    pub fn value(&mut self) -> Owned {
        let word = [self.random.word(), self.random.word() % 1000, 0, u64::MAX]
            [self.random.pick(&[0, 1, 1, 1, 1, 2, 3])];
        self.value_of(if self.values == Values::Few { scatter(word % 3) } else { word })
    }

    fn value_of(&self, word: u64) -> Owned {
        typed::value(self.schema, word, || Datum::Bytes(bytes(word % 1000).into()))
    }

    pub fn entry(&mut self) -> Entry {
        if self.random.below(4) == 0 {
            return (self.old_key(), self.value());
        }
        let (number, noise) = (self.arrived, self.random.word() % 16);
        self.arrived += 1;
        let value = match self.values {
            Values::Line => self.value_of(number * 1000 + noise),
            Values::Keys => self.value_of(self.shape.key(number).wrapping_add(noise)),
            Values::Random | Values::Few => self.value(),
        };
        (self.key_number(number), value)
    }

    pub fn range(&mut self) -> Range {
        let mut bound = || match self.random.below(9) {
            0 => Bound::Unbounded,
            1..5 => Bound::Included(self.old_key()),
            _ => Bound::Excluded(self.old_key()),
        };
        (bound(), bound())
    }

    /// What the iterator gives, taken from either end at random.
    pub fn drain(&mut self, mut entries: Iter<Any, Any>) -> Vec<Entry> {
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

    pub fn drain_all(&mut self, entries: Iter<Any, Any>) -> Vec<Entry> {
        let mut all = self.drain(entries);
        if !self.is_ordered {
            all.sort();
        }
        all
    }
}

/// Empty, zeros of several lengths, long shared prefixes, and the longest allowed.
fn bytes(number: u64) -> Vec<u8> {
    match number {
        0..12 => vec![0; number as usize],
        12..20 => vec![255; number as usize - 8],
        _ if number.is_multiple_of(97) => [&[b'x'; 4088][..], &number.to_be_bytes()].concat(),
        _ if number.is_multiple_of(3) => {
            format!("https://example.org/a/long/shared/path/{number}").into_bytes()
        }
        _ => scatter(number).to_le_bytes()[..2 + number as usize % 7].to_vec(),
    }
}
