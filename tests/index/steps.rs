//! The work for each key is bounded, whatever the size of the index: counted, not timed.

use rotrie::{BytesIndex, Index, Key, MultiIndex, Multiplicity, Value};

use crate::support::{Shape, real_sets, scatter, scratch, steps_of};

/// The most steps of a lookup.
const READ_BOUND: u64 = 64;
/// The most steps of a transaction of one update, with all the sweeping and checkpointing that it
/// pays for. Rebuilding one set takes over 100,000.
const WRITE_BOUND: u64 = 10_000;

/// Loads `loaded` entries, then inserts and removes one a commit, past several rebuilds.
fn assert_bounded<'a, K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity>(
    index: &Index<K, V, M>,
    loaded: u64,
    updates: u64,
    entry: impl Fn(u64) -> (K::Arg<'a>, V::Arg<'a>),
) {
    index.bulk_load((0..loaded).map(&entry)).unwrap();
    let (mut most_read, mut most_written) = (0, 0);
    for number in 0..updates {
        let (now, (key, value)) = (index.snapshot(), entry(scatter(number) % (loaded + updates)));
        most_read = steps_of(|| _ = now.contains(key, value).unwrap()).max(most_read);
        drop(now);
        let written = steps_of(|| {
            let mut tx = index.write().unwrap();
            let (key, value) = entry(if number % 4 == 3 { number / 4 } else { loaded + number });
            match number % 4 {
                3 => drop(tx.remove_entry(key, value).unwrap()),
                _ => drop(tx.insert(key, value).unwrap()),
            }
            tx.commit_deferred().unwrap();
        });
        most_written = written.max(most_written);
    }
    let stats = index.stats();
    println!("{loaded} entries: {most_read} steps a read, {most_written} a write");
    assert!(stats.merges >= 3 && stats.checkpoints >= 3, "{stats:?}");
    assert!((2..=READ_BOUND).contains(&most_read) && (500..=WRITE_BOUND).contains(&most_written));
}

#[test]
fn the_bound_holds_at_every_size() {
    for loaded in [1 << 12, 1 << 17, 1 << 22] {
        let (_folder, path) = scratch();
        let index = Index::<u64, u64>::create_with(&path, &real_sets()).unwrap();
        assert_bounded(&index, loaded, 70_000, |number| (Shape::Uniform.key(number), number));
    }
}

#[test]
fn the_bound_holds_for_every_shape_of_keys() {
    for shape in Shape::ALL {
        let (_folder, path) = scratch();
        let index = Index::<u64, u64>::create_with(&path, &real_sets()).unwrap();
        assert_bounded(&index, 100_000, 70_000, |number| (shape.key(number), scatter(number)));
    }
}

#[test]
fn the_bound_holds_for_one_key_with_many_values() {
    let (_folder, path) = scratch();
    let index = MultiIndex::<u64, u64>::create_with(&path, &real_sets()).unwrap();
    assert_bounded(&index, 1 << 21, 70_000, |number| (7, scatter(number)));
}

#[test]
fn long_shared_prefixes_cost_only_halvings_of_the_fences() {
    let most_probes = |key: &dyn Fn(u64) -> String| {
        let keys: Vec<String> = (0..50_000).map(key).collect();
        let index = BytesIndex::<u32>::in_memory_with(&real_sets()).unwrap();
        index.bulk_load(keys.iter().map(|key| (key.as_bytes(), 1))).unwrap();
        let probes = keys
            .iter()
            .map(|key| steps_of(|| assert_eq!(index.get(key.as_bytes()).unwrap(), Some(1))));
        probes.max().unwrap()
    };
    let shared = most_probes(&|number| format!("{number:0400}"));
    let unrelated = most_probes(&|number| format!("{:016x}", scatter(number)).repeat(25));
    // A set has at most 256 fences, which are halved by their words and then by their bytes.
    assert!(shared <= unrelated + 2 * 8, "{shared} steps against {unrelated}");
}

#[test]
fn a_removal_walks_over_no_tombstone_beyond_its_range() {
    let index = MultiIndex::<u64, u64>::in_memory_with(&real_sets()).unwrap();
    index.bulk_load((0..16_000).map(|key| (key, 0))).unwrap();
    let mut tx = index.write().unwrap();
    let removals =
        (0..16_000).rev().map(|key| steps_of(|| assert_eq!(tx.remove(key).unwrap(), Some(0))));
    let most = removals.max().unwrap();
    assert!(most < 2000, "{most}");
}

#[test]
fn ordered_reads_and_old_snapshots_cost_at_most_a_tail() {
    let index = Index::<u64, u64>::in_memory_with(&real_sets()).unwrap();
    index.bulk_load((0..100_000).map(|key| (key, 0))).unwrap();
    let (old, mut most_ordered) = (index.snapshot(), 0);
    for commit in 1..20_000 {
        crate::support::put(&index, [(7, commit)]);
        if commit % 1500 == 0 {
            let steps =
                steps_of(|| assert_eq!(index.snapshot().floor(7).unwrap(), Some((7, commit))));
            most_ordered = most_ordered.max(steps);
        }
    }
    assert!(most_ordered <= 4096 * 13, "{most_ordered}");
    assert!(steps_of(|| assert_eq!(old.get(7).unwrap(), Some(0))) <= 4096 + READ_BOUND);
}

#[test]
fn what_a_range_has_verified_is_not_verified_again() {
    let (_folder, path) = scratch();
    let index = Index::<u64, u64>::create_with(&path, &real_sets()).unwrap();
    index.bulk_load((0..20_000).map(|number| (scatter(number), number))).unwrap();
    index.close().unwrap();
    let now = Index::<u64, u64>::open_read_only(&path).unwrap().snapshot();
    let [first, second] = [(); 2].map(|()| steps_of(|| _ = now.ceiling(1 << 63).unwrap()));
    assert!(2 * second < first, "{first} steps, then {second}");
    assert_eq!(now.iter().count(), 20_000);
    let lookup = |number| steps_of(|| _ = now.get(scatter(number)).unwrap());
    assert!((0..20_000).map(lookup).all(|steps| steps <= READ_BOUND));
}
