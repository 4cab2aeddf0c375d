//! Floats, text, tuples and UUIDs as keys, against Rust's own order of those types.

use std::fmt::Debug;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use rotrie::{
    AnyIndex, Datum, ErrorKind, Index, Key, MultiIndex, OrderedKey, Result, Spelling, Tuple,
};
use uuid::Uuid;

use crate::support::{real_sets, refused, scatter, scratch, small};

const U32S: [u32; 5] = [0, 1, 256, u32::MAX - 1, u32::MAX];
const I64S: [i64; 6] = [i64::MIN, -256, -1, 0, 1, i64::MAX];
const FLOATS: [f64; 9] =
    [f64::NEG_INFINITY, f64::MIN, -1.5, -5e-324, 0.0, 5e-324, 1.0, f64::MAX, f64::INFINITY];
const TEXTS: [&str; 13] = [
    "",
    "\0",
    "\0\0",
    "\0\u{1}",
    "\u{1}",
    "\u{2}",
    "a",
    "a\0",
    "a\u{1}b",
    "ab",
    "é",
    "\u{ffff}",
    "\u{10ffff}",
];
const BYTES: [&[u8]; 8] = [&[], &[0], &[0, 255], &[1], &[1, 1], &[254, 255], &[255], &[255, 255]];

fn pairs<A: Copy, B: Copy>(firsts: &[A], seconds: &[B]) -> Vec<(A, B)> {
    firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| (first, second))).collect()
}

/// Puts `keys`, which ascend, in a scattered order, and finds them in theirs: in the tails, and
/// in bodies.
fn ordered<'a, K>(keys: &[K::Arg<'a>]) -> Index<K, u64>
where
    K: OrderedKey<Owned: Debug> + ?Sized,
    K::Arg<'a>: Debug + PartialOrd,
{
    assert!(keys.is_sorted_by(|one, next| one < next));
    let index = Index::<K, u64>::in_memory_with(&small(16)).unwrap();
    let (mut tx, mut places) = (index.write().unwrap(), Vec::from_iter(0..keys.len() as u64));
    places.sort_by_key(|&at| scatter(at));
    tx.insert_many(places.into_iter().map(|at| (keys[at as usize].clone(), at))).unwrap();
    tx.commit().unwrap();
    for _ in 0..2 {
        let now = index.snapshot();
        let (found, places): (Vec<_>, Vec<_>) = now.iter().map(Result::unwrap).unzip();
        assert_eq!(format!("{found:?}"), format!("{keys:?}"));
        for (at, (key, owned)) in (0..).zip(keys.iter().zip(found)) {
            assert_eq!((now.get(key.clone()).unwrap(), places[at as usize]), (Some(at), at));
            assert_eq!(now.range(..owned).count() as u64, at);
        }
        index.compact().unwrap();
    }
    assert_eq!(index.check().unwrap(), []);
    index
}

/// The places of the `keys` that `wanted` picks.
fn places<T>(keys: &[T], wanted: impl Fn(&T) -> bool) -> Vec<u64> {
    (0..).zip(keys).filter(|(_, key)| wanted(key)).map(|(at, _)| at).collect()
}

fn values<K: Key + ?Sized>(entries: rotrie::Iter<K, u64>) -> Vec<u64> {
    entries.map(|entry| entry.unwrap().1).collect()
}

/// Checks the order of all pairs of two fields, and every scan by the first.
macro_rules! require_pairs {
    ($key:ty, $firsts:expr, $seconds:expr) => {{
        let keys = pairs(&$firsts, &$seconds);
        let index = ordered::<$key>(&keys);
        let now = index.snapshot();
        for (low, high) in pairs(&$firsts, &$firsts) {
            assert_eq!(values(now.leading((low,))), places(&keys, |key| key.0 == low));
            let (lows, highs) = (
                [Included((low,)), Excluded((low,)), Unbounded],
                [Included((high,)), Excluded((high,))],
            );
            for range in pairs(&lows, &highs) {
                let expected = places(&keys, |key| range.contains(&(key.0,)));
                assert_eq!(values(now.leading_range(range)), expected, "{range:?}");
            }
        }
        let (mut tx, last) = (index.write().unwrap(), keys[keys.len() - 1]);
        assert_eq!(values(tx.leading(last)), [keys.len() as u64 - 1]);
        assert_eq!(tx.remove_leading(($firsts[1],)).unwrap(), $seconds.len() as u64);
        assert_eq!(values(tx.iter()), places(&keys, |key| key.0 != $firsts[1]));
    }};
}

#[test]
fn text_sorts_by_its_bytes() {
    let now = ordered::<str>(&TEXTS).snapshot();
    for prefix in TEXTS {
        assert_eq!(values(now.prefix(prefix)), places(&TEXTS, |text| text.starts_with(prefix)));
        assert_eq!(values(now.range(prefix..)), places(&TEXTS, |&text| text >= prefix));
    }
}

#[test]
fn the_zeros_are_one_key_and_so_are_the_nans_which_come_last() {
    let index = ordered::<f64>(&FLOATS);
    let mut tx = index.write().unwrap();
    assert_eq!(tx.insert(-0.0, 40).unwrap(), Some(4));
    assert_eq!(tx.insert(-f64::NAN, 8).unwrap(), None);
    assert_eq!(tx.insert(f64::from_bits(0x7ff0_0000_0000_0001), 9).unwrap(), Some(8));
    assert_eq!(tx.floor(0.0).unwrap().map(|(key, value)| (key.to_bits(), value)), Some((0, 40)));
    assert!(tx.last().unwrap().is_some_and(|(key, value)| key.is_nan() && value == 9));
    assert_eq!(values(tx.range(-0.0..=0.0)), [40]);
    assert_eq!(values(tx.range(f64::INFINITY..)), [8, 9]);
    let pairs = Index::<(f64, String), ()>::in_memory().unwrap();
    pairs.bulk_load([-0.0, 0.0, f64::NAN, -f64::NAN].map(|it| ((it, "a"), ()))).unwrap();
    assert_eq!((pairs.len(), pairs.snapshot().leading((-0.0,)).count()), (2, 1));
}

#[test]
fn float_values_keep_every_bit() {
    let mut all = [&FLOATS[..], &[-0.0, f64::NAN, -f64::NAN, f64::from_bits(u64::MAX)]].concat();
    let index = MultiIndex::<str, f64>::in_memory().unwrap();
    index.bulk_load(all.iter().map(|&value| ("key", value))).unwrap();
    all.sort_by(f64::total_cmp);
    let found = index.snapshot().values("key").map(|entry| entry.unwrap().1.to_bits());
    assert!(found.eq(all.into_iter().map(f64::to_bits)));
}

#[test]
fn pairs_that_fit_a_word_sort_and_scan_by_their_fields() {
    require_pairs!((u32, u32), U32S, U32S);
    require_pairs!((u32, i64), U32S, I64S);
    require_pairs!((i64, f64), I64S, FLOATS);
}

#[test]
fn pairs_that_are_bytes_sort_and_scan_by_their_fields() {
    require_pairs!((u32, String), U32S, TEXTS);
    require_pairs!((String, i64), TEXTS, I64S);
    require_pairs!((Vec<u8>, Vec<u8>), BYTES, BYTES);
    require_pairs!((u128, f64), [0, 1 << 64, u128::MAX], FLOATS);
}

#[test]
fn longer_tuples_scan_by_any_leading_fields() {
    let key = |((a, b), c)| (a, b, 7, -1, 0.5, c);
    let keys: Vec<_> = pairs(&pairs(&TEXTS, &BYTES), &U32S[3..]).into_iter().map(key).collect();
    let now = ordered::<(String, Vec<u8>, u64, i64, f64, u32)>(&keys).snapshot();
    for (text, bytes) in pairs(&TEXTS, &BYTES) {
        let expected = places(&keys, |key| (key.0, key.1) == (text, bytes));
        assert_eq!(values(now.leading((text, bytes))), expected);
        assert_eq!(values(now.leading((text, bytes, 7, -1, 0.5))), expected);
        assert_eq!(values(now.leading((text, bytes, 6))), []);
    }
}

#[test]
fn a_tuple_takes_what_the_hand_packed_key_does() {
    fn size<'a, K: Key + ?Sized>(key: impl Fn(usize) -> K::Arg<'a>) -> u64 {
        let (_folder, path) = scratch();
        let index = Index::<K, u64>::create_with(&path, &real_sets()).unwrap();
        index.bulk_load((0..50_000).map(|row| (key(row), row as u64))).unwrap();
        index.close().unwrap();
        path.metadata().unwrap().len()
    }
    let tenant = |row: usize| scatter(row as u64) % 200;
    let packed = size::<u128>(|row| u128::from(tenant(row)) << 64 | row as u128);
    assert!(size::<(u64, i64)>(|row| (tenant(row), row as i64)) <= packed + packed / 50 + 4096);
    let names: Vec<_> = (0..50_000).map(|row| format!("{:x}", scatter(row) >> 32)).collect();
    let join = |row| [&(tenant(row) as u32).to_be_bytes(), names[row].as_bytes()].concat();
    let joined: Vec<_> = (0..50_000).map(join).collect();
    assert_eq!(
        size::<(u32, String)>(|row| (tenant(row) as u32, &names[row])),
        size::<[u8]>(|row| &joined[row])
    );
}

#[test]
fn the_file_remembers_fields_and_spellings() {
    let ids = [Uuid::nil(), Uuid::from_u128(1 << 64), Uuid::max()];
    assert!(ordered::<Uuid>(&ids).schema().fields().map(|it| it.1).eq([Spelling::Uuid]));
    let (_folder, path) = scratch();
    Index::<(Uuid, String), f64>::create(&path)
        .unwrap()
        .bulk_load([((ids[1], "ada"), 0.5)])
        .unwrap();
    refused(Index::<(Uuid, Vec<u8>), f64>::open(&path), ErrorKind::WrongSchema, "(uuid, str) keys");
    assert_eq!(
        Index::<(u128, String), f64>::open(&path).unwrap().get((1 << 64, "ada")).unwrap(),
        Some(0.5)
    );

    let now = AnyIndex::open(&path).unwrap().snapshot();
    let fields = [Datum::U128(1 << 64), Datum::Str("ada".into())];
    let tuple = |fields: &[Datum<'_>]| Tuple::new(fields).unwrap();
    assert_eq!(now.first().unwrap().unwrap().0, Datum::Tuple(tuple(&fields)));
    assert_eq!(now.leading(tuple(&fields[..1])).count(), 1);
    refused(now.get(Datum::Tuple(tuple(&fields[..1]))), ErrorKind::InvalidInput, "(u128, str)");
    refused(now.leading(tuple(&fields[1..])).next().unwrap(), ErrorKind::InvalidInput, "(str)");
    refused(now.prefix(b"a").next().unwrap(), ErrorKind::InvalidInput, "(u128, str)");
    for unfit in [&[][..], &[Datum::None], &vec![Datum::U32(0); 7], &[Datum::Tuple(tuple(&fields))]]
    {
        refused(Tuple::new(unfit), ErrorKind::InvalidInput, "one to six");
    }
}

#[test]
fn a_tuple_is_limited_by_its_stored_bytes() {
    let index = Index::<(String, u32), str>::in_memory().unwrap();
    let (mut tx, longest) = (index.write().unwrap(), "a".repeat(4091));
    tx.put((&longest, 1), &"é".repeat(2048)).unwrap();
    refused(tx.put((&"\0".repeat(2046), 1), ""), ErrorKind::TooLarge, "4097 bytes");
    refused(tx.put(("", 1), &"é".repeat(2049)), ErrorKind::TooLarge, "4098 bytes");
    assert_eq!((tx.len(), tx.leading((&*longest,)).count()), (1, 1));
}
