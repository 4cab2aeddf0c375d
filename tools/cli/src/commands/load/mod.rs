//! `rotrie load`

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use rotrie::{Any, AnyIndex, ErrorKind, KeyType, Options, Schema, Transaction, ValueType};

use crate::args::{Construction, Creation, Load};
use crate::console::{self, Work};
use crate::input::{Input, InputOptions, Pace, Shape};
use crate::inspect::{Image, log_path};
use crate::interrupt;
use crate::output::{self, units};

pub fn run(args: &Load) -> Result<()> {
    let input = Input::open(args.input.as_deref())?.with_progress("loading");
    interrupt::defer()?;
    let (index, is_new) = open_or_create(args)?;
    let (mut committed_rows, entries_before) = (0, index.len());
    let result = match args.commit_every {
        None => all_or_nothing(&index, input, &args.reading),
        Some(n) => in_commits(&index, input, &args.reading, n.get(), &mut committed_rows),
    };
    match result {
        Ok(rows) => {
            note_losses(index.schema(), rows, index.len() - entries_before);
            Ok(index.close()?)
        }
        Err(error) if committed_rows > 0 => {
            Err(anyhow!("{error:#}\n  (the first {committed_rows} rows are committed)"))
        }
        Err(error) => {
            if is_new {
                discard(index, &args.file);
            }
            Err(error)
        }
    }
}

/// Where keys are unique, each row that added no entry took the place of another.
fn note_losses(schema: Schema, rows: u64, added_entries: u64) {
    let replaced = rows - added_entries;
    if rows == 0 {
        console::note("the input has no rows");
    } else if replaced > 0 && !schema.is_multi() && schema.value() != ValueType::None {
        console::note(format_args!(
            "{} read, {} replaced; a key keeps its last value, or all of them in an index made with --multi",
            units::counted(rows, "row", "rows"),
            units::counted(replaced, "key", "keys"),
        ));
    }
}

fn open_or_create(args: &Load) -> Result<(AnyIndex, bool)> {
    let mut options = Options::new();
    if let Some(bytes) = args.memory {
        options = options.memory_cap(bytes);
    }
    // Checked before a writer opens the file, which may recover it: a refusal changes nothing.
    if let Some(image) = Image::open(&args.file).ok().filter(|image| image.header.is_some()) {
        check_agrees(&args.creation, &image).with_context(|| args.file.display().to_string())?;
    }
    match AnyIndex::open_with(&args.file, &options) {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        opened => return Ok((opened?, false)),
    }
    let Creation { key, value, multi, seed, construction } = args.creation;
    let schema = Schema::new(key.unwrap_or(KeyType::U64), value.unwrap_or(ValueType::U64), multi);
    options = options.schema(schema.context("these types do not go together")?);
    if let Some(seed) = seed {
        options = options.seed(seed);
    }
    if construction == Some(Construction::Budget) {
        options = options.construction(rotrie::Construction::Budget);
    }
    Ok((AnyIndex::create_with(&args.file, &options)?, true))
}

/// An option that an existing index cannot honour is an error, not something to ignore.
fn check_agrees(asked: &Creation, image: &Image) -> Result<()> {
    let identity = image.header()?.identity;
    let schema = image.shape()?.schema;
    let agreements = [
        (asked.key.is_none_or(|key| key == schema.key()), "--key"),
        (asked.value.is_none_or(|value| value == schema.value()), "--value"),
        (!asked.multi || schema.is_multi(), "--multi"),
    ];
    for (agrees, option) in agreements {
        ensure!(agrees, "the index has {schema}, and {option} cannot change that");
    }
    ensure!(
        asked.seed.is_none_or(|seed| seed == identity.seed),
        "the index has another seed, and --seed cannot change that"
    );
    ensure!(
        asked.construction.is_none_or(|kind| (kind == Construction::Budget) == identity.budget),
        "the index has the other construction, and --construction cannot change that"
    );
    Ok(())
}

fn all_or_nothing(index: &AnyIndex, input: Input, reading: &InputOptions) -> Result<u64> {
    let mut loader = index.loader()?;
    let shape = Shape::of(index.schema())?;
    let mut rows = 0;
    input.read(shape, reading, Pace::Bulk, |row| {
        rows += 1;
        Ok(loader.push(row.key, row.value)?)
    })?;
    // Ctrl-C kills the program that feeds a pipe too, which looks like the end of the input.
    interrupt::check()?;
    let _progress = console::progress("writing", Work::Unknown);
    loader.commit()?;
    Ok(rows)
}

fn in_commits(
    index: &AnyIndex,
    input: Input,
    reading: &InputOptions,
    commit_rows: u64,
    committed_rows: &mut u64,
) -> Result<u64> {
    let mut out = output::stdout();
    let mut commit = |transaction: Transaction<Any, Any>, rows| -> Result<()> {
        interrupt::check()?;
        transaction.commit()?;
        *committed_rows = rows;
        Ok(console::above_progress(|| {
            writeln!(out, "committed {rows}").and_then(|()| out.flush())
        })?)
    };
    let (mut open, mut rows) = (None, 0);
    input.read(Shape::of(index.schema())?, reading, Pace::Prompt, |row| {
        let transaction = match &mut open {
            Some(transaction) => transaction,
            None => open.insert(index.write()?),
        };
        transaction.insert(row.key, row.value)?;
        rows += 1;
        open.take_if(|_| rows % commit_rows == 0).map_or(Ok(()), |full| commit(full, rows))
    })?;
    open.map_or(Ok(()), |last| commit(last, rows))?;
    Ok(rows)
}

/// Removes an index that this load made. Its name goes while the lock still keeps writers out.
fn discard(index: AnyIndex, path: &Path) {
    if let Err(error) = fs::remove_file(path) {
        console::note(format_args!("{}: the empty index stays: {error}", path.display()));
        return;
    }
    // There is a log only if a commit was tried.
    let _ = fs::remove_file(log_path(path));
    drop(index);
}
