//! `rotrie backup`, `salvage`, `compact` and `upgrade`

use std::fs;
use std::path::Path;

use anyhow::{Result, anyhow};
use rotrie::{Database, Datum, LostRange, MAX_KEY_BYTES, Region, SalvageOptions};
use rotrie_format::header::VERSION;

use crate::args::CopyTo;
use crate::console::{self, Work};
use crate::inspect::is_damage;
use crate::interrupt;
use crate::output::{self, units};
use crate::text::{bytes_of, defuse, show};
use crate::types::spelled;

pub fn backup(args: &CopyTo) -> Result<()> {
    interrupt::defer()?;
    let database = Database::open_read_only(&args.file)?;
    let _progress = console::progress("copying", Work::Unknown);
    Ok(database.backup(&args.new)?)
}

pub fn salvage(args: &CopyTo, keep_stale: bool) -> Result<()> {
    interrupt::defer()?;
    let progress = console::progress("salvaging", Work::Unknown);
    let how = SalvageOptions::new().keep_stale(keep_stale);
    let salvaged = rotrie::salvage(&args.file, &args.new, &how).map_err(|error| {
        let in_log = error.damage().is_none_or(|damage| damage.region == Region::Log);
        let hint = if is_damage(&error) && in_log && !keep_stale { " (--keep-stale)" } else { "" };
        anyhow!("{error}{hint}")
    })?;
    drop(progress);
    let mut report = String::new();
    let copy = Database::open_read_only(&args.new)?.snapshot();
    for LostRange { index, keys, rows, damage, .. } in &salvaged.lost {
        let schema = copy.any_index(index)?.schema();
        let key = |key: &Datum<'_>| show(&spelled(key.as_ref(), schema));
        report += &match keys {
            Some(keys) if is_greatest(keys.end()) => {
                format!("lost keys from {} to the end", key(keys.start()))
            }
            Some(keys) => format!("lost keys from {} to {}", key(keys.start()), key(keys.end())),
            None => "lost hashed keys, which have no range".to_owned(),
        };
        let place =
            if index.is_empty() { String::new() } else { format!(" of the index `{index}`") };
        report += &format!("\n  {}{place}; {damage}\n", units::counted(*rows, "row", "rows"));
    }
    if let Some(cause) = &salvaged.stale {
        report += &format!("any entry may be out of date\n  {cause}\n");
    }
    let copied = units::count(salvaged.entries);
    let expected = units::counted(salvaged.expected_entries, "entry", "entries");
    output::print(defuse(&format!("{report}copied {copied} of {expected}\n")))
}

/// Whether `key` is the longest run of the highest character, which would take pages to print.
/// As the text of a tuple, that run is not UTF-8.
fn is_greatest(key: &Datum<'_>) -> bool {
    let is_highest = |bytes: &[u8]| bytes.len() > MAX_KEY_BYTES / 2 && bytes[0] >= 0xf4;
    match key {
        Datum::Tuple(tuple) => tuple
            .fields()
            .any(|field| is_greatest(&field) || field == Datum::Str("\u{fffd}".into())),
        _ => bytes_of(key).is_some_and(is_highest),
    }
}

pub fn upgrade(file: &Path) -> Result<()> {
    // Ctrl-C is not deferred: the rewrite is long, and one commit.
    let before_bytes = fs::metadata(file).map_or(0, |metadata| metadata.len());
    let progress = console::progress("upgrading", Work::Unknown);
    let was_old = rotrie::upgrade(file)?;
    drop(progress);
    let (before, after) = (units::bytes(before_bytes), units::bytes(fs::metadata(file)?.len()));
    output::print(match was_old {
        true => format!("upgraded to format {VERSION}, from {before} to {after}\n"),
        false => format!("already of format {VERSION}, with keys in order\n"),
    })
}

pub fn compact(file: &Path) -> Result<()> {
    interrupt::defer()?;
    let database = Database::open(file)?;
    let before_bytes = database.stats().file_bytes;
    let progress = console::progress("compacting", Work::Unknown);
    while database.compact_step()? {
        interrupt::check()?;
    }
    database.close()?;
    drop(progress);
    let (before, after) = (units::bytes(before_bytes), units::bytes(fs::metadata(file)?.len()));
    output::print(format!("compacted from {before} to {after}\n"))
}
