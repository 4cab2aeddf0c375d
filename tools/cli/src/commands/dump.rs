//! `rotrie dump`

use std::cmp::Ordering;
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::ops::Bound::{self, Included, Unbounded};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use rotrie::{Database, DatabaseSnapshot, Datum, KeyType, Stats};

use crate::args::Dump;
use crate::console::{self, Work};
use crate::formats::Format;
use crate::output::{self, MdbWriter};
use crate::types::{Shape, spelled};
use crate::{choice, text};

pub fn run(args: &Dump, asked: Option<&str>) -> Result<()> {
    let database = Database::open_read_only(&args.file)?;
    let (now, stats) = (database.snapshot(), database.stats());
    let mut out = output::stdout();
    for name in names(args, &now, asked)? {
        one(args, &now, &name, &stats, &mut out)?;
    }
    Ok(out.flush()?)
}

/// Only LMDB's format has a place for several indexes.
fn names(args: &Dump, now: &DatabaseSnapshot, asked: Option<&str>) -> Result<Vec<String>> {
    let mut names = now.names();
    let is_whole = [&args.from, &args.to, &args.prefix].iter().all(|bound| bound.is_none());
    if args.format != Format::Mdb || asked.is_some() || !is_whole || names.len() < 2 {
        let at = choice::position(&args.file, &names, asked)?;
        names = vec![names.swap_remove(at)];
    } else if names[0].is_empty() {
        ensure!(
            now.on(&now.any_index(&names.remove(0))?).is_empty(),
            "{}: LMDB keeps the names of its databases where the unnamed index would go; \
             dump one index at a time, with --index NAME or --index ''",
            args.file.display()
        );
    }
    if args.format == Format::Mdb {
        names.iter().try_for_each(|name| MdbWriter::check_name(name))?;
    }
    Ok(names)
}

fn one(
    args: &Dump,
    now: &DatabaseSnapshot,
    name: &str,
    stats: &Stats,
    out: &mut output::Out,
) -> Result<()> {
    let index = now.any_index(name)?;
    let (snapshot, schema) = (now.on(&index), index.schema());
    let Selection { range, prefix } = Selection::of(args, Shape::of(schema))?;
    let (entries, expected) = match range {
        (Unbounded, Unbounded) => (snapshot.iter(), snapshot.len()),
        range => {
            let expected = snapshot.estimate_count(range.clone());
            (snapshot.range(range), expected.with_context(|| args.file.display().to_string())?)
        }
    };
    // On a terminal, the rows are their own progress.
    let progress = match io::stdout().is_terminal() {
        true => ProgressBar::hidden(),
        false => console::progress("dumping", Work::Entries(expected)),
    };
    let mut mdb = (args.format == Format::Mdb)
        .then(|| MdbWriter::begin(out, name, schema, stats, args.byte_order))
        .transpose()?;
    for (count, entry) in (0..).zip(entries) {
        let (key, value) = entry?;
        if prefix.as_ref().is_some_and(|prefix| !starts_with(&key, prefix)) {
            break;
        }
        match (&mut mdb, args.format) {
            (Some(mdb), _) => mdb.entry(out, &key, &value)?,
            (None, Format::Csv) => output::csv(out, &spelled(key, schema), &value)?,
            (None, Format::Jsonl) => output::jsonl(out, &spelled(key, schema), &value)?,
            (None, _) => output::tsv(out, &spelled(key, schema), &value)?,
        }
        if count % 4096 == 0 {
            progress.set_position(count);
        }
    }
    Ok(mdb.map_or(Ok(()), |mdb| mdb.end(out))?)
}

/// The keys in `range`, up to the first that lacks `prefix`.
struct Selection {
    range: (Bound<Datum<'static>>, Bound<Datum<'static>>),
    prefix: Option<Datum<'static>>,
}

impl Selection {
    fn of(args: &Dump, shape: Shape) -> Result<Self> {
        let key = |key: &Option<OsString>| key.as_ref().map(|key| shape.bound(key)).transpose();
        ensure!(
            args.prefix.is_none()
                || matches!(shape.schema.key(), KeyType::Bytes | KeyType::Str | KeyType::Tuple),
            "{} keys have no prefixes; give --from and --to",
            shape.first().ty
        );
        let (from, to, prefix) = (key(&args.from)?, key(&args.to)?, key(&args.prefix)?);
        let start = from.into_iter().chain(prefix.clone()).max_by(order_of_starts);
        Ok(Self {
            range: (start.map_or(Unbounded, Included), to.map_or(Unbounded, Included)),
            prefix,
        })
    }
}

fn order_of_starts(one: &Datum<'_>, other: &Datum<'_>) -> Ordering {
    match (one, other) {
        (Datum::Tuple(one), Datum::Tuple(other)) => one.fields().cmp(other.fields()),
        _ => one.cmp(other),
    }
}

fn starts_with(key: &Datum<'_>, prefix: &Datum<'_>) -> bool {
    match (key, prefix) {
        (Datum::Tuple(key), Datum::Tuple(prefix)) => {
            key.fields().zip(prefix.fields()).all(|(own, wanted)| own == wanted)
        }
        _ => text::bytes_of(key)
            .zip(text::bytes_of(prefix))
            .is_some_and(|(it, start)| it.starts_with(start)),
    }
}
