//! `rotrie get`, `put` and `delete`

use std::io::Write;

use anyhow::{Context, Result, bail};
use rotrie::{AnyIndex, Datum};

use super::Outcome;
use crate::args::{Delete, Keys, Put};
use crate::input::{Input, InputOptions, Pace, Row, Shape};
use crate::{interrupt, output};

pub fn get(args: &Keys) -> Result<Outcome> {
    let index = AnyIndex::open_read_only(&args.file)?;
    let (snapshot, shape) = (index.snapshot(), Shape::of(index.schema())?);
    let mut out = output::stdout();
    let mut outcome = Outcome::Done;
    for_each_key(args, shape, |Row { key, more_at_hand, .. }| {
        let mut is_found = false;
        if shape.multi {
            for entry in snapshot.values(key.clone()) {
                output::tsv(&mut out, &key, &entry?.1)?;
                is_found = true;
            }
        } else if let Some(value) = snapshot.get(key.clone())? {
            output::tsv(&mut out, &key, &value)?;
            is_found = true;
        }
        if !is_found {
            outcome = Outcome::Absent;
        }
        if !more_at_hand {
            out.flush()?;
        }
        Ok(())
    })?;
    out.flush()?;
    Ok(outcome)
}

pub fn put(args: &Put) -> Result<()> {
    interrupt::defer()?;
    let index = AnyIndex::open(&args.file)?;
    let shape = Shape::of(index.schema())?;
    let key = shape.key.argument(&args.key)?;
    let value = match (shape.value, &args.value) {
        (Some(field), Some(value)) => field.argument(value)?,
        (None, None) => Datum::None,
        (Some(_), None) => bail!("{}: a VALUE must follow the key", args.file.display()),
        (None, Some(_)) => bail!("{}: the index holds no values", args.file.display()),
    };
    let mut transaction = index.write()?;
    transaction.insert(key, value)?;
    transaction.commit()?;
    Ok(index.close()?)
}

pub fn delete(args: &Delete) -> Result<Outcome> {
    interrupt::defer()?;
    let index = AnyIndex::open(&args.keys.file)?;
    let shape = Shape::of(index.schema())?;
    let only_value = match &args.only_value {
        Some(value) => Some(shape.value.context("the index holds no values")?.argument(value)?),
        None => None,
    };
    let before = index.snapshot();
    let mut transaction = index.write()?;
    let mut outcome = Outcome::Done;
    for_each_key(&args.keys, shape, |Row { key, .. }| {
        // A key that is named twice was not absent.
        let was_there = match &only_value {
            Some(value) => {
                transaction.remove_entry(key.clone(), value.clone())?
                    || before.contains(key, value.clone())?
            }
            None => transaction.remove(key.clone())?.is_some() || before.get(key)?.is_some(),
        };
        if !was_there {
            outcome = Outcome::Absent;
        }
        Ok(())
    })?;
    drop(before);
    interrupt::check()?;
    transaction.commit()?;
    index.close()?;
    Ok(outcome)
}

fn for_each_key(
    args: &Keys,
    shape: Shape,
    mut visit: impl FnMut(Row<'_>) -> Result<()>,
) -> Result<()> {
    if args.keys.is_empty() {
        // A mistyped first key must not pass for a header.
        let reading = InputOptions { no_header: !args.reading.header, ..args.reading.clone() };
        return Input::open(None)?.read(shape.keys_only(), &reading, Pace::Prompt, visit);
    }
    let keys = args.keys.iter().map(|key| shape.key.argument(key)).collect::<Result<Vec<_>>>()?;
    keys.into_iter().try_for_each(|key| visit(Row { key, value: Datum::None, more_at_hand: true }))
}
