//! `rotrie dump`

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use rotrie::{AnyIndex, Datum};

use crate::args::Dump;
use crate::console::{self, Work};
use crate::formats::Format;
use crate::input::Shape;
use crate::output::{self, MdbWriter};

pub fn run(args: &Dump) -> Result<()> {
    let index = AnyIndex::open_read_only(&args.file)?;
    let (snapshot, shape) = (index.snapshot(), Shape::of(index.schema())?);
    let (entries, expected) = match range(args, shape)? {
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
    let mut out = output::stdout();
    let mut mdb = (args.format == Format::Mdb)
        .then(|| MdbWriter::begin(&mut out, index.schema(), &index.stats(), args.byte_order))
        .transpose()?;
    for (count, entry) in (0..).zip(entries) {
        let (key, value) = entry?;
        match (&mut mdb, args.format) {
            (Some(mdb), _) => mdb.entry(&mut out, &key, &value),
            (None, Format::Csv) => output::csv(&mut out, &key, &value),
            (None, Format::Jsonl) => output::jsonl(&mut out, &key, &value),
            (None, _) => output::tsv(&mut out, &key, &value),
        }?;
        if count % 4096 == 0 {
            progress.set_position(count);
        }
    }
    mdb.map_or(Ok(()), |mdb| mdb.end(&mut out))?;
    Ok(out.flush()?)
}

type Range = (Bound<Datum<'static>>, Bound<Datum<'static>>);

/// The keys that satisfy all of `--from`, `--to` and `--prefix`.
fn range(args: &Dump, shape: Shape) -> Result<Range> {
    let key = |key: &Option<OsString>| {
        key.as_ref().map(|key| shape.key.argument(key).map(Datum::into_owned)).transpose()
    };
    ensure!(
        args.prefix.is_none() || shape.key.is_text(),
        "{} keys have no prefixes; give --from and --to",
        shape.key.ty
    );
    let (from, to, prefix) = (key(&args.from)?, key(&args.to)?, key(&args.prefix)?);
    let end = match (to, prefix.as_ref().and_then(above)) {
        (Some(to), Some(above)) if to >= above => Excluded(above),
        (Some(to), _) => Included(to),
        (None, above) => above.map_or(Unbounded, Excluded),
    };
    Ok((from.max(prefix).map_or(Unbounded, Included), end))
}

/// The least key above all that start with `prefix`.
fn above(prefix: &Datum<'_>) -> Option<Datum<'static>> {
    let Datum::Bytes(prefix) = prefix else { return None };
    let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    Some(Datum::Bytes([&prefix[..last], &[prefix[last] + 1]].concat().into()))
}
