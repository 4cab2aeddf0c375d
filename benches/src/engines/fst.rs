//! The `fst` crate's map. It cannot be changed once built, so it is a yardstick of size only.

use anyhow::{Result, ensure};
use fst::Map;

use crate::key::{Key, Pair};

pub fn bytes<K: Key>(sorted: &[Pair<K>]) -> Result<usize> {
    let map = Map::from_iter(sorted.iter().map(|&(key, value)| (key.sortable(), value)))?;
    let is_whole = sorted.iter().all(|&(key, value)| map.get(key.sortable()) == Some(value));
    ensure!(is_whole, "fst lost a pair");
    Ok(map.as_fst().size())
}
