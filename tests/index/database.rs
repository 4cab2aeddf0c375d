//! Named indexes through the typed interface: their handles, their names and their errors.

use rotrie::{Database, ErrorKind, Index, NamedIndex, Result};

use crate::allocator::held;
use crate::support::{real_sets, refused, scatter, scratch, small};

/// With `orders`, which maps 1 to 10.
fn shop() -> (Database, NamedIndex) {
    let db = Database::in_memory().unwrap();
    let orders = db.index("orders").unwrap();
    let mut tx = db.write().unwrap();
    tx.on(&orders).put(1, 10).unwrap();
    tx.commit().unwrap();
    (db, orders)
}

/// Every read and update through `index` fails alike, and changes nothing.
#[track_caller]
fn require_useless(db: &Database, index: &NamedIndex, kind: ErrorKind, words: &str) {
    let (now, mut all, before) = (db.snapshot().on(index), db.write().unwrap(), db.stats().entries);
    let tx = all.on(index);
    let outcomes = [
        now.get(1).map(drop),
        now.get_many(&[1]).map(drop),
        now.contains(1, 10).map(drop),
        now.iter().next().unwrap().map(drop),
        now.last().map(drop),
        now.cursor().seek_first().map(drop),
        now.estimate_count(..).map(drop),
        db.snapshot().stats(index).map(drop),
        db.snapshot().try_on(index).map(drop),
        tx.get(1).map(drop),
        tx.range(..).next().unwrap().map(drop),
        tx.put(2, 2),
        tx.insert(2, 2).map(drop),
        tx.insert_many([(2, 2)]),
        tx.remove(1).map(drop),
        tx.remove_range(..).map(drop),
        tx.bulk_load([(2, 2)]),
        tx.clear(),
    ];
    outcomes.into_iter().for_each(|outcome| refused(outcome, kind, words));
    assert_eq!((now.len(), tx.len()), (0, 0));
    refused(all.try_on(index), kind, words);
    all.commit().unwrap();
    refused(db.loader(index), kind, words);
    assert_eq!(db.stats().entries, before);
}

#[test]
fn other_types_are_refused() {
    let (db, _) = shop();
    let words = "\"orders\" has u64 keys and u64 values, not";
    refused(db.index::<i64, u64>("orders"), ErrorKind::WrongSchema, words);
    refused(db.index::<u64, f64>("orders"), ErrorKind::WrongSchema, words);
    refused(db.multi_index::<u64, u64>("orders"), ErrorKind::WrongSchema, words);
    refused(db.snapshot().index::<(u32, u32), u64>("orders"), ErrorKind::WrongSchema, words);
    refused(db.write().unwrap().index::<str, u64>("orders"), ErrorKind::WrongSchema, words);
    db.index::<(u32, u64), ()>("pairs").unwrap();
    refused(db.index::<(u64, u32), ()>("pairs"), ErrorKind::WrongSchema, "(u32, u64) keys");
}

#[test]
fn unknown_taken_and_long_names_are_refused() {
    let (db, orders) = shop();
    let (longest, long) = ("n".repeat(255), "é".repeat(128));
    refused(db.snapshot().any_index("order"), ErrorKind::NotFound, "no index named \"order\"");
    refused(db.snapshot().any_index(""), ErrorKind::NotFound, "no unnamed index");
    refused(db.index::<u64, u64>(&long), ErrorKind::TooLarge, "256 bytes, and the limit is 255");
    let mut tx = db.write().unwrap();
    refused(tx.drop_index("order"), ErrorKind::NotFound, "\"order\"");
    refused(tx.rename_index("order", "new"), ErrorKind::NotFound, "\"order\"");
    refused(tx.rename_index("orders", &long), ErrorKind::TooLarge, "256 bytes");
    refused(tx.rename_index("orders", "orders"), ErrorKind::AlreadyExists, "\"orders\"");
    refused(tx.create_index("orders", orders.schema()), ErrorKind::AlreadyExists, "\"orders\"");
    tx.rename_index("orders", &longest).unwrap();
    tx.commit().unwrap();
    assert_eq!(
        (db.snapshot().names(), db.snapshot().on(&orders).get(1).unwrap()),
        (vec![longest], Some(10))
    );
}

#[test]
fn the_handle_of_a_dropped_index_stays_useless_when_its_name_is_taken_again() {
    let (db, orders) = shop();
    let (before, mut tx) = (db.snapshot(), db.write().unwrap());
    tx.on(&orders).put(2, 20).unwrap();
    tx.drop_index("orders").unwrap();
    refused(tx.on(&orders).get(1), ErrorKind::NotFound, "dropped");
    let new = tx.index::<u64, u64>("orders").unwrap();
    tx.on(&new).put(1, 11).unwrap();
    tx.commit().unwrap();
    require_useless(&db, &orders, ErrorKind::NotFound, "dropped");
    assert_eq!(before.on(&orders).get(1).unwrap(), Some(10));
    refused(before.on(&new).get(1), ErrorKind::NotFound, "not committed");
    assert!(db.snapshot().on(&new).iter().map(Result::unwrap).eq([(1, 11)]));
}

#[test]
fn the_handle_of_an_index_that_was_never_committed_is_useless() {
    let (db, _) = shop();
    for name in ["new", ""] {
        let aborted = db.write().unwrap().index::<u64, u64>(name).unwrap();
        require_useless(&db, &aborted, ErrorKind::NotFound, "not committed");
        db.index::<u128, str>(name).unwrap();
        require_useless(&db, &aborted, ErrorKind::NotFound, "the handle's index");
    }
}

#[test]
fn a_rollback_through_an_index_that_it_takes_away_leaves_errors() {
    let (db, orders) = shop();
    let mut tx = db.write().unwrap();
    let before = tx.savepoint();
    let new = tx.index::<u64, u64>("new").unwrap();
    let on_new = tx.on(&new);
    on_new.put(5, 5).unwrap();
    on_new.rollback_to(&before).unwrap();
    refused(on_new.put(6, 6), ErrorKind::NotFound, "not committed");
    assert_eq!(tx.on(&orders).len(), 1);
    tx.commit().unwrap();
    assert_eq!((db.snapshot().names().len(), db.stats().entries), (1, 1));
}

#[test]
fn the_handle_of_another_file_is_refused() {
    let [(db, _), (other, orders)] = [shop(), shop()];
    require_useless(&db, &orders, ErrorKind::InvalidInput, "another file");
    let [_, unnamed] = [&db, &other].map(|db| db.index::<u64, u64>("").unwrap());
    require_useless(&db, &unnamed, ErrorKind::InvalidInput, "another file");
}

#[test]
fn a_failed_load_leaves_the_rest_of_its_transaction() {
    let (_folder, path) = scratch();
    let db = Database::create_with(path, &small(16)).unwrap();
    let mut tx = db.write().unwrap();
    let (rows, words) =
        (tx.index::<u64, u64>("rows").unwrap(), tx.index::<str, ()>("words").unwrap());
    tx.on(&rows).put(1, 1).unwrap();
    tx.on(&words).put("kept", ()).unwrap();
    let texts: Vec<_> = (0..2000).map(|it| format!("{it:04}")).chain(["x".repeat(4097)]).collect();
    refused(
        tx.on(&words).bulk_load(texts.iter().map(|it| (&**it, ()))),
        ErrorKind::TooLarge,
        "4097",
    );
    tx.commit().unwrap();
    assert!(db.snapshot().on(&words).iter().map(|entry| entry.unwrap().0).eq(["kept"]));
    assert_eq!((db.stats().entries, db.check().unwrap()), (2, vec![]));
}

#[test]
fn what_the_sweep_has_merged_beside_an_open_transaction_stays_merged() {
    let (_folder, path) = scratch();
    let db = Database::create_with(path, &real_sets()).unwrap();
    let [read, untouched] = ["read", "untouched"].map(|name| db.index::<u64, u64>(name).unwrap());
    let mut tx = db.write().unwrap();
    [&read, &untouched].into_iter().for_each(|index| tx.on(index).put(1, 10).unwrap());
    tx.commit().unwrap();
    let mut tx = db.write().unwrap();
    assert_eq!((tx.on(&read).get(1).unwrap(), db.stats().pending), (Some(10), 2));
    let before = tx.savepoint();
    db.compact().unwrap();
    tx.drop_index("untouched").unwrap();
    tx.rollback_to(&before).unwrap();
    tx.commit().unwrap();
    assert_eq!((db.stats().entries, db.stats().pending, db.check().unwrap()), (2, 0, vec![]));
}

#[test]
fn a_savepoint_over_many_indexes_leaves_room_for_more_updates() {
    let db = Database::in_memory_with(&small(64)).unwrap();
    let indexes: Vec<_> =
        (0..16).map(|it| db.index::<u64, u64>(&it.to_string()).unwrap()).collect();
    // At some of these counts the transaction is about to spill.
    for count in (0..800).step_by(20) {
        let mut tx = db.write().unwrap();
        let mut before = None;
        for key in 0..count + 400 {
            before = before.or_else(|| (key == count).then(|| tx.savepoint()));
            tx.on(&indexes[key as usize % 16]).put(key, key).unwrap();
        }
        tx.rollback_to(&before.unwrap()).unwrap();
        assert_eq!(indexes.iter().map(|index| tx.on(index).len()).sum::<u64>(), count);
    }
}

#[test]
fn an_index_and_a_database_open_the_same_file() {
    let (_folder, path) = scratch();
    Database::create(&path).unwrap().index::<str, u64>("names").unwrap();
    refused(Index::<u64, u64>::open(&path), ErrorKind::WrongSchema, "no unnamed index");
    let reader = Database::open_read_only(&path).unwrap();
    refused(reader.index::<u64, u64>("new"), ErrorKind::NotFound, "\"new\"");
    refused(reader.write(), ErrorKind::ReadOnly, "");

    let db = Database::open(&path).unwrap();
    let unnamed = db.index::<u64, u64>("").unwrap();
    refused(db.write().unwrap().drop_index(""), ErrorKind::InvalidInput, "unnamed");
    refused(Database::open(&path), ErrorKind::InUse, "");
    db.close().unwrap();
    let index = Index::<u64, u64>::open(&path).unwrap();
    index.bulk_load([(1, 2)]).unwrap();
    assert!(reader.refresh().unwrap() && reader.snapshot().names() == ["", "names"]);
    assert_eq!(reader.snapshot().on(&unnamed).get(1).unwrap(), Some(2));
}

#[test]
fn compaction_gives_back_the_pages_of_a_dropped_index() {
    let (_folder, path) = scratch();
    let db = Database::create_with(&path, &real_sets()).unwrap();
    for (name, count) in [("large", 200_000), ("small", 10_000)] {
        let mut tx = db.write().unwrap();
        let index = tx.index::<u64, u64>(name).unwrap();
        tx.on(&index).bulk_load((0..count).map(|it| (scatter(it), scatter(!it)))).unwrap();
        tx.commit().unwrap();
    }
    let (before, mut tx) = (db.stats().file_bytes, db.write().unwrap());
    tx.drop_index("large").unwrap();
    tx.commit().unwrap();
    db.compact().unwrap();
    let after = db.stats();
    assert!(after.entries == 10_000 && after.file_bytes < before / 15, "{before}: {after:?}");
}

#[test]
fn the_indexes_of_a_transaction_share_one_memory_cap() {
    let ((_folder, path), cap) = (scratch(), 8 << 20);
    let db = Database::create_with(path, &real_sets().memory_cap(cap)).unwrap();
    let indexes: Vec<_> =
        (0..32).map(|it| db.index::<u64, u64>(&it.to_string()).unwrap()).collect();
    let (before, mut most, mut tx) = (held(), 0, db.write().unwrap());
    for number in 0..800_000 {
        tx.on(&indexes[number as usize / 100 % 32]).put(scatter(number), number).unwrap();
        most = most.max(held().wrapping_sub(before) as isize);
    }
    tx.commit().unwrap();
    assert!(most < cap as isize && db.stats().entries == 800_000, "{most}");
}
