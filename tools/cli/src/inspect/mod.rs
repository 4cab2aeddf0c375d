//! Explains an index from its bytes. Nothing here writes, and damage stops only what it must.

mod block;
mod body;
mod entry;
mod findings;
mod image;
mod log;
mod overview;
mod page;
mod regions;
mod set;
mod trace;

use anyhow::Result;

pub use self::body::{Body, parts};
pub use self::entry::fence;
pub use self::findings::{Finding, findings, is_damage};
pub use self::image::{Image, log_path};
pub use self::log::{has_stray_log, note_stray_log};
pub use self::overview::{checkpoint_stats, joined, schema_members};
pub use self::regions::{Kind, Region, regions};
use crate::args::{Inspect, Part};
use crate::output::report;

/// `rotrie inspect`
pub fn run(args: &Inspect, asked: Option<&str>) -> Result<()> {
    let image = match args.part {
        Part::Page { .. } => Image::open_raw(&args.file)?,
        _ => Image::open(&args.file)?,
    };
    note_stray_log(&image);
    if let (Part::Header | Part::Page { .. }, Some(name)) = (&args.part, asked) {
        image.index(Some(name))?;
    }
    let report = match &args.part {
        Part::Header => overview::header(&image),
        Part::Directory => overview::directory(&image, asked)?,
        Part::Log => log::report(&image, asked)?,
        Part::Set { n } => set::report(&image, &image.index(asked)?, *n)?,
        Part::Key { key } => trace::report(&image, asked, key)?,
        Part::Page { n } => return page::print(&image, *n, args.json),
    };
    report::print(&report, args.json)
}
