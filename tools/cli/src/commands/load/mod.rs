//! `rotrie load`

mod target;

use std::io::Write;

use anyhow::{Result, anyhow, ensure};
use rotrie::{AnyNamedIndex, Database, DatabaseTransaction, ValueType};

use crate::args::Load;
use crate::console::{self, Work};
use crate::input::{Input, Pace, Reader};
use crate::output::{self, units};
use crate::types::Shape;
use crate::{choice, interrupt};

pub fn run(args: &Load, asked: Option<&str>) -> Result<()> {
    let input = Input::open(args.input.as_deref())?.with_progress("loading");
    interrupt::defer()?;
    let (mut database, is_new) = target::open_or_create(args, asked)?;
    let pace = if args.commit_every.is_some() { Pace::Prompt } else { Pace::Bulk };
    let reader = input.start(&args.reading, pace, &|| Ok(())).and_then(|mut reader| {
        let keeps_names = is_new && asked.is_none() && has_named_databases(&mut reader, args)?;
        Ok((reader, keeps_names))
    });
    if let Ok((_, true)) = reader {
        database = target::without_unnamed(database, args)?;
    }
    let mut loading = Loading {
        args,
        database: &database,
        open: None,
        rows: 0,
        committed_rows: 0,
        notes: vec![],
    };
    let result = reader.and_then(|(reader, _)| loading.all(reader, asked));
    let committed_rows = loading.committed_rows;
    drop(loading);
    match result {
        Ok(()) => Ok(database.close()?),
        Err(error) if committed_rows > 0 => {
            Err(anyhow!("{error:#}\n  (the first {committed_rows} rows are committed)"))
        }
        Err(error) => {
            if is_new {
                target::discard(database, &args.file);
            }
            Err(error)
        }
    }
}

/// A lone database becomes a new file's unnamed index, which is what a program's `Index` opens.
fn has_named_databases(reader: &mut Reader<'_>, args: &Load) -> Result<bool> {
    let Some(name) = next_name(reader) else { return Ok(false) };
    let has_several =
        reader.has_further_database(&std::path::absolute(&args.file)?.with_file_name(""))?;
    if !has_several {
        console::note(format_args!("the lone database `{name}` loses its name; --index keeps it"));
    }
    Ok(has_several)
}

fn next_name(reader: &Reader<'_>) -> Option<String> {
    reader.database()?.name.clone()
}

struct Loading<'a> {
    args: &'a Load,
    database: &'a Database,
    open: Option<DatabaseTransaction>,
    rows: u64,
    committed_rows: u64,
    /// To be told once all is committed.
    notes: Vec<String>,
}

impl Loading<'_> {
    fn all(&mut self, mut reader: Reader<'_>, asked: Option<&str>) -> Result<()> {
        let names = self.database.snapshot().names();
        // A file of just an unnamed index goes on taking one database, whatever that is called.
        if asked.is_none() && names != [""] && next_name(&reader).is_some() {
            while let Some(name) = next_name(&reader) {
                ensure!(
                    !name.contains(char::REPLACEMENT_CHARACTER),
                    "the name of the database `{name}` is not UTF-8; load it alone, with --index"
                );
                self.one(&mut reader, &name)?;
            }
        } else {
            let name = match asked {
                None if !names.is_empty() => {
                    &names[choice::position(&self.args.file, &names, None)?]
                }
                _ => asked.unwrap_or_default(),
            };
            self.one(&mut reader, name)?;
        }
        reader.end(
            "dump one with `mdb_dump -s NAME`, or load named ones into a new file without --index",
        )?;
        drop(reader);
        let progress = console::progress("writing", Work::Unknown);
        self.commit()?;
        drop(progress);
        self.notes.extend((self.rows == 0).then(|| "the input has no rows".into()));
        self.notes.iter().for_each(console::note);
        Ok(())
    }

    /// Loads the reader's next run of rows.
    fn one(&mut self, reader: &mut Reader<'_>, name: &str) -> Result<()> {
        let args = self.args;
        let index = target::find_or_create(self.transaction()?, args, name, reader.database())?;
        let (schema, rows_before, entries_before) =
            (index.schema(), self.rows, self.entries(&index));
        match args.commit_every {
            None => self.in_bulk(reader, &index)?,
            Some(commit_rows) => reader.read(Shape::of(schema), |row| {
                self.transaction()?.on(&index).insert(row.key, row.value)?;
                self.rows += 1;
                if self.rows % commit_rows == 0 { self.commit() } else { Ok(()) }
            })?,
        }
        // Where keys are unique, each row that added no entry took the place of another.
        let rows = self.rows - rows_before;
        let replaced = rows - (self.entries(&index) - entries_before);
        if replaced > 0 && !schema.is_multi() && schema.value() != ValueType::None {
            self.notes.push(format!(
                "{name}{}{} read, {} replaced; a key keeps its last value, or all of them in an index made with --multi",
                if name.is_empty() { "" } else { ": " },
                units::counted(rows, "row", "rows"),
                units::counted(replaced, "key", "keys"),
            ));
        }
        Ok(())
    }

    fn in_bulk(&mut self, reader: &mut Reader<'_>, index: &AnyNamedIndex) -> Result<()> {
        let (mut rows, mut progress) = (0, None);
        self.transaction()?.on(index).bulk_load_with(|push| {
            reader.read(Shape::of(index.schema()), |row| {
                rows += 1;
                Ok(push(row.key, row.value)?)
            })?;
            interrupt::check()?;
            progress = Some(console::progress("sorting", Work::Unknown));
            anyhow::Ok(())
        })?;
        self.rows += rows;
        Ok(())
    }

    fn transaction(&mut self) -> Result<&mut DatabaseTransaction> {
        let open = &mut self.open;
        Ok(match open {
            Some(transaction) => transaction,
            None => open.insert(self.database.write()?),
        })
    }

    fn entries(&mut self, index: &AnyNamedIndex) -> u64 {
        match &mut self.open {
            Some(transaction) => transaction.on(index).len(),
            None => self.database.snapshot().on(index).len(),
        }
    }

    fn commit(&mut self) -> Result<()> {
        let Some(transaction) = self.open.take() else { return Ok(()) };
        // Ctrl-C kills the program that feeds a pipe too, which looks like the end of the input.
        interrupt::check()?;
        transaction.commit()?;
        let earlier_rows = std::mem::replace(&mut self.committed_rows, self.rows);
        if self.args.commit_every.is_some() && self.rows > earlier_rows {
            let mut out = output::stdout();
            console::above_progress(|| {
                writeln!(out, "committed {}", self.rows).and_then(|()| out.flush())
            })?;
        }
        Ok(())
    }
}
