//! Keys that are stored as numbers or bytes, and written as UUIDs, addresses, hex or times.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use rotrie::{Datum, Schema, Spelling, Tuple};
use uuid::Uuid;

use super::number::{self, Fault, Notation};
use super::{Type, time};

pub fn parse(ty: Type, text: &str) -> Result<Datum<'static>, Fault> {
    let integer = || u128::from_str_radix(hex_digits(text)?, 16).map_err(|_| Fault::Overflow);
    let parsed = match ty {
        Type::Uuid => Uuid::try_parse(text).ok().map(|uuid| Datum::U128(uuid.as_u128())),
        Type::Ipv4 => text.parse().ok().map(|address: Ipv4Addr| Datum::U32(address.to_bits())),
        Type::Ip => text.parse().ok().map(|address| match address {
            IpAddr::V4(address) => Datum::U128(address.to_ipv6_mapped().to_bits()),
            IpAddr::V6(address) => Datum::U128(address.to_bits()),
        }),
        Type::Hex32 => Some(Datum::U32(integer()?.try_into().map_err(|_| Fault::Overflow)?)),
        Type::Hex64 => Some(Datum::U64(integer()?.try_into().map_err(|_| Fault::Overflow)?)),
        Type::Hex128 => Some(Datum::U128(integer()?)),
        _ => {
            let odd = "has an odd number of hex digits; a spreadsheet may have dropped a leading 0";
            let bytes = hex::decode(hex_digits(text)?).map_err(|_| Fault::Because(odd))?;
            Some(Datum::Bytes(bytes.into()))
        }
    };
    parsed.ok_or(Fault::Malformed)
}

/// Takes off the prefix of C, or of PostgreSQL's `bytea`.
fn hex_digits(text: &str) -> Result<&str, Fault> {
    let digits =
        ["0x", "0X", "\\x"].iter().find_map(|mark| text.strip_prefix(mark)).unwrap_or(text);
    if digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Ok(digits);
    }
    // A spreadsheet takes a hash without letters for a number, and rounds it.
    let is_rounded = number::parse(text, Notation::default()) == Err(Fault::Exponent);
    Err(if is_rounded { Fault::Exponent } else { Fault::Malformed })
}

/// `key` for printing: each field that `schema` gives a spelling has become that text.
#[inline]
pub fn spelled(key: Datum<'_>, schema: Schema) -> Datum<'_> {
    if schema == schema.without_spellings() {
        return key;
    }
    let mut spellings = schema.fields().map(|(_, spelling)| spelling);
    let mut spell = |field: Datum<'_>| match spellings.next().and_then(|it| text_of(&field, it)) {
        Some(text) => Datum::Str(text.into()),
        None => field.into_owned(),
    };
    match &key {
        Datum::Tuple(tuple) => {
            Tuple::new(&tuple.fields().map(spell).collect::<Vec<_>>()).map_or(key, Datum::Tuple)
        }
        _ => spell(key),
    }
}

fn text_of(field: &Datum<'_>, spelling: Spelling) -> Option<String> {
    Some(match (spelling, field) {
        (Spelling::Uuid, &Datum::U128(bits)) => Uuid::from_u128(bits).to_string(),
        (Spelling::Ip, &Datum::U32(bits)) => Ipv4Addr::from_bits(bits).to_string(),
        (Spelling::Ip, &Datum::U128(bits)) => Ipv6Addr::from_bits(bits).to_canonical().to_string(),
        (Spelling::Hex, Datum::U32(bits)) => format!("{bits:08x}"),
        (Spelling::Hex, Datum::U64(bits)) => format!("{bits:016x}"),
        (Spelling::Hex, Datum::U128(bits)) => format!("{bits:032x}"),
        // An empty cell would be taken for a missing key.
        (Spelling::Hex, Datum::Bytes(bytes)) if bytes.is_empty() => "0x".into(),
        (Spelling::Hex, Datum::Bytes(bytes)) => hex::encode(bytes),
        (Spelling::Time, &Datum::I64(micros)) => time::show(micros),
        _ => return None,
    })
}
