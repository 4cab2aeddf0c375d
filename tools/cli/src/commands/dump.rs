//! `rotrie dump`

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::ops::Bound;

use anyhow::{Result, ensure};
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
    let (entries, expected) = if args.from.is_none() && args.to.is_none() {
        (snapshot.iter(), snapshot.len())
    } else {
        let file = args.file.display();
        ensure!(!shape.key.is_text(), "{file}: byte keys have no order for --from and --to");
        let range = (bound(shape, args.from.as_ref())?, bound(shape, args.to.as_ref())?);
        (snapshot.range(range.clone()), snapshot.estimate_count(range)?)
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

fn bound(shape: Shape, key: Option<&OsString>) -> Result<Bound<Datum<'static>>> {
    key.map_or(Ok(Bound::Unbounded), |key| shape.key.integer_argument(key).map(Bound::Included))
}
