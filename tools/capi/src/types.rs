//! An index's types, as codes and as names.

use std::ffi::c_char;

use rotrie::{KeyType, Schema, UnknownType, ValueType};

use crate::arguments::{decode, text};
use crate::status::{Failure, Result, invalid};

/// The type of a key or a value.
pub type Type = u32;

/// The value of an index without values, or the open end of a range.
pub const ROTRIE_TYPE_NONE: Type = 0;
/// `uint32_t`.
pub const ROTRIE_TYPE_U32: Type = 1;
/// `uint64_t`.
pub const ROTRIE_TYPE_U64: Type = 2;
/// `int64_t`.
pub const ROTRIE_TYPE_I64: Type = 3;
/// An unsigned integer of 128 bits. For keys only.
pub const ROTRIE_TYPE_U128: Type = 4;
/// Up to 4,096 bytes.
pub const ROTRIE_TYPE_BYTES: Type = 5;
/// `double`. The two zeros are one key, and so are all NaNs, which come after infinity. A value
/// keeps every bit.
pub const ROTRIE_TYPE_F64: Type = 6;
/// Up to 4,096 bytes of UTF-8.
pub const ROTRIE_TYPE_STR: Type = 7;
/// From two to six fields of the other key types. For keys only.
pub const ROTRIE_TYPE_TUPLE: Type = 8;

const KEY_TYPES: [(Type, KeyType); 8] = [
    (ROTRIE_TYPE_U32, KeyType::U32),
    (ROTRIE_TYPE_U64, KeyType::U64),
    (ROTRIE_TYPE_I64, KeyType::I64),
    (ROTRIE_TYPE_U128, KeyType::U128),
    (ROTRIE_TYPE_BYTES, KeyType::Bytes),
    (ROTRIE_TYPE_F64, KeyType::F64),
    (ROTRIE_TYPE_STR, KeyType::Str),
    (ROTRIE_TYPE_TUPLE, KeyType::Tuple),
];
const VALUE_TYPES: [(Type, ValueType); 7] = [
    (ROTRIE_TYPE_NONE, ValueType::None),
    (ROTRIE_TYPE_U32, ValueType::U32),
    (ROTRIE_TYPE_U64, ValueType::U64),
    (ROTRIE_TYPE_I64, ValueType::I64),
    (ROTRIE_TYPE_BYTES, ValueType::Bytes),
    (ROTRIE_TYPE_F64, ValueType::F64),
    (ROTRIE_TYPE_STR, ValueType::Str),
];

impl From<UnknownType> for Failure {
    fn from(error: UnknownType) -> Self {
        invalid(error.to_string())
    }
}

pub(crate) fn from_codes(key: Type, value: Type, is_multi: bool) -> Result<Schema> {
    let (key, value) =
        (decode(&KEY_TYPES, key, "key type")?, decode(&VALUE_TYPES, value, "value type")?);
    let problem = "a tuple needs the types of its fields: use rotrie_options_set_types()";
    Schema::new(key, value, is_multi).ok_or_else(|| invalid(problem))
}

pub(crate) fn codes(schema: Schema) -> (Type, Type) {
    fn encode<T: PartialEq>(table: &[(Type, T)], choice: &T) -> Type {
        table.iter().find(|row| row.1 == *choice).expect("every type has a code").0
    }
    (encode(&KEY_TYPES, &schema.key()), encode(&VALUE_TYPES, &schema.value()))
}

/// # Safety
/// As for [`text`].
pub(crate) unsafe fn from_names(
    key: *const c_char,
    value: *const c_char,
    is_multi: bool,
) -> Result<Schema> {
    // SAFETY: the caller's contract.
    let (key, value) = unsafe { (text(key, "the key type")?, text(value, "the value type")?) };
    Ok(Schema::from_names(key, value, is_multi)?)
}

/// The names of the key type and the value type, as [`from_names`] takes them.
pub(crate) fn names(schema: Schema) -> [String; 2] {
    [schema.key_name(), schema.value().to_string()]
}
