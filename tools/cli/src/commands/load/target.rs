//! The file and the index that a load goes into, which it makes if need be.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use rotrie::{AnyNamedIndex, Database, DatabaseTransaction, ErrorKind, Options, Schema, ValueType};

use crate::args::{Construction, Creation, Load};
use crate::console;
use crate::input;
use crate::inspect::{Image, log_path};
use crate::types::{KeyTypes, Type};

fn options(args: &Load) -> Options {
    let mut options = Options::new();
    if let Some(bytes) = args.memory {
        options = options.memory_cap(bytes);
    }
    if let Some(seed) = args.creation.seed {
        options = options.seed(seed);
    }
    if args.creation.construction == Some(Construction::Budget) {
        options = options.construction(rotrie::Construction::Budget);
    }
    options
}

/// The file, and whether it is new. If no name is asked for, a new one has an unnamed index.
pub fn open_or_create(args: &Load, asked: Option<&str>) -> Result<(Database, bool)> {
    // Checked before a writer opens the file, which may recover it: a refusal changes nothing.
    if let Some(image) = Image::open(&args.file).ok().filter(|image| image.header.is_some()) {
        check_file(&args.creation, &image, asked)
            .with_context(|| args.file.display().to_string())?;
    }
    match Database::open_with(&args.file, &options(args)) {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        opened => return Ok((opened?, false)),
    }
    let options = match asked.unwrap_or_default() {
        "" => options(args).schema(new_schema(&args.creation, None)),
        _ => options(args),
    };
    Ok((Database::create_with(&args.file, &options)?, true))
}

/// Makes a new file again without its unnamed index, which could never be dropped.
pub fn without_unnamed(database: Database, args: &Load) -> Result<Database> {
    discard(database, &args.file);
    Ok(Database::create_with(&args.file, &options(args))?)
}

pub fn find_or_create(
    transaction: &mut DatabaseTransaction,
    args: &Load,
    name: &str,
    source: Option<&input::Database>,
) -> Result<AnyNamedIndex> {
    match transaction.any_index(name) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Ok(transaction.create_index(name, new_schema(&args.creation, source))?)
        }
        found => {
            let index = found?;
            check_types(&args.creation, name, index.schema())
                .with_context(|| args.file.display().to_string())?;
            Ok(index)
        }
    }
}

/// The named databases of one dump differ, so each says what the options leave open.
fn new_schema(asked: &Creation, source: Option<&input::Database>) -> Schema {
    let source = source.filter(|source| source.name.is_some());
    let (key, value) = match (source, &asked.key) {
        (Some(source), None) => source.types(),
        _ => (Type::U64, ValueType::U64),
    };
    let multi = asked.multi || source.is_some_and(|source| source.repeats_keys.is_some());
    asked.key.clone().unwrap_or(key.into()).schema(asked.value.unwrap_or(value), multi)
}

/// An option that an existing file cannot honour is an error, not something to ignore.
fn check_file(asked: &Creation, image: &Image, name: Option<&str>) -> Result<()> {
    let (identity, indexes) = (image.header()?.identity, image.indexes().unwrap_or_default());
    // Among several, the input may yet name another.
    let name = name.or((indexes.len() == 1).then_some(""));
    if let Some(index) = indexes.iter().find(|index| Some(index.name) == name) {
        check_types(asked, index.name, index.shape.schema)?;
    }
    ensure!(
        asked.seed.is_none_or(|seed| seed == identity.seed),
        "the file has another seed, and --seed cannot change that"
    );
    ensure!(
        asked.construction.is_none_or(|kind| (kind == Construction::Budget) == identity.budget),
        "the file has the other construction, and --construction cannot change that"
    );
    Ok(())
}

fn check_types(asked: &Creation, name: &str, schema: Schema) -> Result<()> {
    let agreements = [
        (asked.key.as_ref().is_none_or(|key| *key == KeyTypes::of(schema)), "--key"),
        (asked.value.is_none_or(|value| value == schema.value()), "--value"),
        (!asked.multi || schema.is_multi(), "--multi"),
    ];
    let name = if name.is_empty() { String::new() } else { format!(" `{name}`") };
    for (agrees, option) in agreements {
        ensure!(agrees, "the index{name} has {schema}, and {option} cannot change that");
    }
    Ok(())
}

/// Removes a file that this load made. Its name goes while the lock still keeps writers out.
pub fn discard(database: Database, path: &Path) {
    if let Err(error) = fs::remove_file(path) {
        console::note(format_args!("{}: the empty index stays: {error}", path.display()));
        return;
    }
    // There is a log only if a commit was tried.
    let _ = fs::remove_file(log_path(path));
    drop(database);
}
