//! A trie's bytes as it is filled, has every key replaced twice, and is emptied.

use crate::report::{Section, grouped, row};
use crate::subjects::{Kind, Shape};
use crate::{Scale, parallel};

const EMPTY_LIMIT_BYTES: u64 = 64 << 10;

/// Bytes for each key.
#[derive(Default)]
struct Footprint {
    full: u64,
    most_growing: u64,
    most_churning: u64,
    nearly_empty: u64,
    /// In all, since there are no keys.
    empty: u64,
}

fn measure(kind: Kind, shape: Shape, keys: u64) -> Footprint {
    let (mut trie, mut bytes) = (kind.with_seed(1), Footprint::default());
    for n in 0..keys {
        trie.insert(shape.key(n), n);
        if n >= keys / 16 {
            bytes.most_growing = bytes.most_growing.max(trie.stats().bytes as u64 / n);
        }
    }
    bytes.full = trie.stats().bytes as u64 / keys;
    for n in 0..2 * keys {
        trie.insert(shape.key(keys + n), keys + n);
        assert_eq!(trie.remove(shape.key(n)), Some(n));
        bytes.most_churning = bytes.most_churning.max(trie.stats().bytes as u64 / keys);
    }
    for left in (0..keys).rev() {
        assert_eq!(trie.remove(shape.key(2 * keys + left)), Some(2 * keys + left));
        if left == keys / 16 {
            bytes.nearly_empty = trie.stats().bytes as u64 / left;
        }
    }
    Footprint { empty: trie.stats().bytes as u64, ..bytes }
}

pub fn section(scale: Scale) -> Section {
    let keys = 1 << scale.costly_log2;
    let cases = Kind::ALL.map(|kind| [(kind, Shape::Uniform), (kind, Shape::Pairs)]).concat();
    let footprints = parallel::map(&cases, |&(kind, shape)| measure(kind, shape, keys));

    let heading = ["full", "most, growing", "most, churning", "with 1/16 left", "bytes when empty"];
    let mut rows = vec![row("trie, keys", heading)];
    for ((kind, shape), bytes) in cases.iter().zip(&footprints) {
        let cells =
            [bytes.full, bytes.most_growing, bytes.most_churning, bytes.nearly_empty, bytes.empty];
        rows.push(row(kind.label(shape.name()), cells.map(grouped)));
    }
    Section {
        name: "memory",
        title: "Bytes for each key",
        rows,
        finding: format!("Up to {} keys, with 8-byte values.", grouped(keys)),
        holds: footprints.iter().all(|bytes| bytes.empty < EMPTY_LIMIT_BYTES),
        plots: Vec::new(),
    }
}
