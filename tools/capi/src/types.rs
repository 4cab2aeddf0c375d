//! An index's types, as codes and as names.

use std::ffi::c_char;

use rotrie::{KeyType, Schema, Spelling, UnknownType, ValueType};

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
/// The type that a spelling stands for by itself.
const SPELLED: [(KeyType, Spelling); 4] = [
    (KeyType::U128, Spelling::Uuid),
    (KeyType::U128, Spelling::Ip),
    (KeyType::Bytes, Spelling::Hex),
    (KeyType::I64, Spelling::Time),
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

fn field_named(name: &str) -> Result<(KeyType, Spelling)> {
    if let Some((key, spelling)) = name.split_once(" as ") {
        return Ok((key.trim().parse()?, spelling.trim().parse()?));
    }
    let spelled = SPELLED.into_iter().find(|field| name.parse() == Ok(field.1));
    spelled.map_or_else(|| Ok((name.parse()?, Spelling::Plain)), Ok)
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
    let inside = key.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let fields = match inside {
        Some(list) => list.split(',').map(str::trim).map(field_named).collect::<Result<_>>()?,
        None => vec![field_named(key)?],
    };
    let (types, value) = (Vec::from_iter(fields.iter().map(|field| field.0)), value.parse()?);
    let plain = match inside {
        Some(_) => Schema::tuple(&types, value, is_multi),
        None => Schema::new(types[0], value, is_multi),
    };
    let plain = plain.ok_or_else(|| invalid("a tuple has two to six fields, as in (u32, str)"))?;
    fields.into_iter().enumerate().try_fold(plain, |schema, (at, (key, spelling))| {
        let unsuited = || invalid(format!("{key} cannot be spelled as {spelling}"));
        schema.with_spelling(at, spelling).ok_or_else(unsuited)
    })
}

/// The names of the key type and the value type, as [`from_names`] takes them.
pub(crate) fn names(schema: Schema) -> [String; 2] {
    let name = |(key, spelling): (KeyType, Spelling)| match spelling {
        Spelling::Plain => key.to_string(),
        _ if SPELLED.contains(&(key, spelling)) => spelling.to_string(),
        _ => format!("{key} as {spelling}"),
    };
    let fields = Vec::from_iter(schema.fields().map(name)).join(", ");
    let key = if schema.key() == KeyType::Tuple { format!("({fields})") } else { fields };
    [key, schema.value().to_string()]
}
