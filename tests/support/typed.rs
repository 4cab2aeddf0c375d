//! Floats, text and tuples, made from integers and bytes. The golden files hold these, so they
//! must never change.

use rotrie::{Datum, Float, KeyType as K, Schema, Spelling, Tuple, ValueType as V};

/// Each type and each spelling, and each way to store a tuple.
pub fn schemas() -> [Schema; 8] {
    let plain = |key, value, is_multi| Schema::new(key, value, is_multi).unwrap();
    let tuple = |fields: &[K], value, is_multi| Schema::tuple(fields, value, is_multi).unwrap();
    let spell = |schema: Schema, field, spelling| schema.with_spelling(field, spelling).unwrap();
    [
        plain(K::F64, V::F64, false),
        plain(K::Str, V::Str, false),
        spell(plain(K::U128, V::F64, true), 0, Spelling::Uuid),
        spell(tuple(&[K::U32, K::U32], V::None, false), 0, Spelling::Ip),
        spell(tuple(&[K::U64, K::I64], V::U64, false), 1, Spelling::Time),
        tuple(&[K::F64, K::U32], V::Str, true),
        tuple(&[K::U32, K::Str], V::U32, true),
        spell(tuple(&[K::Bytes, K::Str, K::I64, K::U128], V::Bytes, false), 0, Spelling::Hex),
    ]
}

/// Its end, so that a tuple of such stays within the limit.
fn shortened(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.len().saturating_sub(300)..]
}

fn text_of(datum: Datum<'_>) -> Datum<'static> {
    let Datum::Bytes(bytes) = datum else { panic!("{datum:?} is not bytes") };
    Datum::Str(shortened(&bytes).iter().copied().map(char::from).collect())
}

/// Key `number`, where `plain` gives the integer and byte keys of each number.
pub fn key(
    schema: Schema,
    number: u64,
    plain: impl Fn(K, u64) -> Datum<'static>,
) -> Datum<'static> {
    let single = |key, number| match (key, plain(if key == K::F64 { K::I64 } else { key }, number))
    {
        (K::F64, Datum::I64(integer)) => Datum::F64(Float(integer as f64 / 8.0)),
        (K::Str, bytes) => text_of(bytes),
        (_, datum) => datum,
    };
    if schema.key() != K::Tuple {
        return single(schema.key(), number);
    }
    // Each field is shared by more keys than the next.
    let last = schema.fields().count() - 1;
    let field = |(at, (key, _))| match single(key, number >> (2 * (last - at))) {
        Datum::Bytes(bytes) => Datum::Bytes(shortened(&bytes).to_vec().into()),
        datum => datum,
    };
    Datum::Tuple(Tuple::new(&Vec::from_iter(schema.fields().enumerate().map(field))).unwrap())
}

/// The value for `word`, or for `bytes` if it needs those.
pub fn value(schema: Schema, word: u64, bytes: impl FnOnce() -> Datum<'static>) -> Datum<'static> {
    match schema.value() {
        V::None => Datum::None,
        V::U32 => Datum::U32(word as u32),
        V::U64 => Datum::U64(word),
        V::I64 => Datum::I64(word as i64),
        V::F64 => Datum::F64(Float(f64::from_bits(word))),
        V::Str => text_of(bytes()),
        _ => bytes(),
    }
}
