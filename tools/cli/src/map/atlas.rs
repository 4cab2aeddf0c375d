//! What the pictures show, gathered in one pass over the file.

use std::collections::{BTreeMap, BTreeSet};

use rotrie_format::PAGE_BYTES;
use rotrie_format::directory::IndexRecord;

use crate::console::{self, Work};
use crate::inspect::{self, Body, Image, Kind, Region};
use crate::output::units;
use crate::{choice, text};

/// The figures of one set, or of several neighbours.
#[derive(Clone, Default)]
pub struct SetFigures {
    /// Its number, after the name of any index.
    pub name: String,
    pub fence: String,
    pub rows: f64,
    /// How many words the rows are spread over.
    pub span: f64,
    /// The bits spent on keys, values, byte strings, the skeleton and padding.
    pub bits: [f64; 5],
    /// How many blocks have each encoding of keys, and each of values.
    pub encodings: [BTreeMap<&'static str, u64>; 2],
    pub is_damaged: bool,
}

impl SetFigures {
    /// The figures of neighbours, of which there is at least one, as if they were one set.
    pub fn merged(sets: &[Self]) -> Self {
        sets[1..].iter().fold(sets[0].clone(), |mut sum, set| {
            sum.rows += set.rows;
            sum.span += set.span;
            sum.is_damaged |= set.is_damaged;
            sum.bits.iter_mut().zip(set.bits).for_each(|(sum, bits)| *sum += bits);
            for (sum, counts) in sum.encodings.iter_mut().zip(&set.encodings) {
                counts.iter().for_each(|(name, count)| *sum.entry(name).or_default() += count);
            }
            sum
        })
    }

    /// How the rows are laid out, in words.
    pub fn layout(&self) -> String {
        let [keys, values] = self.encodings.each_ref().map(|counts| {
            let each =
                counts.iter().map(|(name, &count)| format!("{name} {}", units::count(count)));
            each.collect::<Vec<_>>().join(", ")
        });
        match self.encodings[0].values().sum() {
            0 => "flat rows".into(),
            blocks => {
                let blocks = units::counted(blocks, "block", "blocks");
                format!("{blocks}; keys: {keys}; values: {values}")
            }
        }
    }
}

pub struct Atlas {
    pub name: String,
    pub summary: String,
    /// What a word is to the keys, in the plural.
    pub words: &'static str,
    pub sets: Vec<SetFigures>,
    /// The pages that the file has or should have.
    pub pages: u32,
    pub damaged: BTreeSet<u32>,
    regions: Vec<Region>,
}

impl Atlas {
    /// Every page is tested, and the sets of `shown` are charted.
    pub fn survey(image: &Image, shown: &[IndexRecord<'_>]) -> Self {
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
        let indexes = image.indexes().unwrap_or_default();
        let records =
            indexes.iter().flat_map(|index| (0..).zip(&index.sets).map(move |set| (index, set)));
        let progress =
            console::progress("reading sets", Work::Entries(records.clone().count() as u64));
        let mut sets = Vec::new();
        for (index, (number, record)) in progress.wrap_iter(records) {
            let before = damaged.len();
            let read = |(_, part)| Body::read(image, part, index.shape.schema);
            let parts: Vec<_> = inspect::parts(record).map(read).collect();
            damaged.extend(parts.iter().flat_map(|part| &part.bad_pages));
            let owner =
                if shown.len() > 1 { choice::label(index.name) + " " } else { String::new() };
            // A run stands in for a set that has no body yet.
            sets.extend(shown.iter().any(|it| it.id == index.id).then(|| SetFigures {
                name: format!("{owner}set {number}"),
                fence: text::show(&inspect::fence(record.fence, index.shape)),
                is_damaged: damaged.len() > before,
                ..parts.last().map(figures).unwrap_or_default()
            }));
        }
        let name = image.path.file_name().unwrap_or_default().to_string_lossy();
        Self {
            name: text::defuse(&name).replace('\n', "\\n"),
            summary: summary(image, shown, indexes.len()),
            words: match shown {
                [index] if index.shape.has_hashed_keys() => "residues",
                [index] if index.shape.schema.has_byte_keys() => "eight-byte prefixes",
                _ => "possible keys",
            },
            sets,
            pages: regions.iter().map(|region| region.extent.end().0).max().unwrap_or(0),
            damaged,
            regions,
        }
    }

    /// How many sets have flat rows, and how the blocks of the others are encoded.
    pub fn layouts(&self) -> Vec<String> {
        let filled = self.sets.iter().filter(|set| set.rows > 0.0).cloned();
        let (flat, packed): (Vec<_>, Vec<_>) = filled.partition(|set| set.encodings[0].is_empty());
        let line = |sets: Vec<SetFigures>| {
            let count = units::counted(sets.len() as u64, "set", "sets");
            (!sets.is_empty()).then(|| format!("{count} in {}", SetFigures::merged(&sets).layout()))
        };
        [flat, packed].into_iter().filter_map(line).collect()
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

fn summary(image: &Image, shown: &[IndexRecord<'_>], indexes: usize) -> String {
    let size = units::bytes(image.file_bytes);
    let Some(header) = image.header else { return format!("{size}, with no intact header") };
    let unnamed = Vec::from_iter(image.unnamed());
    let shown = if shown.is_empty() { &unnamed } else { shown };
    let entries = shown.iter().map(|index| index.entries).fold(0, u64::saturating_add);
    let mut parts = vec![
        format!("format {}", header.version),
        match shown {
            [index] if index.name.is_empty() => index.shape.schema.to_string(),
            [index] => format!("{}: {}", choice::label(index.name), index.shape.schema),
            _ => units::counted(shown.len() as u64, "index", "indexes"),
        },
        units::counted(entries, "entry", "entries")
            + if header.log.open { " at the last checkpoint" } else { "" },
        units::counted(shown.iter().map(|index| index.sets.len() as u64).sum(), "set", "sets"),
        size,
    ];
    parts.push(match units::bytes_each(image.file_bytes, entries) {
        _ if shown.len() < indexes => format!("with the pages of all {indexes} indexes"),
        Some(each) => format!("{each:.2} bytes an entry"),
        None => "mostly a file's fixed cost".into(),
    });
    parts.join("; ")
}

fn figures(body: &Body) -> SetFigures {
    let layout = body.layout;
    let rows = f64::from(layout.rows);
    let mut encodings = <[BTreeMap<_, _>; 2]>::default();
    let [keys, values, strings] = if layout.has_blocks() {
        let mut values = 0.0;
        for block in body.blocks().filter_map(|block| block.content.ok()) {
            values += block.value_bits as f64;
            for (counts, name) in encodings.iter_mut().zip(block.encodings) {
                *counts.entry(name).or_default() += 1;
            }
        }
        [8.0 * f64::from(layout.block_bytes) - values, values, 0.0]
    } else {
        let strings = rows * f64::from(layout.end_bits()) + 8.0 * f64::from(layout.heap_bytes);
        [rows * f64::from(layout.suffix_bits), rows * f64::from(layout.value_bits), strings]
    };
    let skeleton = 8.0 * layout.skeleton_bytes() as f64;
    let padding = 8.0 * (layout.pages() * PAGE_BYTES) as f64 - keys - values - strings - skeleton;
    let span = f64::from(layout.root_balls) * f64::from(layout.suffix_bits).exp2();
    let bits = [keys, values, strings, skeleton, padding];
    SetFigures { rows, span, bits, encodings, ..SetFigures::default() }
}
