//! Which index of a file a command means.

use std::path::Path;

use anyhow::{Result, bail};
use rotrie::{AnyNamedIndex, Database};

use crate::text;

/// The position among `names` of the one that `--index` asked for. Without that, it is the unnamed
/// index or the only one.
pub fn position(file: &Path, names: &[impl AsRef<str>], asked: Option<&str>) -> Result<usize> {
    const MOST_LISTED: usize = 20;
    match names.iter().position(|name| name.as_ref() == asked.unwrap_or_default()) {
        Some(at) => return Ok(at),
        None if asked.is_none() && names.len() == 1 => return Ok(0),
        None => {}
    }
    let mut listed: Vec<_> = names.iter().take(MOST_LISTED).map(|it| label(it.as_ref())).collect();
    listed.extend((names.len() > MOST_LISTED).then(|| "and more: see `rotrie list`".to_owned()));
    let (file, listed) = (file.display(), listed.join(", "));
    match asked {
        _ if names.is_empty() => bail!("{file}: it holds no index; `rotrie load` makes one"),
        Some("") => bail!("{file}: it has no unnamed index; its indexes are {listed}"),
        Some(name) => bail!("{file}: it has no index named `{name}`; its indexes are {listed}"),
        None => bail!("{file}: choose one of its indexes with --index: {listed}"),
    }
}

/// That index of an open file.
pub fn index(database: &Database, file: &Path, asked: Option<&str>) -> Result<AnyNamedIndex> {
    let now = database.snapshot();
    let names = now.names();
    Ok(now.any_index(&names[position(file, &names, asked)?])?)
}

/// All of `names`, or just the one that was asked for.
pub fn narrowed(file: &Path, mut names: Vec<String>, asked: Option<&str>) -> Result<Vec<String>> {
    if asked.is_some() {
        let at = position(file, &names, asked)?;
        names = vec![names.swap_remove(at)];
    }
    Ok(names)
}

/// An index's name, for people.
pub fn label(name: &str) -> String {
    if name.is_empty() { "(unnamed)".into() } else { text::show_bytes(name.as_bytes()) }
}
