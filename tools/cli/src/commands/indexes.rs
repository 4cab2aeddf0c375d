//! `rotrie list`, `rename` and `drop`

use std::path::Path;

use anyhow::{Context, Result};
use rotrie::{Database, DatabaseTransaction};
use serde_json::json;

use crate::args::Examine;
use crate::inspect::{joined, schema_members};
use crate::output::{self, report, units};
use crate::types::KeyTypes;
use crate::{choice, interrupt};

pub fn list(args: &Examine, asked: Option<&str>) -> Result<()> {
    let now = Database::open_read_only(&args.file)?.snapshot();
    let heading = ["index", "key", "value", "multi", "entries", "size"].map(String::from);
    let (mut objects, mut lines) = (Vec::new(), vec![heading.to_vec()]);
    for name in choice::narrowed(&args.file, now.names(), asked)? {
        let index = now.any_index(&name)?;
        let (schema, stats) = (index.schema(), now.stats(&index)?);
        let figures = json!({
            "ordered": index.is_ordered(),
            "entries": stats.entries,
            "live_bytes": stats.live_bytes,
        });
        objects
            .push(joined(joined(json!({ "name": name }), schema_members(Some(schema))), figures));
        lines.push(vec![
            choice::label(&name),
            KeyTypes::of(schema).to_string() + if index.is_ordered() { "" } else { ", hashed" },
            schema.value().to_string(),
            if schema.is_multi() { "yes" } else { "no" }.into(),
            units::count(stats.entries),
            units::bytes(stats.live_bytes),
        ]);
    }
    match args.json {
        true => report::print(&json!({ "indexes": objects }), true),
        false => {
            output::print(report::align(&lines, "", &[false, false, false, false, true, true]))
        }
    }
}

pub fn rename(file: &Path, asked: Option<&str>, new: &str) -> Result<()> {
    change(file, asked, |transaction, name| transaction.rename_index(name, new))
}

pub fn remove(file: &Path, asked: Option<&str>) -> Result<()> {
    change(file, asked, DatabaseTransaction::drop_index)
}

fn change(
    file: &Path,
    asked: Option<&str>,
    change: impl FnOnce(&mut DatabaseTransaction, &str) -> rotrie::Result<()>,
) -> Result<()> {
    // Even a file's only index is not dropped on a guess.
    let name = asked.with_context(|| format!("{}: name the index with --index", file.display()))?;
    interrupt::defer()?;
    let database = Database::open(file)?;
    choice::index(&database, file, asked)?;
    let mut transaction = database.write()?;
    change(&mut transaction, name)?;
    transaction.commit()?;
    Ok(database.close()?)
}
