//! The names by which people give an index's types, in the tool and in every binding.

use crate::{KeyType, Schema, Spelling, UnknownType};

/// Every type of a key or a field, with every spelling that suits it.
const FIELDS: [(&str, (KeyType, Spelling)); 15] = [
    ("u32", (KeyType::U32, Spelling::Plain)),
    ("u64", (KeyType::U64, Spelling::Plain)),
    ("i64", (KeyType::I64, Spelling::Plain)),
    ("u128", (KeyType::U128, Spelling::Plain)),
    ("f64", (KeyType::F64, Spelling::Plain)),
    ("bytes", (KeyType::Bytes, Spelling::Plain)),
    ("str", (KeyType::Str, Spelling::Plain)),
    ("uuid", (KeyType::U128, Spelling::Uuid)),
    ("ip", (KeyType::U128, Spelling::Ip)),
    ("ipv4", (KeyType::U32, Spelling::Ip)),
    ("hex", (KeyType::Bytes, Spelling::Hex)),
    ("hex32", (KeyType::U32, Spelling::Hex)),
    ("hex64", (KeyType::U64, Spelling::Hex)),
    ("hex128", (KeyType::U128, Spelling::Hex)),
    ("time", (KeyType::I64, Spelling::Time)),
];

fn field_named(name: &str) -> Result<(KeyType, Spelling), UnknownType> {
    let found = FIELDS.iter().find(|field| field.0 == name).map(|field| field.1);
    found.ok_or_else(|| UnknownType::among(name, &FIELDS.map(|field| field.0)))
}

impl Schema {
    /// The schema whose types have these names.
    ///
    /// A key is `u32`, `u64`, `i64`, `u128`, `f64`, `bytes` or `str`; or one with a [`Spelling`]:
    /// `uuid`, `ip`, `ipv4`, `hex`, `hex32`, `hex64`, `hex128` or `time`; or from two to six of
    /// those between commas, with or without parentheses.
    ///
    /// ```
    /// # use rotrie_format::Schema;
    /// let schema = Schema::from_names("ipv4,time", "f64", false)?;
    /// assert_eq!(schema.key_name(), "(ipv4, time)");
    /// assert!(Schema::from_names("(u64)", "f64", false).is_err());
    /// # Ok::<(), rotrie_format::UnknownType>(())
    /// ```
    pub fn from_names(key: &str, value: &str, multi: bool) -> Result<Self, UnknownType> {
        let inside = key.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let names = inside.unwrap_or(key).split(',').map(str::trim);
        let fields = names.map(field_named).collect::<Result<Vec<_>, _>>()?;
        let plain = match Vec::from_iter(fields.iter().map(|field| field.0))[..] {
            [only] if inside.is_none() => Self::new(only, value.parse()?, multi),
            ref types => Self::tuple(types, value.parse()?, multi),
        };
        let spell = |schema: Option<Self>, (at, (_, spelling))| schema?.with_spelling(at, spelling);
        let spelled = fields.into_iter().enumerate().fold(plain, spell);
        spelled.ok_or_else(|| UnknownType("a tuple has two to six fields, as in (u32, str)".into()))
    }

    /// The name of the keys' type, as [`from_names`](Self::from_names) takes it.
    #[must_use]
    pub fn key_name(self) -> String {
        let name = |own| FIELDS.iter().find(|field| field.1 == own).map(|field| field.0);
        let fields = Vec::from_iter(self.fields().filter_map(name)).join(", ");
        if self.key() == KeyType::Tuple { format!("({fields})") } else { fields }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_that_suits_a_type_has_a_name() {
        let spellings = || (0..16).filter_map(Spelling::from_code);
        for key in (0..16).filter_map(KeyType::from_code) {
            let plain = Schema::new(key, crate::ValueType::None, false);
            for schema in spellings().filter_map(|spelling| plain?.with_spelling(0, spelling)) {
                assert_eq!(Schema::from_names(&schema.key_name(), "none", false), Ok(schema));
            }
        }
    }
}
