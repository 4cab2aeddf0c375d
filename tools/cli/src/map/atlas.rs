//! What the pictures show, gathered in one pass over the file.

use std::collections::BTreeSet;

use rotrie_format::PAGE_BYTES;
use rotrie_format::directory::SetRecord;

use crate::console::{self, Work};
use crate::inspect::{self, Body, Image, Kind, Region};
use crate::output::units;
use crate::text;

/// The figures of one set, or of several neighbours.
#[derive(Clone, Default)]
pub struct SetFigures {
    pub fence: String,
    pub rows: f64,
    /// How many words the rows are spread over.
    pub span: f64,
    /// The bits spent on keys, values, byte strings, the skeleton and padding.
    pub bits: [f64; 5],
    pub is_damaged: bool,
}

pub struct Atlas {
    pub name: String,
    pub summary: String,
    pub has_byte_keys: bool,
    pub sets: Vec<SetFigures>,
    /// The pages that the file has or should have.
    pub pages: u32,
    pub damaged: BTreeSet<u32>,
    regions: Vec<Region>,
}

impl Atlas {
    pub fn survey(image: &Image) -> Self {
        let regions = inspect::regions(image);
        let is_bad = |region: &&Region| match region.kind {
            Kind::Header => image.slots[region.owner].is_err(),
            Kind::Directory => image.directories[region.owner].is_err(),
            _ => false,
        };
        // A forged header may claim any length for the directory.
        let pages_of = |region: &Region| {
            (region.extent.first.0..region.extent.end().0).take(image.pages() as usize)
        };
        let mut damaged: BTreeSet<u32> = regions.iter().filter(is_bad).flat_map(pages_of).collect();
        let records = image.sets().unwrap_or_default();
        let schema = image.header.map(|header| header.identity.schema);
        let progress = console::progress("reading sets", Work::Entries(records.len() as u64));
        let mut sets = Vec::new();
        for (record, schema) in progress.wrap_iter(records.iter()).zip(schema.iter().cycle()) {
            let before = damaged.len();
            damaged.extend(
                inspect::parts(record).flat_map(|(_, part)| Body::read(image, part).bad_pages),
            );
            let fence = text::show(&inspect::fence(record.fence, *schema));
            sets.push(SetFigures { fence, is_damaged: damaged.len() > before, ..figures(record) });
        }
        let name = image.path.file_name().unwrap_or_default().to_string_lossy();
        Self {
            name: text::defuse(&name).replace('\n', "\\n"),
            summary: summary(image, sets.len()),
            has_byte_keys: schema.is_some_and(|schema| schema.has_bytes()),
            sets,
            pages: regions.iter().map(|region| region.extent.end().0).max().unwrap_or(0),
            damaged,
            regions,
        }
    }

    /// Each kind of page that there is, with its size in bytes.
    pub fn legend(&self) -> Vec<(Kind, u64)> {
        let pages = self.census(0, self.pages);
        let sizes = Kind::ALL.into_iter().zip(pages.map(|pages| pages * PAGE_BYTES as u64));
        sizes.filter(|(_, bytes)| *bytes > 0).collect()
    }

    /// The file in cells of `cell_pages` pages. Damage always shows. Other kinds that share cells
    /// take turns, so that each gets its share of the picture.
    pub fn cells(&self, cell_pages: u32) -> Vec<Kind> {
        let mut owed = [0_i64; Kind::ALL.len()];
        let cell = |first: u32| {
            let pages = self.census(first, first.saturating_add(cell_pages));
            owed.iter_mut().zip(pages).for_each(|(owed, pages)| *owed += pages as i64);
            let present = Kind::ALL.into_iter().filter(|&kind| pages[kind as usize] > 0);
            let kind = present.clone().find(|&kind| kind <= Kind::Directory);
            let kind =
                kind.or(present.max_by_key(|&kind| owed[kind as usize])).unwrap_or(Kind::Unknown);
            owed[kind as usize] -= i64::from(cell_pages);
            kind
        };
        (0..self.pages).step_by(cell_pages as usize).map(cell).collect()
    }

    /// How many of the pages from `first` to before `end` are of each kind.
    fn census(&self, first: u32, end: u32) -> [u64; Kind::ALL.len()] {
        let mut pages = [0; Kind::ALL.len()];
        let start = self.regions.partition_point(|region| region.extent.end().0 <= first);
        for region in self.regions[start..].iter().take_while(|region| region.extent.first.0 < end)
        {
            let from = region.extent.first.0.max(first);
            let to = region.extent.end().0.clamp(from, end);
            let damaged = self.damaged.range(from..to).count() as u64;
            pages[Kind::Damaged as usize] += damaged;
            pages[region.kind as usize] += u64::from(to - from) - damaged;
        }
        pages
    }
}

fn summary(image: &Image, sets: usize) -> String {
    let size = units::bytes(image.file_bytes);
    let Some(header) = image.header else { return format!("{size}, with no intact header") };
    let entries = header.commit.entries;
    let mut parts = vec![
        header.identity.schema.to_string(),
        units::counted(entries, "entry", "entries")
            + if header.log.open { " at the last checkpoint" } else { "" },
        units::counted(sets as u64, "set", "sets"),
        size,
    ];
    parts.extend(
        units::ratio(image.file_bytes, entries).map(|each| format!("{each:.2} bytes an entry")),
    );
    parts.join("; ")
}

/// A run stands in for a set that has no body yet.
fn figures(record: &SetRecord<'_>) -> SetFigures {
    let Some(part) = record.body.or(record.run) else { return SetFigures::default() };
    let layout = part.layout;
    let rows = f64::from(layout.rows);
    let keys = rows * f64::from(layout.suffix_bits);
    let values = rows * f64::from(layout.value_bits);
    let strings = rows * f64::from(layout.end_bits()) + 8.0 * f64::from(layout.heap_bytes);
    let skeleton = 8.0 * layout.skeleton_bytes() as f64;
    let padding = 8.0 * part.extent().bytes() as f64 - keys - values - strings - skeleton;
    let span = f64::from(layout.root_balls) * f64::from(layout.suffix_bits).exp2();
    SetFigures {
        rows,
        span,
        bits: [keys, values, strings, skeleton, padding],
        ..SetFigures::default()
    }
}
