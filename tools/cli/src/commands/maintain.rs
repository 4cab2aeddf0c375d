//! `rotrie backup`, `salvage` and `compact`

use std::fs;
use std::path::Path;

use anyhow::{Result, anyhow};
use rotrie::{AnyIndex, LostRange, Region, SalvageOptions};

use crate::args::CopyTo;
use crate::console::{self, Work};
use crate::inspect::is_damage;
use crate::interrupt;
use crate::output::{self, units};
use crate::text::{defuse, show};

pub fn backup(args: &CopyTo) -> Result<()> {
    interrupt::defer()?;
    let index = AnyIndex::open_read_only(&args.file)?;
    let _progress = console::progress("copying", Work::Unknown);
    Ok(index.backup(&args.new)?)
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
    for LostRange { keys, rows, damage, .. } in &salvaged.lost {
        report += &match keys {
            Some(keys) => format!("lost keys from {} to {}", show(keys.start()), show(keys.end())),
            None => "lost hashed keys, which have no range".to_owned(),
        };
        report += &format!("\n  {}; {damage}\n", units::counted(*rows, "row", "rows"));
    }
    if let Some(cause) = &salvaged.stale {
        report += &format!("any entry may be out of date\n  {cause}\n");
    }
    let copied = units::count(salvaged.entries);
    let expected = units::counted(salvaged.expected_entries, "entry", "entries");
    output::print(defuse(&format!("{report}copied {copied} of {expected}\n")))
}

pub fn compact(file: &Path) -> Result<()> {
    interrupt::defer()?;
    let index = AnyIndex::open(file)?;
    let before_bytes = index.stats().file_bytes;
    let progress = console::progress("compacting", Work::Unknown);
    while index.compact_step()? {
        interrupt::check()?;
    }
    index.close()?;
    drop(progress);
    let (before, after) = (units::bytes(before_bytes), units::bytes(fs::metadata(file)?.len()));
    output::print(format!("compacted from {before} to {after}\n"))
}
