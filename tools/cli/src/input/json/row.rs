//! One JSON value as a row.

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail};
use rotrie::Datum;
use serde_json::value::RawValue;

use super::members::{Members, Text};
use crate::input::Row;
use crate::input::field::{Field, Shape};
use crate::input::number::{DecimalMark, Notation};
use crate::input::options::{Column, InputOptions};
use crate::input::skipped::refuse_empty;
use crate::text::excerpt;

/// The row, unless it is one to skip.
pub fn read<'a>(
    json: &'a RawValue,
    shape: Shape,
    options: &InputOptions,
) -> Result<Option<Row<'a>>> {
    let [key_column, value_column] = options.columns();
    let Some(members) = Members::of(json) else {
        if shape.value.is_some() || key_column.is_some() {
            bail!("{} is not a JSON object or array", excerpt(json.get().as_bytes()));
        }
        return Ok(datum(json, shape.key, options)?.map(|key| Row { key, value: Datum::None }));
    };
    if let Members::Array(items) = &members {
        let chosen = key_column.is_some() && (value_column.is_some() || shape.value.is_none());
        if items.len() > shape.fields().count() && !chosen {
            bail!("there are {} items; choose with --key-column and --value-column", items.len());
        }
    }
    let read = |field: Field, column, usual| {
        datum(members.find(field.role, column, usual)?, field, options)
    };
    let is_at = |column, at| matches!(column, Some(&Column::Position(chosen)) if chosen == at);
    let key = read(shape.key, key_column, usize::from(is_at(value_column, 0)))?;
    let usual = usize::from(!is_at(key_column, 1));
    let value =
        shape.value.map_or(Ok(Some(Datum::None)), |field| read(field, value_column, usual))?;
    Ok(key.zip(value).map(|(key, value)| Row { key, value }))
}

fn datum<'a>(
    json: &'a RawValue,
    field: Field,
    options: &InputOptions,
) -> Result<Option<Datum<'a>>> {
    let raw = json.get();
    if raw == "null" || (raw == "\"\"" && !field.is_text()) {
        return if options.skip_empty { Ok(None) } else { Err(refuse_empty(field, raw)) };
    }
    let refuse = |what| anyhow!("the {} {} is not {what}", field.role, excerpt(raw.as_bytes()));
    let string = || serde_json::from_str::<Text<'_>>(raw).map_err(|_| refuse("valid Unicode"));
    match (raw.as_bytes()[0], field.is_text()) {
        (b'"', true) => field.bytes(match string()?.0 {
            Cow::Borrowed(text) => Cow::Borrowed(text.as_bytes()),
            Cow::Owned(text) => Cow::Owned(text.into_bytes()),
        }),
        (b'"', false) => {
            let notation = Notation { mark: options.decimal_mark, grouped: true };
            field.integer(string()?.0.as_bytes(), notation)
        }
        (b'-' | b'0'..=b'9', true) => field.bytes(Cow::Borrowed(raw.as_bytes())),
        // Read from its digits: a double would round it.
        (b'-' | b'0'..=b'9', false) => field
            .integer(raw.as_bytes(), Notation { mark: Some(DecimalMark::Point), grouped: false }),
        (_, true) => field
            .bytes(hex_object(json).ok_or_else(|| refuse(r#"a string or {"hex": "..."}"#))?.into()),
        (_, false) => Err(refuse("an integer")),
    }
    .map(Some)
}

fn hex_object(json: &RawValue) -> Option<Vec<u8>> {
    let Members::Object(members) = Members::of(json)? else { return None };
    let [(name, digits)] = &members[..] else { return None };
    hex::decode(serde_json::from_str::<&str>(digits.get()).ok().filter(|_| name.0 == "hex")?).ok()
}
