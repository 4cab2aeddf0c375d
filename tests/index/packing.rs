//! An index that has grown commit by commit compacts to the size of one that was loaded.

use rotrie::{AnyIndex, Datum, KeyType, Schema, ValueType};

use crate::support::{real_sets, scatter, scratch};

fn require_compacts(key: KeyType, count: u64, entry: impl Fn(u64) -> (Datum<'static>, u64)) {
    let options = real_sets().schema(Schema::new(key, ValueType::U64, false).unwrap());
    let entries =
        |numbers: std::ops::Range<u64>| numbers.map(&entry).map(|it| (it.0, Datum::U64(it.1)));
    let ((_one, loaded), (_other, grown)) = (scratch(), scratch());
    let index = AnyIndex::create_with(&loaded, &options).unwrap();
    index.bulk_load(entries(0..count)).unwrap();
    index.close().unwrap();
    let index = AnyIndex::create_with(&grown, &options).unwrap();
    for first in (0..count).step_by(1000) {
        let mut tx = index.write().unwrap();
        tx.insert_many(entries(first..first + 1000)).unwrap();
        tx.commit_deferred().unwrap();
    }
    index.compact().unwrap();
    index.close().unwrap();
    let [loaded, grown] = [loaded, grown].map(|path| path.metadata().unwrap().len());
    println!("{grown} bytes against {loaded}");
    assert!(grown <= loaded + loaded / 20, "{grown} bytes against {loaded}");
}

#[test]
fn ascending_keys_compact_to_their_loaded_size() {
    require_compacts(KeyType::U64, 600_000, |row| {
        (Datum::U64(row * 900 + scatter(row) % 900), row)
    });
}

#[test]
fn interleaved_tenants_compact_to_their_loaded_size() {
    let key = |row: u64| u128::from(scatter(scatter(row) % 200)) << 64 | u128::from(row);
    require_compacts(KeyType::U128, 400_000, |row| (Datum::U128(key(row)), row));
}

#[test]
fn scattered_aligned_keys_compact_to_their_loaded_size() {
    require_compacts(KeyType::U64, 400_000, |row| (Datum::U64(scatter(row) >> 36 << 12), row % 9));
}

#[test]
fn paths_compact_to_their_loaded_size() {
    let path = |row: u64| {
        format!(
            "/usr/share/{:x}/part-{}/{:x}.txt",
            scatter(row / 300) >> 40,
            row / 20 % 15,
            scatter(row) >> 40
        )
    };
    require_compacts(KeyType::Bytes, 200_000, |row| {
        (Datum::Bytes(path(row).into_bytes().into()), row)
    });
}
