//! How a table's fields become the rows of leaves, and how those become fields again.

use std::borrow::Cow;
use std::cmp::Ordering;

use rotrie::leaf::Entry;
use rotrie::{Datum, Float, KeyType, Schema, ValueType};
use rotrie_format::key::{self, Part};
use rotrie_format::{FieldTypes, MAX_FIELDS, Row};

use crate::row::{Cell, ColumnType};

/// The fields of a tuple, and a value.
pub const MOST_COLUMNS: usize = MAX_FIELDS + 1;

#[derive(Clone, Copy, PartialEq)]
pub struct Layout {
    pub schema: Schema,
    types: FieldTypes,
    /// How many fields make a row's key. Any other is its value.
    key_fields: usize,
    last_of_key: ColumnType,
    /// A bit for each field that is an integer in a row's word or value.
    plain_integers: u8,
    /// How many fields make the primary key, and how many there are.
    pub key_len: usize,
    pub len: usize,
}

/// A row, or a place between rows. The default is the least.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Point {
    pub word: u128,
    value: u64,
    key_bytes: usize,
    bytes: Vec<u8>,
}

impl Point {
    #[inline]
    pub fn row(&self) -> Row<'_> {
        Row { word: self.word, value: self.value, bytes: &self.bytes }
    }

    #[inline]
    pub fn set_row(&mut self, row: Row<'_>, schema: Schema) {
        (self.word, self.value, self.key_bytes) = (row.word, row.value, row.split(schema).0.len());
        self.bytes.clear();
        self.bytes.extend_from_slice(row.bytes);
    }

    /// For a point that is only a key.
    #[inline]
    pub fn set_value(&mut self, value: u64, data: &[u8]) {
        self.value = value;
        self.bytes.truncate(self.key_bytes);
        self.bytes.extend_from_slice(data);
    }

    /// Makes this the least row of the key that its bytes or its word are.
    #[inline]
    fn settle_key(&mut self, schema: Schema) {
        self.key_bytes = self.bytes.len();
        self.value = if schema.has_byte_values() { self.key_bytes as u64 } else { 0 };
        if schema.has_byte_keys() {
            self.word = Row::word_of_ordered(&self.bytes).into();
        }
    }
}

impl Ord for Point {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.word.cmp(&other.word).then_with(|| {
            let [(key, data), (other_key, other_data)] =
                [self, other].map(|it| it.bytes.split_at(it.key_bytes));
            (key, self.value, data).cmp(&(other_key, other.value, other_data))
        })
    }
}

impl PartialOrd for Point {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Layout {
    /// For fields of these `kinds`, of which the first `key_len` are the primary key, and at most
    /// one other follows. None if they are too many.
    pub fn new(kinds: &[ColumnType], key_len: usize) -> Option<Self> {
        // The last column of a key packs best as a value, among many for the columns before it.
        let (key, value) = kinds.split_at((kinds.len() - 1).max(1));
        let key_type = |kind: &ColumnType| match kind {
            ColumnType::Integer => KeyType::I64,
            ColumnType::Real => KeyType::F64,
            ColumnType::Text | ColumnType::Blob => KeyType::Bytes,
        };
        let value = match value.first() {
            None => ValueType::None,
            Some(ColumnType::Integer) => ValueType::I64,
            Some(ColumnType::Real) => ValueType::F64,
            Some(ColumnType::Text | ColumnType::Blob) => ValueType::Bytes,
        };
        let (types, multi): (Vec<_>, _) = (key.iter().map(key_type).collect(), key_len > key.len());
        let schema = match types[..] {
            [only] => Schema::new(only, value, multi),
            _ => Schema::tuple(&types, value, multi),
        }?;
        let (types, key_fields, len) = (FieldTypes::new(&types)?, key.len(), kinds.len());
        let is_plain = |&at: &usize| {
            kinds[at] == ColumnType::Integer && (at == key_fields || !schema.has_byte_keys())
        };
        let plain_integers = (0..len).filter(is_plain).map(|at| 1 << at).sum();
        let last_of_key = *key.last()?;
        Some(Self { schema, types, key_fields, last_of_key, plain_integers, key_len, len })
    }

    /// Makes `point` the least row that starts with `cells`, and then any `next`.
    #[inline]
    pub fn set_first(&self, point: &mut Point, cells: &[Cell], next: Option<&Cell>) {
        let mut parts = cells.iter().chain(next).map(stored);
        let key = match self.key_fields {
            1 => parts.next().unwrap_or(Part::Word(0)),
            fields => key::join(self.types, parts.by_ref().take(fields)),
        };
        point.word = key.word();
        point.bytes.clear();
        point.bytes.extend_from_slice(key.bytes());
        point.settle_key(self.schema);
        match parts.next() {
            Some(Part::Word(value)) => point.value = value as u64,
            Some(Part::Bytes(data)) => point.bytes.extend_from_slice(&data),
            None => {}
        }
    }

    /// Makes `point` the least above all those rows, unless there is none.
    pub fn set_beyond(&self, point: &mut Point, cells: &[Cell], next: Option<&Cell>) -> bool {
        let fields = cells.len() + usize::from(next.is_some());
        self.set_first(point, cells, next);
        fields > 0 && self.pass(point, fields)
    }

    /// Moves `point` past all the rows that have its first `fields`, unless that is past the end.
    pub fn pass(&self, point: &mut Point, fields: usize) -> bool {
        if fields > self.key_fields {
            if self.schema.has_byte_values() {
                point.bytes.push(0);
                return true;
            } else if point.value < u64::MAX {
                point.value += 1;
                return true;
            }
        }
        let later_fields = self.key_fields.saturating_sub(fields);
        point.bytes.truncate(point.key_bytes);
        if !self.schema.has_byte_keys() {
            let most = u128::MAX >> (128 - 64 * self.key_fields);
            let next = point.word.checked_add(1 << (64 * later_fields));
            let Some(word) = next.filter(|&word| word <= most) else { return false };
            point.word = word;
        } else if later_fields == 0 && self.last_of_key.has_bytes() {
            point.bytes.push(0);
        } else {
            let Some(last) = point.bytes.iter().rposition(|&byte| byte < u8::MAX) else {
                return false;
            };
            point.bytes.truncate(last + 1);
            point.bytes[last] += 1;
        }
        point.settle_key(self.schema);
        true
    }

    /// A field of an unmarked row, if that is an integer in its `word` or its `value`.
    #[inline(always)]
    pub fn integer(&self, word: u128, value: u64, at: usize) -> Option<i64> {
        let stored = match self.key_fields.wrapping_sub(at) {
            0 => value,
            1 => word as u64,
            _ => (word >> 64) as u64,
        };
        (self.plain_integers >> at & 1 != 0).then_some(key::to_signed(stored))
    }

    #[inline]
    pub fn field<'a>(&self, Entry { row, is_marked }: Entry<'a>, at: usize) -> Datum<'a> {
        let number = |is_real: bool, stored: u64| match is_real {
            true => Datum::F64(Float(key::to_float(stored))),
            false => Datum::I64(key::to_signed(stored)),
        };
        if at == self.key_fields {
            return match self.schema.value() {
                _ if is_marked && at == self.key_len => Datum::None,
                ValueType::Bytes => Datum::Bytes(row.split(self.schema).1.into()),
                value => number(value == ValueType::F64, row.value),
            };
        }
        match self.schema.key() {
            KeyType::Bytes => Datum::Bytes(row.split(self.schema).0.into()),
            KeyType::Tuple => match self.field_of_tuple(row, at) {
                (kind, Part::Word(word)) => number(kind == KeyType::F64, word as u64),
                (_, Part::Bytes(bytes)) => Datum::Bytes(bytes),
            },
            kind => number(kind == KeyType::F64, row.word as u64),
        }
    }

    #[inline(never)]
    fn field_of_tuple<'a>(&self, row: Row<'a>, at: usize) -> (KeyType, Part<'a>) {
        let mut fields = key::split(self.types, row.word, row.split(self.schema).0);
        fields.nth(at).expect("the key has this field")
    }

    /// A point as a blob that sorts as it does.
    pub fn fence(&self, point: &Point) -> Vec<u8> {
        let ((key, data), schema) = (point.bytes.split_at(point.key_bytes), self.schema);
        let (word, value) = (point.word.to_be_bytes(), point.value.to_be_bytes());
        let value = match (schema.is_multi(), schema.has_byte_values()) {
            (false, _) => &[],
            (true, true) => data,
            (true, false) => &value[..],
        };
        match (schema.has_byte_keys(), schema.is_multi()) {
            (false, _) => [&word[16 - schema.word_bytes()..], value].concat(),
            (true, false) => key.to_vec(),
            (true, true) => {
                let parts = [key, value].map(|bytes| Part::Bytes(bytes.into()));
                key::join(two_of_bytes(), parts).into_bytes().into_owned()
            }
        }
    }

    /// Undoes [`fence`](Self::fence), if that could have given these bytes.
    pub fn point_of(&self, fence: &[u8]) -> Option<Point> {
        let (mut point, schema) = (Point::default(), self.schema);
        let number = |bytes: &[u8]| bytes.iter().fold(0, |all, &byte| all << 8 | u128::from(byte));
        let mut value = Cow::Borrowed(&[][..]);
        if !schema.has_byte_keys() {
            let (word, rest) = fence.split_at_checked(schema.word_bytes())?;
            (point.word, value) = (number(word), rest.into());
        } else if schema.is_multi() {
            let mut parts = key::split(two_of_bytes(), 0, fence).map(|it| it.1.into_bytes());
            (point.bytes, value) = (parts.next()?.into_owned(), parts.next()?);
        } else {
            point.bytes = fence.to_vec();
        }
        point.settle_key(schema);
        match schema.has_byte_values() {
            true => point.bytes.extend_from_slice(&value),
            false => point.value = number(&value) as u64,
        }
        (self.fence(&point) == fence).then_some(point)
    }
}

fn two_of_bytes() -> FieldTypes {
    FieldTypes::new(&[KeyType::Bytes; 2]).expect("a tuple may have two fields")
}

#[inline]
fn stored(cell: &Cell) -> Part<'_> {
    match cell {
        Cell::Integer(integer) => Part::Word(key::from_signed(*integer).into()),
        Cell::Real(Float(real)) => Part::Word(key::from_float_key(*real).into()),
        Cell::Bytes(bytes) => Part::Bytes(Cow::Borrowed(bytes)),
        // This leaves a value of any type as its least.
        Cell::Null | Cell::Beyond => Part::Bytes(Cow::Borrowed(&[])),
    }
}
