//! The typed interface: its edges, and what it promises beyond the model.

use std::ops::Bound;

use rotrie::{
    AnyIndex, BytesIndex, Datum, ErrorKind, Index, Iter, KeyType, Loader, MAX_KEY_BYTES,
    MultiIndex, Options, Schema, Snapshot, Transaction, ValueType,
};

use crate::support::{copy_as_crashed, put, scatter, scratch, small};

#[test]
fn handles_cross_threads() {
    fn shared<T: Send + Sync>() {}
    fn sent<T: Send>() {}
    shared::<(Index, Snapshot, Transaction, Loader, BytesIndex<[u8]>, AnyIndex, rotrie::Error)>();
    sent::<Iter<u64, u64>>();
}

#[test]
fn signed_keys_order_as_signed() {
    let index = Index::<i64, i64>::in_memory().unwrap();
    index.bulk_load([0, i64::MAX, -1, i64::MIN, 1].map(|key| (key, !key))).unwrap();
    let entries: Vec<_> = index.snapshot().range(..=0).map(Result::unwrap).collect();
    assert_eq!(entries, [(i64::MIN, i64::MAX), (-1, 0), (0, -1)]);
}

#[test]
fn ranges_reach_the_ends_of_each_type() {
    let wide = Index::<u128, ()>::in_memory().unwrap();
    wide.bulk_load([(0, ()), (u128::MAX, ())]).unwrap();
    assert_eq!(wide.snapshot().range(1..=u128::MAX).count(), 1);
    assert_eq!(wide.snapshot().range((Bound::Excluded(u128::MAX), Bound::Unbounded)).count(), 0);
    let narrow = MultiIndex::<u32, u32>::in_memory().unwrap();
    narrow.bulk_load([(u32::MAX, 0), (u32::MAX, u32::MAX), (0, 0)]).unwrap();
    assert_eq!(narrow.snapshot().values(u32::MAX).count(), 2);
    assert_eq!(narrow.snapshot().floor(u32::MAX).unwrap(), Some((u32::MAX, u32::MAX)));
}

#[test]
fn bad_arguments_are_errors_that_change_nothing() {
    let index = BytesIndex::<[u8]>::in_memory().unwrap();
    let (longest, too_long) = (vec![1; MAX_KEY_BYTES], vec![1; MAX_KEY_BYTES + 1]);
    let mut tx = index.write().unwrap();
    tx.insert(&longest, &longest).unwrap();
    assert_eq!(tx.insert(&too_long, b"").unwrap_err().kind(), ErrorKind::TooLarge);
    assert_eq!(tx.insert(b"", &too_long).unwrap_err().kind(), ErrorKind::TooLarge);
    assert_eq!(index.try_write().unwrap_err().kind(), ErrorKind::Busy);
    let (outer, inner) = (tx.savepoint(), tx.savepoint());
    tx.rollback_to(&outer).unwrap();
    assert_eq!(tx.rollback_to(&inner).unwrap_err().kind(), ErrorKind::InvalidInput);
    tx.commit().unwrap();
    assert_eq!(index.write().unwrap().release(outer).unwrap_err().kind(), ErrorKind::InvalidInput);
    assert_eq!((index.len(), index.get(&longest).unwrap()), (1, Some(longest)));

    let bytes = Options::new().schema(Schema::new(KeyType::Bytes, ValueType::U32, false).unwrap());
    let any = AnyIndex::in_memory_with(&bytes).unwrap();
    let invalid = [
        any.get(Datum::U64(1)).unwrap_err(),
        any.bulk_load([(Datum::Bytes(vec![].into()), Datum::U64(1))]).unwrap_err(),
        any.snapshot().floor(Datum::U64(1)).unwrap_err(),
        AnyIndex::in_memory().unwrap_err(),
        Index::<u64, u64>::in_memory_with(&bytes).unwrap_err(),
        Index::<u64, u64>::in_memory_with(&Options::new().memory_cap(1000)).unwrap_err(),
    ];
    assert_eq!(invalid.map(|error| error.kind()), [ErrorKind::InvalidInput; 6]);
}

#[test]
fn a_read_only_handle_refuses_writes() {
    let (_folder, path) = scratch();
    Index::<u64, u64>::create(&path).unwrap().close().unwrap();
    let index = Index::<u64, u64>::open_read_only(&path).unwrap();
    let refused = [index.write().map(drop), index.bulk_load([]), index.compact(), index.sync()];
    assert_eq!(refused.map(|result| result.unwrap_err().kind()), [ErrorKind::ReadOnly; 4]);
}

#[test]
fn a_transaction_keeps_its_index_open() {
    let (_folder, path) = scratch();
    let index = Index::<u64, u64>::create(&path).unwrap();
    let mut tx = index.write().unwrap();
    tx.insert(1, 2).unwrap();
    assert_eq!(index.close().unwrap_err().kind(), ErrorKind::Busy);
    tx.commit().unwrap();
    assert_eq!(Index::<u64, u64>::open(&path).unwrap().get(1).unwrap(), Some(2));
}

#[test]
fn a_durable_commit_costs_one_sync_and_one_with_a_host_position_none() {
    let (folder, path) = scratch();
    let index = Index::<u64, u64>::create(&path).unwrap();
    let commit = |position, commit: fn(Transaction) -> rotrie::Result<()>| {
        let (mut tx, before) = (index.write().unwrap(), index.stats().syncs);
        tx.insert(position, 0).unwrap();
        tx.set_position(position);
        commit(tx).unwrap();
        (index.stats().syncs - before, index.durable_position())
    };
    commit(1, Transaction::commit);
    assert_eq!(commit(2, Transaction::commit), (1, Some(2)));
    assert_eq!(commit(3, Transaction::commit_deferred), (0, Some(2)));
    let crashed = folder.path().join("crashed");
    copy_as_crashed(&path, &crashed);
    let recovered = Index::<u64, u64>::open(&crashed).unwrap();
    assert_eq!((recovered.snapshot().position(), recovered.durable_position()), (Some(3), Some(3)));
    index.sync().unwrap();
    assert_eq!(index.durable_position(), Some(3));
}

#[test]
fn estimates_are_exact_at_rest_and_close_while_updates_are_pending() {
    let index = Index::<u64, u64>::in_memory_with(&small(1000)).unwrap();
    index.bulk_load((0..30_000).map(|number| (scatter(number), 0))).unwrap();
    let errors = || {
        let (now, mut worst) = (index.snapshot(), 0);
        for (start, width) in (0..200).map(|at| (scatter(!at), u64::MAX >> (at % 16))) {
            let range = start..start.saturating_add(width);
            worst = now
                .estimate_count(range.clone())
                .unwrap()
                .abs_diff(now.range(range).count() as u64)
                .max(worst);
        }
        worst
    };
    assert_eq!(errors(), 0);
    for batch in 300..400 {
        put(&index, (batch * 100..batch * 100 + 100).map(|number| (scatter(number), 0)));
    }
    assert!(errors() <= index.stats().pending / 2);
}

#[test]
fn nested_savepoints_survive_any_number_of_spills() {
    let index = Index::<u64, u64>::in_memory_with(&small(64)).unwrap();
    let mut tx = index.write().unwrap();
    let mut savepoints = Vec::new();
    for number in 0..3000 {
        if number % 70 == 0 {
            savepoints.push((tx.savepoint(), number));
        }
        tx.insert(scatter(number), number).unwrap();
    }
    for (savepoint, count) in savepoints.iter().rev().step_by(3) {
        tx.rollback_to(savepoint).unwrap();
        let mut values: Vec<u64> = tx.iter().map(|entry| entry.unwrap().1).collect();
        values.sort_unstable();
        assert!(values.into_iter().eq(0..*count) && tx.len() == *count);
    }
}

#[test]
fn a_load_of_many_runs_keeps_each_keys_last_value() {
    let (folder, path) = scratch();
    let index = Index::<u64, u64>::create_with(&path, &small(16)).unwrap();
    index.bulk_load((0..30_000).map(|number| (scatter(number % 1000), number))).unwrap();
    assert_eq!(index.len(), 1000);
    assert!((0..1000).all(|number| index.get(scatter(number)).unwrap() == Some(29_000 + number)));
    let mut aborted = index.loader().unwrap();
    (0..5000).for_each(|key| aborted.push(key, 0).unwrap());
    drop(aborted);
    assert_eq!((index.len(), index.stats().pinned_bytes), (1000, 0));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn insert_many_stops_at_a_bad_entry_and_keeps_those_before_it() {
    let index = rotrie::BytesIndex::<u64>::in_memory().unwrap();
    let mut keys: Vec<Vec<u8>> =
        (0..1000).map(|number| format!("{}", number % 300).into()).collect();
    keys[700] = vec![0; 5000];
    let mut tx = index.write().unwrap();
    let refused = tx.insert_many(keys.iter().map(Vec::as_slice).zip(0..)).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::TooLarge);
    tx.commit().unwrap();
    assert_eq!(index.len(), 300);
    assert_eq!([b"99", b"50"].map(|key| index.get(key).unwrap()), [Some(699), Some(650)]);
    assert_eq!(index.get(b"100").unwrap(), Some(400));
}
