//! The types of keys and values: their names, and how each is read from text and printed.

mod field;
mod float;
pub mod number;
mod shape;
mod spelling;
pub mod time;

use std::fmt;
use std::str::FromStr;

use rotrie::{KeyType, Schema, Spelling, UnknownType, ValueType};

pub use self::field::Field;
pub use self::shape::Shape;
pub use self::spelling::spelled;

/// The type of a value, a key, or one field of a key, with its spelling.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    U64,
    U32,
    I64,
    U128,
    F64,
    Bytes,
    Str,
    Uuid,
    Ip,
    Ipv4,
    Hex,
    Hex32,
    Hex64,
    Hex128,
    Time,
}

/// In the order of [`Type`]: how the file remembers each.
const TYPES: [(Type, KeyType, Spelling); 15] = [
    (Type::U64, KeyType::U64, Spelling::Plain),
    (Type::U32, KeyType::U32, Spelling::Plain),
    (Type::I64, KeyType::I64, Spelling::Plain),
    (Type::U128, KeyType::U128, Spelling::Plain),
    (Type::F64, KeyType::F64, Spelling::Plain),
    (Type::Bytes, KeyType::Bytes, Spelling::Plain),
    (Type::Str, KeyType::Str, Spelling::Plain),
    (Type::Uuid, KeyType::U128, Spelling::Uuid),
    (Type::Ip, KeyType::U128, Spelling::Ip),
    (Type::Ipv4, KeyType::U32, Spelling::Ip),
    (Type::Hex, KeyType::Bytes, Spelling::Hex),
    (Type::Hex32, KeyType::U32, Spelling::Hex),
    (Type::Hex64, KeyType::U64, Spelling::Hex),
    (Type::Hex128, KeyType::U128, Spelling::Hex),
    (Type::Time, KeyType::I64, Spelling::Time),
];

impl Type {
    fn of(field: (KeyType, Spelling)) -> Self {
        let found = TYPES.iter().find(|&&(_, stored, spelling)| (stored, spelling) == field);
        found.expect("the tool is built with one exact version of the library").0
    }

    fn of_value(value: ValueType) -> Option<Self> {
        Some(Self::of((value.to_string().parse().ok()?, Spelling::Plain)))
    }

    pub fn stored(self) -> KeyType {
        TYPES[self as usize].1
    }

    fn spelling(self) -> Spelling {
        TYPES[self as usize].2
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&KeyTypes::from(*self).schema(ValueType::None, false).key_name())
    }
}

/// The value of `--key`: one type, or those of a tuple's fields.
#[derive(Clone, PartialEq)]
pub struct KeyTypes(Vec<Type>);

impl KeyTypes {
    pub fn of(schema: Schema) -> Self {
        Self(schema.fields().map(Type::of).collect())
    }

    pub fn schema(&self, value: ValueType, multi: bool) -> Schema {
        let stored: Vec<_> = self.0.iter().map(|ty| ty.stored()).collect();
        let plain = Schema::tuple(&stored, value, multi).or(Schema::new(stored[0], value, multi));
        let spell = |schema: Option<Schema>, (at, ty): (usize, &Type)| {
            schema?.with_spelling(at, ty.spelling())
        };
        self.0.iter().enumerate().fold(plain, spell).expect("each spelling suits its type")
    }
}

impl From<Type> for KeyTypes {
    fn from(ty: Type) -> Self {
        Self(vec![ty])
    }
}

impl fmt::Display for KeyTypes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Type::to_string).collect::<Vec<_>>().join(","))
    }
}

impl FromStr for KeyTypes {
    type Err = UnknownType;

    fn from_str(names: &str) -> Result<Self, UnknownType> {
        Schema::from_names(names, "none", false).map(Self::of)
    }
}
