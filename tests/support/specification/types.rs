//! The types of an index: how its rows are stored, and which keys and values they stand for.

use rotrie::{Datum, Float, Tuple};

use super::fields::Fields;

pub const U32: u8 = 1;
const U64: u8 = 2;
const I64: u8 = 3;
pub const U128: u8 = 4;
pub const BYTES: u8 = 5;
const F64: u8 = 6;
const STR: u8 = 7;
const TUPLE: u8 = 8;

const SIGN: u64 = 1 << 63;

#[derive(Clone, Copy, Default)]
pub struct Types {
    /// The code of the type that the keys are stored as.
    pub key: u8,
    /// Likewise.
    pub value: u8,
    pub is_multi: bool,
    pub modulus: u128,
    /// Those of the key and the value themselves.
    pub codes: [u8; 2],
    pub fields: [u8; 6],
}

fn bits_of(code: u8) -> Option<usize> {
    match code {
        U32 => Some(32),
        U64 | I64 | F64 => Some(64),
        U128 => Some(128),
        _ => None,
    }
}

fn datum(code: u8, number: u128, bytes: &[u8]) -> Datum<'static> {
    let low = number as u64;
    match code {
        0 => Datum::None,
        U32 => Datum::U32(number as u32),
        U64 => Datum::U64(low),
        I64 => Datum::I64((low ^ SIGN) as i64),
        U128 => Datum::U128(number),
        F64 => Datum::F64(Float(f64::from_bits(if low >= SIGN { low ^ SIGN } else { !low }))),
        STR => Datum::Str(String::from_utf8(bytes.into()).unwrap().into()),
        _ => Datum::Bytes(bytes.to_vec().into()),
    }
}

fn unescape(rest: &mut Fields<'_>) -> Vec<u8> {
    let next = || match rest.int(1) as u8 {
        0 => None,
        1 => Some(rest.int(1) as u8 - 1),
        byte => Some(byte),
    };
    std::iter::from_fn(next).collect()
}

impl Types {
    /// `head` has the two codes and the flag.
    pub fn new(head: &[u8], fields: &[u8], modulus: u128) -> Self {
        let (codes, fields) = ([head[0], head[1]], fields.try_into().unwrap());
        let types = Self { is_multi: head[2] == 1, modulus, codes, fields, ..Self::default() };
        let [key, value] = codes.map(|code| match code {
            STR => BYTES,
            TUPLE => match types.field_codes().into_iter().map(bits_of).sum::<Option<usize>>() {
                Some(..=64) => U64,
                Some(..=128) => U128,
                _ => BYTES,
            },
            _ => code,
        });
        Self { key, value, ..types }
    }

    fn field_codes(self) -> Vec<u8> {
        self.fields.iter().map(|field| field % 16).take_while(|&code| code > 0).collect()
    }

    /// The fields of a tuple, or else the key alone.
    pub fn fields_of(self, mut word: u128, bytes: &[u8]) -> Vec<Datum<'static>> {
        let (codes, mut rest, mut fields) = (self.field_codes(), Fields(bytes), Vec::new());
        if self.codes[0] != TUPLE {
            return vec![datum(self.codes[0], word, bytes)];
        }
        if self.key != BYTES {
            for &code in codes.iter().rev() {
                fields.insert(0, datum(code, word, &[]));
                word >>= bits_of(code).unwrap();
            }
            assert_eq!(word, 0);
            return fields;
        }
        let big_endian = |bytes: &[u8]| bytes.iter().fold(0, |n, &byte| n << 8 | u128::from(byte));
        for (number, &code) in (1..).zip(&codes) {
            fields.push(match bits_of(code) {
                Some(bits) => datum(code, big_endian(rest.take(bits / 8)), &[]),
                None if number == codes.len() => datum(code, 0, rest.take(rest.0.len())),
                None => datum(code, 0, &unescape(&mut rest)),
            });
        }
        assert!(rest.0.is_empty());
        fields
    }

    pub fn key_of(self, word: u128, bytes: &[u8]) -> Datum<'static> {
        match &self.fields_of(word, bytes)[..] {
            [key] => key.clone(),
            fields => Datum::Tuple(Tuple::new(fields).unwrap()),
        }
    }

    pub fn value_of(self, value: u64, bytes: &[u8]) -> Datum<'static> {
        datum(self.codes[1], value.into(), bytes)
    }

    /// As a schema displays.
    pub fn describe(self) -> String {
        const TYPES: [&str; 8] = ["none", "u32", "u64", "i64", "u128", "bytes", "f64", "str"];
        let name = |(code, field): (u8, u8)| match (TYPES[usize::from(code)], field / 16) {
            ("u32", 2) => "ipv4",
            ("u32", 3) => "hex32",
            ("u64", 3) => "hex64",
            ("u128", 3) => "hex128",
            (plain, spelling) => [plain, "uuid", "ip", "hex", "time"][usize::from(spelling)],
        };
        let keys = match self.codes[0] {
            TUPLE => {
                let names = self.field_codes().into_iter().zip(self.fields).map(name);
                format!("({})", names.collect::<Vec<_>>().join(", "))
            }
            code => name((code, self.fields[0])).into(),
        };
        let many = if self.is_multi { ", many a key" } else { "" };
        format!("{keys} keys and {} values{many}", name((self.codes[1], 0)))
    }
}
