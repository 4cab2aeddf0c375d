//! `rotrie stats`

use anyhow::Result;
use rotrie::{AnyIndex, Schema, Stats};
use serde_json::{Map, Value, json};

use crate::args::Examine;
use crate::console::note;
use crate::inspect::{self, Image};
use crate::output;
use crate::output::report::{self, align};
use crate::output::units::{bytes, bytes_each, count, percent, ratio};

pub fn run(args: &Examine) -> Result<()> {
    let index = match AnyIndex::open_read_only(&args.file) {
        Ok(index) => index,
        Err(error) if inspect::is_damage(&error) => {
            let image = Image::open(&args.file)?;
            note(format_args!("{error}; these figures are from the last checkpoint"));
            return report::print(&inspect::checkpoint_stats(&image, &error), args.json);
        }
        Err(error) => return Err(error.into()),
    };
    let figures = Figures {
        version: Image::open(&args.file)?.header()?.version,
        schema: index.schema(),
        is_ordered: index.is_ordered(),
        stats: index.stats(),
    };
    if args.json {
        report::print(&to_json(&figures), true)
    } else {
        output::print(to_text(&figures))
    }
}

struct Figures {
    version: u32,
    schema: Schema,
    is_ordered: bool,
    stats: Stats,
}

/// The counters of a writer's own work and memory are left out: this handle has done none.
fn to_json(Figures { version, schema, is_ordered, stats }: &Figures) -> Value {
    let mut members = Map::new();
    members.extend(inspect::schema_members(*schema));
    let figures = json!({
        "ordered": is_ordered,
        "format_version": version,
        "entries": stats.entries,
        "sets": stats.sets,
        "file_bytes": stats.file_bytes,
        "live_bytes": stats.live_bytes,
        "bound_bytes": stats.bound_bytes,
        "skeleton_bytes": stats.skeleton_bytes,
        "storage_bytes": stats.storage_bytes,
        "padding_bytes": stats.padding_bytes,
        "metadata_bytes": stats.metadata_bytes,
        "free_bytes": stats.free_bytes,
        "log_bytes": stats.log_bytes,
        "pending": stats.pending,
        "sweep_next_set": stats.sweep_next_set,
        "sweep_credit": stats.sweep_credit,
    });
    members.extend(figures.as_object().cloned().unwrap_or_default());
    members.into()
}

fn to_text(Figures { version, schema, is_ordered, stats }: &Figures) -> String {
    let line = |name: &str, value: String| vec![name.to_owned(), value];
    let sweep = match stats.sweep_next_set {
        Some(set) => {
            format!("next at set {set}, with credit for {} entries", count(stats.sweep_credit))
        }
        None => "idle".to_owned(),
    };
    let order = if *is_ordered { "" } else { "; hashed, until `rotrie upgrade` orders them" };
    let summary = [
        line("format", version.to_string()),
        line("types", format!("{schema}{order}")),
        line("entries", count(stats.entries)),
        line("sets", count(stats.sets)),
        line("pending updates", count(stats.pending)),
        line("sweep", sweep),
    ];
    let figure = |figure: Option<f64>| figure.map_or("-".to_owned(), |x| format!("{x:.2}"));
    let is_small = bytes_each(stats.file_bytes, stats.entries).is_none();
    let share = |size, whole| figure(ratio(size, whole).filter(|_| !is_small));
    let each = |size| share(size, stats.entries);
    let total = |name: &str, size| {
        vec![name.to_owned(), bytes(size), each(size), share(size, stats.bound_bytes)]
    };
    let part = |name: &str, size| {
        vec![name.to_owned(), bytes(size), each(size), percent(size, stats.file_bytes)]
    };
    let heading = |last: &str| ["", "size", "bytes an entry", last].map(String::from).to_vec();
    let sizes = [
        heading("times random pairs"),
        total("random pairs", stats.bound_bytes),
        total("live pages", stats.live_bytes),
        total("file", stats.file_bytes),
        Vec::new(),
        heading("of the file"),
        part("storage", stats.storage_bytes),
        part("skeletons", stats.skeleton_bytes),
        part("padding", stats.padding_bytes),
        part("header, directory", stats.metadata_bytes),
        part("free", stats.free_bytes),
        vec!["log".to_owned(), bytes(stats.log_bytes), each(stats.log_bytes)],
    ];
    let remark = match stats.live_bytes < stats.bound_bytes {
        _ if is_small => "\nSo small a file is mostly its fixed pages, and has no size an entry.",
        true => "\nThese entries are not random: they have clusters or patterns, and so take less.",
        false => "",
    };
    format!(
        "{}\n{}\n\"Random pairs\" is the space bound: the least that as many random entries could take.{remark}\n",
        align(&summary, "", &[]),
        align(&sizes, "", &[false, true, true, true])
    )
}
