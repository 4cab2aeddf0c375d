//! Byte keys that are chosen to be alike cost steps and space in proportion to their length.

use rotrie::{BytesIndex, MultiIndex};

use crate::support::{real_sets, scatter, scratch, steps_of};

/// Puts `count` keys in a scattered order. Returns the steps of a put on average, the most of a
/// lookup and of a seek, and the bytes that a key then takes.
fn costs(count: u64, key: impl Fn(u64) -> Vec<u8>) -> [u64; 4] {
    let (_folder, path) = scratch();
    let index = BytesIndex::<u64>::create_with(&path, &real_sets()).unwrap();
    let mut entries: Vec<_> = (0..count).map(|number| (key(number), number)).collect();
    entries.sort_by_key(|entry| scatter(entry.1));
    let put = steps_of(|| {
        for part in entries.chunks(50) {
            let mut tx = index.write().unwrap();
            part.iter().for_each(|(key, value)| assert_eq!(tx.insert(key, *value).unwrap(), None));
            tx.commit_deferred().unwrap();
        }
    });
    entries.sort();
    let now = index.snapshot();
    assert!(now.iter().map(Result::unwrap).eq(entries.iter().cloned()));
    let (mut get, mut seek) = (0, 0);
    for pair in entries.windows(2).step_by(7) {
        let (key, above) = (&pair[0].0, [&pair[0].0[..], &[0]].concat());
        get = get.max(steps_of(|| assert_eq!(now.get(key).unwrap(), Some(pair[0].1))));
        seek = seek.max(steps_of(|| assert_eq!(now.ceiling(&above).unwrap().unwrap(), pair[1])));
    }
    drop(now);
    index.compact().unwrap();
    assert_eq!(index.check().unwrap(), []);
    let costs = [put / count, get, seek, index.stats().live_bytes / count];
    println!("{count} keys: {costs:?}");
    costs
}

fn require_no_worse(hostile: [u64; 4], unrelated: [u64; 4]) {
    // Keys with one word are told apart by halving the fences of sets and blocks.
    assert!(hostile[0] <= unrelated[0] && hostile[1] <= 64 && hostile[2] <= 128);
    assert!(hostile[3] < unrelated[3] / 4);
}

fn unrelated(number: u64, len: usize) -> Vec<u8> {
    (0..).flat_map(|at| scatter(number << 16 | at).to_le_bytes()).take(len).collect()
}

#[test]
fn keys_that_share_4000_bytes_cost_no_more_than_others_of_their_length() {
    let shared = |number: u64| [&[b'x'; 4000][..], &scatter(number).to_be_bytes()].concat();
    require_no_worse(costs(5000, shared), costs(5000, |number| unrelated(number, 4008)));
}

#[test]
fn keys_that_are_prefixes_of_one_another_cost_no_more_than_others_of_their_length() {
    let others = costs(4090, |number| unrelated(number, 4 + number as usize));
    for byte in [0, 255] {
        require_no_worse(costs(4090, |number| vec![byte; 4 + number as usize]), others);
    }
}

#[test]
fn a_key_with_many_values_is_stored_once_a_block() {
    let bytes = |key_bytes| {
        let index = MultiIndex::<[u8], u64>::in_memory_with(&real_sets()).unwrap();
        let keys: Vec<_> = (0..40).map(|number| unrelated(number, key_bytes)).collect();
        let entries = keys.iter().flat_map(|key| (0..1000).map(|row| (&key[..], row * 7)));
        index.bulk_load(entries).unwrap();
        assert!(index.snapshot().values(&keys[9]).map(|it| it.unwrap().1).eq((0..7000).step_by(7)));
        index.stats().storage_bytes
    };
    // A block that starts with one key stores the next again at each of its seven restarts.
    let copies = (bytes(220) - bytes(20)) / 200;
    assert!(copies < 40_000 / 128 + 40 * 8, "{copies}");
}
