//! Work that must grow no faster than what is asked for: counted at two sizes, not timed.

use rotrie::testing::steps_taken;
use rotrie::{
    Any, AnyIndex, Datum, Index, Iter, KeyType, Options, Schema, SweepDriver, Transaction,
    ValueType,
};

use crate::support::{put, scatter, scratch};

type Entry = (Datum<'static>, Datum<'static>);
type AnyTransaction = Transaction<Any, Any>;

const KEY_TYPES: [KeyType; 5] =
    [KeyType::U32, KeyType::U64, KeyType::I64, KeyType::U128, KeyType::Bytes];

fn steps_of(work: impl FnOnce()) -> u64 {
    let before = steps_taken();
    work();
    steps_taken() - before
}

fn options() -> Options {
    Options::new().sweep(SweepDriver::Caller).seed([3; 32])
}

fn key(schema: Schema, number: u64) -> Datum<'static> {
    match schema.key() {
        KeyType::U32 => Datum::U32(number as u32 * 3),
        KeyType::U64 => Datum::U64(number * 3),
        KeyType::I64 => Datum::I64(number as i64 * 3 - 1000),
        KeyType::U128 => Datum::U128(u128::from(number) << 70),
        _ => Datum::Bytes(format!("key {number}").into_bytes().into()),
    }
}

fn loaded(schema: Schema, entries: impl Iterator<Item = (u64, u64)>) -> AnyIndex {
    let index = AnyIndex::in_memory_with(&options().schema(schema)).unwrap();
    index
        .bulk_load(entries.map(|(number, value)| (key(schema, number), Datum::U64(value))))
        .unwrap();
    index
}

fn end_of(mut entries: Iter<Any, Any>, is_forward: bool) -> Option<Entry> {
    if is_forward { entries.next() } else { entries.next_back() }.transpose().unwrap()
}

fn remove(tx: &mut AnyTransaction, (key, value): Entry) {
    assert!(tx.remove_entry(key, value).unwrap());
}

/// `steps` gives those of work of some size, which is tried for every type of key, both ways.
#[track_caller]
fn assert_linear(multiplicities: &[bool], steps: impl Fn(Schema, bool, u64) -> u64) {
    for (key, &is_multi) in
        KEY_TYPES.iter().flat_map(|key| multiplicities.iter().map(move |multi| (key, multi)))
    {
        for is_forward in [true, false] {
            let schema = Schema::new(*key, ValueType::U64, is_multi).unwrap();
            let [small, large] = [500, 4000].map(|size| steps(schema, is_forward, size) / size);
            assert!(
                small > 0 && large < small * 2,
                "{schema}, {is_forward}: {small} steps each, then {large}"
            );
        }
    }
}

#[test]
fn a_transaction_empties_a_queue_in_linear_time() {
    assert_linear(&[false, true], |schema, is_forward, size| {
        let index = loaded(schema, (0..size).map(|number| (number, number)));
        let mut tx = index.write().unwrap();
        steps_of(|| {
            while let Some(entry) = end_of(tx.iter(), is_forward) {
                remove(&mut tx, entry);
            }
            assert!(tx.is_empty());
        })
    });
}

#[test]
fn a_transaction_empties_its_own_queue_between_savepoints_in_linear_time() {
    assert_linear(&[false], |schema, is_forward, size| {
        let index = loaded(schema, std::iter::empty());
        let mut tx = index.write().unwrap();
        tx.insert_many((0..size).map(|number| (key(schema, number), Datum::U64(number)))).unwrap();
        steps_of(|| {
            while let Some(entry) = end_of(tx.iter(), is_forward) {
                let before = tx.savepoint();
                remove(&mut tx, entry.clone());
                tx.rollback_to(&before).unwrap();
                assert_eq!(end_of(tx.iter(), is_forward).as_ref(), Some(&entry));
                tx.release(before).unwrap();
                remove(&mut tx, entry);
            }
            assert!(tx.is_empty());
        })
    });
}

#[test]
fn a_transaction_empties_a_key_in_linear_time() {
    assert_linear(&[true], |schema, is_forward, size| {
        let index = loaded(schema, (0..size).map(|value| (1, value)).chain([(0, 0), (2, 0)]));
        let (mut tx, parent) = (index.write().unwrap(), key(schema, 1));
        steps_of(|| {
            let next = |tx: &AnyTransaction| match is_forward {
                true => tx.get(parent.clone()).unwrap(),
                false => end_of(tx.values(parent.clone()), false).map(|entry| entry.1),
            };
            while let Some(value) = next(&tx) {
                remove(&mut tx, (parent.clone(), value));
            }
            assert_eq!(tx.len(), 2);
        })
    });
}

#[test]
fn writes_under_a_live_iterator_take_linear_time() {
    assert_linear(&[true], |schema, is_forward, size| {
        let index = loaded(schema, (0..2 * size).map(|child| (child / 2, child)));
        let mut tx = index.write().unwrap();
        steps_of(|| {
            for parent in 0..size {
                let mut children =
                    tx.values(key(schema, if is_forward { parent } else { size - 1 - parent }));
                while let Some(child) =
                    if is_forward { children.next() } else { children.next_back() }
                {
                    remove(&mut tx, child.unwrap());
                }
            }
            assert!(tx.is_empty());
        })
    });
}

#[test]
fn finding_the_end_of_a_committed_queue_does_not_walk_its_tombstones_again() {
    assert_linear(&[false, true], |schema, is_forward, size| {
        let index = loaded(schema, (0..20_000).map(|number| (number, number)));
        let pop = |_| {
            let entry = end_of(index.snapshot().iter(), is_forward);
            let steps = steps_of(|| assert_eq!(end_of(index.snapshot().iter(), is_forward), entry));
            let mut tx = index.write().unwrap();
            remove(&mut tx, entry.unwrap());
            tx.commit().unwrap();
            steps
        };
        // The sweep must not take the tombstones away, so all but a few come in one commit.
        let mut tx = index.write().unwrap();
        for _ in 0..size / 4 {
            let entry = end_of(tx.iter(), is_forward).unwrap();
            remove(&mut tx, entry);
        }
        tx.commit().unwrap();
        assert!(index.stats().pending >= size / 4);
        (0..10).map(pop).sum::<u64>() * size
    });
}

#[test]
fn growing_ranges_are_removed_in_linear_time() {
    for is_forward in [true, false] {
        let [small, large] = [100, 800].map(|ranges| {
            let index = Index::<u64, u64>::in_memory_with(&options()).unwrap();
            index.bulk_load((0..ranges * 40).map(|key| (key, key))).unwrap();
            let mut tx = index.write().unwrap();
            let mut remove = |done: u64| match is_forward {
                true => tx.remove_range(..done * 40).unwrap(),
                false => tx.remove_range((ranges - done) * 40..).unwrap(),
            };
            steps_of(|| (1..=ranges).for_each(|done| assert_eq!(remove(done), 40))) / ranges
        });
        assert!(large < small * 2, "{small} steps each, then {large}");
    }
}

#[test]
fn a_range_goes_unread_and_leaves_no_empty_sets() {
    let [small, large] = [200_000, 1_600_000].map(|removed| {
        let (_folder, path) = scratch();
        let index = Index::<u64, u64>::create_with(&path, &options()).unwrap();
        index.bulk_load((0..2 * removed + 50_000).map(|key| (key, key))).unwrap();
        let ends = |index: &Index| {
            let now = index.snapshot();
            assert_eq!(now.iter().count() as u64, now.len());
            steps_of(|| assert!(now.ceiling(0).unwrap() < now.floor(u64::MAX).unwrap()))
        };
        let (before, mut tx) = (ends(&index), index.write().unwrap());
        let steps = steps_of(|| {
            assert_eq!(tx.remove_range(..removed).unwrap(), removed);
            assert_eq!(tx.remove_range(removed + 50_000..).unwrap(), removed);
            tx.commit().unwrap();
        });
        index.close().unwrap();
        let index = Index::<u64, u64>::open_read_only(&path).unwrap();
        assert!(index.stats().sets <= 4 && ends(&index) <= 2 * before, "{:?}", index.stats());
        assert_eq!(
            (index.len(), index.snapshot().first().unwrap()),
            (50_000, Some((removed, removed)))
        );
        steps
    });
    assert!(large < small * 2, "{small} steps, then {large}");
}

#[test]
fn sets_that_single_removals_have_emptied_become_one() {
    let index = Index::<u64, u64>::in_memory_with(&crate::support::small(64)).unwrap();
    index.bulk_load((0..20_000).map(|key| (key, key))).unwrap();
    let mut tx = index.write().unwrap();
    (0..9000)
        .chain((11_000..20_000).rev())
        .for_each(|key| assert_eq!(tx.remove(key).unwrap(), Some(key)));
    tx.commit().unwrap();
    assert!(index.stats().sets < 50, "{:?}", index.stats());
    assert!(index.snapshot().iter().map(|entry| entry.unwrap().0).eq(9000..11_000));
}

#[test]
fn appended_entries_are_frozen_once_and_never_looked_up() {
    let (_folder, path) = scratch();
    let index = Index::<u64, u64>::create_with(&path, &options()).unwrap();
    for first in (0..500_000).step_by(1000) {
        put(&index, (first..first + 1000).map(|key| (key * 7, scatter(key))));
    }
    let stats = index.stats();
    assert!((450_000..550_000).contains(&stats.merged_entries), "{stats:?}");
    assert!(stats.log_bytes < 4 << 20, "{stats:?}");
    let tx = index.write().unwrap();
    assert_eq!(steps_of(|| assert_eq!(tx.get(500_000 * 7).unwrap(), None)), 0);
    assert!((0..500_000).all(|key| tx.get(key * 7).unwrap() == Some(scatter(key))));
}

#[test]
fn a_tail_that_is_left_to_fill_does_not_keep_the_log_for_ever() {
    let (_folder, path) = scratch();
    let index = Index::<u64, u64>::create_with(&path, &crate::support::small(256)).unwrap();
    put(&index, (0..100).map(|key| (key, key)));
    for position in 0..20_000 {
        let mut tx = index.write().unwrap();
        tx.set_position(position);
        tx.commit_deferred().unwrap();
    }
    assert!(index.stats().log_bytes < 400 << 10, "{:?}", index.stats());
}

#[test]
fn a_seek_among_pending_updates_costs_about_a_lookup() {
    let index = Index::<u64, u64>::in_memory_with(&options()).unwrap();
    index.bulk_load((0..200_000).map(|number| (scatter(number), 0))).unwrap();
    for first in (0..30_000).step_by(100) {
        put(&index, (first..first + 100).map(|number| (scatter(number), 1)));
    }
    let now = index.snapshot();
    assert!(now.iter().count() == 200_000 && index.stats().pending > 3000);
    let seeks = (0..2000).map(|number| {
        steps_of(|| _ = (now.ceiling(scatter(!number)), now.floor(scatter(!number))))
    });
    let most = seeks.max().unwrap();
    assert!(most < 200, "{most}");
}

#[test]
fn commits_by_checkpoint_do_not_let_a_filling_tail_keep_the_log() {
    let (_folder, path) = scratch();
    let index = Index::<u64, u64>::create_with(&path, &crate::support::small(1024)).unwrap();
    index.bulk_load((0..5000).map(|key| (key * 2, key))).unwrap();
    put(&index, (0..50).map(|key| (key * 2 + 1, key)));
    for first in (100_000..200_000).step_by(1000) {
        (first..first + 1000)
            .step_by(100)
            .for_each(|at| put(&index, (at..at + 100).map(|key| (key, 0))));
        let mut tx = index.write().unwrap();
        assert_eq!(tx.remove_range(first..).unwrap(), 1000);
        tx.commit().unwrap();
    }
    assert!(index.stats().log_bytes < 400 << 10, "{:?}", index.stats());
}

#[test]
fn an_old_snapshot_keeps_its_gaps_and_walks_no_later_update() {
    let index = Index::<u64, u64>::in_memory_with(&options()).unwrap();
    index.bulk_load((0..90_000).map(|key| (key, key))).unwrap();
    let remove = |keys: std::ops::Range<u64>| {
        let mut tx = index.write().unwrap();
        keys.for_each(|key| assert_eq!(tx.remove(key).unwrap(), Some(key)));
        tx.commit().unwrap();
    };
    remove(0..5000);
    put(&index, (90_000..90_100).map(|key| (key, key)));
    let old = index.snapshot();
    let ends = || {
        steps_of(|| {
            assert_eq!(
                (old.first().unwrap(), old.last().unwrap()),
                (Some((5000, 5000)), Some((90_099, 90_099)))
            )
        })
    };
    for round in 0..3 {
        remove(5000 + round * 10..5010 + round * 10);
        put(&index, (0..2000).map(|key| (90_100 + round * 2000 + key, 0)));
        let now = index.snapshot();
        assert!(now.first().unwrap().unwrap().0 == 5010 + round * 10 && now.last().is_ok());
        let steps = ends();
        assert!(round == 0 && steps > 5000 || steps < 300, "{steps}");
    }
}
