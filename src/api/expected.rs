//! The schema that an interface's types stand for.

use rotrie_format::{KeyType, Schema};

use super::types::{Key, Multiplicity, Value};
use crate::base::error::{Error, ErrorKind, Result};

/// Takes from `other` the types that are [`Any`](super::Any). `None` if there is none to take.
fn schema_like<K, V, M>(other: Option<Schema>) -> Option<Schema>
where
    K: Key + ?Sized,
    V: Value + ?Sized,
    M: Multiplicity,
{
    let key = K::KEY_TYPE.or(other.map(Schema::key))?;
    let value = V::VALUE_TYPE.or(other.map(Schema::value))?;
    let multi = M::IS_MULTI.or(other.map(Schema::is_multi))?;
    let fields = if K::KEY_TYPE.is_some() { K::FIELDS.to_vec() } else { other?.fields().collect() };
    let plain = match key {
        KeyType::Tuple => {
            Schema::tuple(&Vec::from_iter(fields.iter().map(|it| it.0)), value, multi)
        }
        _ => Schema::new(key, value, multi),
    };
    (0..).zip(fields).try_fold(plain?, |schema, (at, field)| schema.with_spelling(at, field.1))
}

/// What is wanted in place of `found`, if that does not have these types and any `given` ones.
/// Spellings may differ.
pub(super) fn instead_of<K, V, M>(found: Schema, given: Option<Schema>) -> Option<Schema>
where
    K: Key + ?Sized,
    V: Value + ?Sized,
    M: Multiplicity,
{
    let wanted = [schema_like::<K, V, M>(given.or(Some(found))), given].into_iter().flatten();
    wanted.into_iter().find(|wanted| wanted.without_spellings() != found.without_spellings())
}

/// That of a new index of these types, which is any `given` one.
pub(super) fn new_schema<K, V, M>(given: Option<Schema>) -> Result<Schema>
where
    K: Key + ?Sized,
    V: Value + ?Sized,
    M: Multiplicity,
{
    let schema = match given {
        Some(given) if instead_of::<K, V, M>(given, None).is_none() => Ok(given),
        Some(_) => Err("the schema in the options is not that of the index's types"),
        None => schema_like::<K, V, M>(None).ok_or("a new index of any types needs a schema"),
    };
    schema.map_err(|problem| Error::new(ErrorKind::InvalidInput, problem))
}
