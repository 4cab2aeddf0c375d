//! `rotrie stats`

use anyhow::Result;
use rotrie::{AnyNamedIndex, Database, Stats};
use serde_json::{Value, json};

use crate::args::Examine;
use crate::console::note;
use crate::inspect::{self, Image};
use crate::output::report::{self, align};
use crate::output::units::{bytes, bytes_each, count, percent, ratio};
use crate::{choice, output};

pub fn run(args: &Examine, asked: Option<&str>) -> Result<()> {
    let database = match Database::open_read_only(&args.file) {
        Ok(database) => database,
        Err(error) if inspect::is_damage(&error) => {
            let image = Image::open(&args.file)?;
            let figures = inspect::checkpoint_stats(&image, asked, &error)?;
            note(format_args!("{error}; these figures are from the last checkpoint"));
            return report::print(&figures, args.json);
        }
        Err(error) => return Err(error.into()),
    };
    let now = database.snapshot();
    let indexes = now.names().len();
    let index = match &choice::narrowed(&args.file, now.names(), asked)?[..] {
        [name] => Some((name.clone(), now.any_index(name)?)),
        _ => None,
    };
    let part = index.as_ref().filter(|_| indexes > 1);
    let figures = Figures {
        version: Image::open(&args.file)?.header()?.version,
        indexes,
        is_part: part.is_some(),
        stats: part.map_or_else(|| Ok(database.stats()), |(_, index)| now.stats(index))?,
        index,
    };
    if args.json {
        report::print(&to_json(&figures), true)
    } else {
        output::print(to_text(&figures))
    }
}

struct Figures {
    version: u32,
    indexes: usize,
    /// The one that the figures are of, with its name, unless they are of several.
    index: Option<(String, AnyNamedIndex)>,
    /// Whether they leave out other indexes, and so what only the file has.
    is_part: bool,
    stats: Stats,
}

/// The counters of a writer's own work and memory are left out: this handle has done none.
fn to_json(Figures { version, indexes, index, is_part, stats }: &Figures) -> Value {
    let of_file = |figure: u64| (!is_part).then_some(figure);
    let figures = json!({
        "ordered": index.as_ref().map(|(_, index)| index.is_ordered()),
        "index": index.as_ref().map(|(name, _)| name),
        "indexes": indexes,
        "format_version": version,
        "entries": stats.entries,
        "sets": stats.sets,
        "file_bytes": of_file(stats.file_bytes),
        "live_bytes": stats.live_bytes,
        "bound_bytes": stats.bound_bytes,
        "skeleton_bytes": stats.skeleton_bytes,
        "storage_bytes": stats.storage_bytes,
        "padding_bytes": stats.padding_bytes,
        "metadata_bytes": of_file(stats.metadata_bytes),
        "free_bytes": of_file(stats.free_bytes),
        "log_bytes": of_file(stats.log_bytes),
        "pending": stats.pending,
        "sweep_next_set": stats.sweep_next_set,
        "sweep_credit": of_file(stats.sweep_credit),
    });
    inspect::joined(
        inspect::schema_members(index.as_ref().map(|(_, index)| index.schema())),
        figures,
    )
}

fn to_text(Figures { version, indexes, index, is_part, stats }: &Figures) -> String {
    let line = |name: &str, value: String| vec![name.to_owned(), value];
    let sweep = match stats.sweep_next_set {
        Some(set) => {
            format!("next at set {set}, with credit for {} entries", count(stats.sweep_credit))
        }
        None => "idle".to_owned(),
    };
    let mut summary = vec![line("format", version.to_string())];
    match index {
        Some((name, index)) => {
            let order = if index.is_ordered() {
                ""
            } else {
                "; hashed, until `rotrie upgrade` orders them"
            };
            summary
                .extend((*is_part || !name.is_empty()).then(|| line("index", choice::label(name))));
            summary.push(line("types", format!("{}{order}", index.schema())));
        }
        None => summary.push(line("indexes", format!("{indexes}; see `rotrie list`"))),
    }
    summary.extend([
        line("entries", count(stats.entries)),
        line("sets", count(stats.sets)),
        line("pending updates", count(stats.pending)),
    ]);
    summary.extend((!is_part).then(|| line("sweep", sweep)));
    let whole_bytes = if *is_part { stats.live_bytes } else { stats.file_bytes };
    let figure = |figure: Option<f64>| figure.map_or("-".to_owned(), |x| format!("{x:.2}"));
    let is_small = bytes_each(whole_bytes, stats.entries).is_none();
    let share = |size, whole| figure(ratio(size, whole).filter(|_| !is_small));
    let each = |size| share(size, stats.entries);
    let total = |name: &str, size| {
        vec![name.to_owned(), bytes(size), each(size), share(size, stats.bound_bytes)]
    };
    let part = |name: &str, size| {
        vec![name.to_owned(), bytes(size), each(size), percent(size, whole_bytes)]
    };
    let heading = |last: &str| ["", "size", "bytes an entry", last].map(String::from).to_vec();
    let mut sizes = vec![
        heading("times random pairs"),
        total("random pairs", stats.bound_bytes),
        total("live pages", stats.live_bytes),
    ];
    sizes.extend((!is_part).then(|| total("file", stats.file_bytes)));
    sizes.extend([
        Vec::new(),
        heading(if *is_part { "of the index" } else { "of the file" }),
        part("storage", stats.storage_bytes),
        part("skeletons", stats.skeleton_bytes),
        part("padding", stats.padding_bytes),
    ]);
    if !is_part {
        sizes.extend([
            part("header, directory", stats.metadata_bytes),
            part("free", stats.free_bytes),
            vec!["log".to_owned(), bytes(stats.log_bytes), each(stats.log_bytes)],
        ]);
    }
    let remark = match stats.live_bytes < stats.bound_bytes {
        _ if is_small => "\nSo small an index is mostly its fixed pages, and has no size an entry.",
        true => "\nThese entries are not random: they have clusters or patterns, and so take less.",
        false => "",
    };
    format!(
        "{}\n{}\n\"Random pairs\" is the space bound: the least that as many random entries could take.{remark}\n",
        align(&summary, "", &[]),
        align(&sizes, "", &[false, true, true, true])
    )
}
