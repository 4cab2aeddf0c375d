//! Reads that borrow their keys and values leave the allocator alone.

use rotrie::{BytesIndex, Index};

use crate::allocator::traffic;
use crate::support::{real_sets, scatter, scratch};

const ENTRIES: u64 = 30_000;

fn path_of(number: u64) -> Vec<u8> {
    format!("/srv/archive/of/a/rather/long/name/{}/{number:06}.txt", number % 50).into()
}

/// Long keys make blocks, and random ones stay flat.
const KEYS: [fn(u64) -> Vec<u8>; 2] = [path_of, |number| scatter(number).to_le_bytes().into()];

/// With entries in the bodies, in runs and in tails.
fn layered(path: &std::path::Path, key: fn(u64) -> Vec<u8>) -> BytesIndex<[u8]> {
    let keys: Vec<_> = (0..ENTRIES).map(key).collect();
    let update = |index: &BytesIndex<[u8]>, first: usize| {
        let mut tx = index.write().unwrap();
        keys[first..].iter().step_by(150).for_each(|key| tx.put(key, &key[2..]).unwrap());
        tx.commit().unwrap();
    };
    let index = BytesIndex::<[u8]>::create_with(path, &real_sets()).unwrap();
    index.bulk_load(keys.iter().map(|key| (&key[..], &key[2..]))).unwrap();
    update(&index, 0);
    index.close().unwrap();
    let index = BytesIndex::open_with(path, &real_sets()).unwrap();
    update(&index, 1);
    assert!(index.stats().pending > 250);
    index
}

#[test]
fn a_borrowed_lookup_does_not_allocate() {
    for key in KEYS {
        let (_folder, path) = scratch();
        let now = layered(&path, key).snapshot();
        let keys: Vec<_> = (0..ENTRIES + 100).map(key).collect();
        let is_right =
            |key: &&Vec<u8>| now.get_with(key, |value| *value == key[2..]).unwrap() == Some(true);
        let before = traffic();
        assert_eq!(keys.iter().filter(is_right).count() as u64, ENTRIES);
        assert_eq!(traffic(), before);
    }
}

#[test]
fn a_borrowed_lookup_of_an_integer_key_does_not_allocate() {
    let index = Index::<u64, [u8]>::in_memory_with(&real_sets()).unwrap();
    let values: Vec<_> = (0..ENTRIES).map(path_of).collect();
    index.bulk_load((0..).zip(values.iter().map(Vec::as_slice))).unwrap();
    let (now, before) = (index.snapshot(), traffic());
    for (key, value) in (0..).zip(&values) {
        assert_eq!(now.get_with(key, |found| found == value).unwrap(), Some(true));
    }
    assert_eq!(traffic(), before);
}

/// The iterator has a buffer, and keeps its place each time that it fills that.
#[test]
fn a_borrowed_scan_does_not_allocate_for_its_entries() {
    for (key, is_forward) in KEYS.into_iter().flat_map(|key| [(key, true), (key, false)]) {
        let (_folder, path) = scratch();
        let (mut entries, mut allocating) = (layered(&path, key).snapshot().iter(), 0);
        for _ in 0..ENTRIES {
            let before = traffic();
            let entry =
                if is_forward { entries.next_borrowed() } else { entries.next_back_borrowed() };
            let (key, value) = entry.unwrap().unwrap();
            assert_eq!(value, &key[2..]);
            allocating += u64::from(traffic() != before);
        }
        println!("{allocating} of {ENTRIES} steps allocate");
        assert!(entries.next_borrowed().is_none() && allocating < ENTRIES / 100, "{allocating}");
    }
}
