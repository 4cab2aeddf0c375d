//! A table's integrity check. It reads the shadow tables as they are, through a cache of its own.

use super::cache::Cache;
use super::layout::Point;
use super::shadow::Meta;
use crate::error::Result;
use crate::host::ffi;

/// As for SQLite's own check.
const MOST_PROBLEMS: usize = 100;

/// A quick check verifies each leaf's checksum and place, and decodes no block.
pub fn find_damage(mut cache: Cache, meta: Meta, is_quick: bool) -> Result<Vec<String>> {
    let (mut problems, mut rows, mut leaves) = (Vec::new(), 0, 0);
    let mut next = Some(Point::default());
    while let Some(least) = next.filter(|_| problems.len() < MOST_PROBLEMS) {
        cache.trim();
        let at = cache.find(Some(&least), true)?;
        match count_rows(&mut cache, at, is_quick) {
            Ok(count) => rows += count as u64,
            Err(error) if error.code == ffi::CORRUPT_VTAB => problems.push(error.message),
            Err(error) => return Err(error),
        }
        (next, leaves) = (cache.directory.beyond(at).cloned(), leaves + 1);
    }
    if !problems.is_empty() {
        return Ok(problems);
    }
    let ([_, fences, stored], shadow) = (cache.shadow.names(), &cache.shadow);
    let count = |table| {
        let count = shadow.database.connection.statement(format!("SELECT count(*) FROM {table}"));
        count.integer(&[]).map(|count| count.unwrap_or(0).cast_unsigned())
    };
    for (found, expected, what) in [
        (rows, meta.rows, "rows"),
        (leaves, meta.leaves, "leaves in use"),
        (count(fences)?, leaves, "fences"),
        (count(stored)?, leaves, "stored leaves"),
    ] {
        if found != expected {
            let problem = format_args!("it has {found} {what}, and should have {expected}");
            problems.push(shadow.damaged(problem).message);
        }
    }
    Ok(problems)
}

fn count_rows(cache: &mut Cache, at: usize, is_quick: bool) -> Result<usize> {
    let leaf = cache.leaf(at)?;
    if is_quick {
        return leaf.size().map(|(rows, _)| rows).map_err(|fault| cache.faulty(at, fault));
    }
    let rows = leaf.check().map_err(|fault| cache.faulty(at, fault))?;
    cache.check_place(at, &rows, 0).map(|()| rows.len())
}
