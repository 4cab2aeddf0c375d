//! One JSON value as a row.

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail};
use rotrie::Datum;
use serde_json::value::RawValue;

use super::members::{Members, Text};
use crate::input::Row;
use crate::input::doubts::Doubts;
use crate::input::options::{Column, InputOptions};
use crate::input::skipped::refuse_empty;
use crate::text::excerpt;
use crate::types::number::{DecimalMark, Notation};
use crate::types::{Field, KeyTypes, Shape};

/// The row, unless it is one to skip.
pub fn read<'a>(
    json: &'a RawValue,
    shape: &Shape,
    options: &InputOptions,
    doubts: Option<&Doubts>,
) -> Result<Option<Row<'a>>> {
    let cells = cells(json, shape, options)?;
    let key = shape.key(|at, field| {
        let datum = datum(cells[at], field, options)?;
        if let Some(doubts) = doubts.filter(|_| datum.is_some()) {
            doubts.see(at, field, cells[at].get().trim_matches('"').as_bytes());
        }
        Ok(datum)
    })?;
    let value = match shape.value {
        Some(field) => datum(cells[cells.len() - 1], field, options)?,
        None => Some(Datum::None),
    };
    Ok(key.zip(value).map(|(key, value)| Row { key, value }))
}

/// The part of the row for each field of `shape`.
fn cells<'a>(
    json: &'a RawValue,
    shape: &Shape,
    options: &InputOptions,
) -> Result<Vec<&'a RawValue>> {
    let is_chosen = !options.key_column.is_empty();
    let Some(members) = Members::of(json) else {
        if shape.fields().count() > 1 || is_chosen {
            bail!("{} is not a JSON object or array", excerpt(json.get().as_bytes()));
        }
        return Ok(vec![json]);
    };
    let is_flat = matches!(&members, Members::Array(items) if items.first().is_none_or(|it| !it.get().starts_with('[')));
    // A tuple is an array of its own, unless its fields are the row's.
    let is_nested = shape.has_tuples() && !is_chosen && !is_flat;
    let merged = if is_nested { shape.key_fields().len() - 1 } else { 0 };
    let columns = options.columns(shape).skip(merged);
    if let Members::Array(items) = &members
        && items.len() > columns.clone().count()
        && columns.clone().any(|column| column.is_none())
    {
        bail!("there are {} items; choose with --key-column and --value-column", items.len());
    }
    let is_taken =
        |at| columns.clone().any(|it| matches!(it, Some(&Column::Position(it)) if it == at));
    let mut free = (0..).filter(|&at| !is_taken(at));
    let find = |(field, column): (Field, Option<_>)| {
        let usual = if column.is_none() { free.next() } else { None };
        members.find(field.role, column, usual.unwrap_or_default())
    };
    let mut cells: Vec<_> =
        shape.fields().skip(merged).zip(columns.clone()).map(find).collect::<Result<_>>()?;
    if is_nested {
        match Members::of(cells[0]) {
            Some(Members::Array(fields)) if fields.len() == merged + 1 => {
                _ = cells.splice(..1, fields)
            }
            _ => bail!(
                "the key {} is not an array of {}; choose its fields with --key-column",
                excerpt(cells[0].get().as_bytes()),
                KeyTypes::of(shape.schema)
            ),
        }
    }
    Ok(cells)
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
        (b'"', true) => field.text(match string()?.0 {
            Cow::Borrowed(text) => Cow::Borrowed(text.as_bytes()),
            Cow::Owned(text) => Cow::Owned(text.into_bytes()),
        }),
        (b'"', false) => {
            field.parse(string()?.0.as_bytes(), Notation { grouped: true, ..options.notation() })
        }
        (b'-' | b'0'..=b'9', true) => field.text(Cow::Borrowed(raw.as_bytes())),
        // Read from its digits: a double would round an integer.
        (b'-' | b'0'..=b'9', false) => {
            let mark = Some(DecimalMark::Point);
            field.parse(raw.as_bytes(), Notation { mark, ..Notation::default() })
        }
        (_, true) => field.text(hex_object(json).ok_or_else(|| refuse(field.noun()))?.into()),
        (_, false) => Err(refuse(field.noun())),
    }
    .map(Some)
}

fn hex_object(json: &RawValue) -> Option<Vec<u8>> {
    let Members::Object(members) = Members::of(json)? else { return None };
    let [(name, digits)] = &members[..] else { return None };
    hex::decode(serde_json::from_str::<&str>(digits.get()).ok().filter(|_| name.0 == "hex")?).ok()
}
