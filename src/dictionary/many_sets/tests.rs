use std::collections::{HashMap, HashSet};

use super::skeleton::SMALL_SIZE;
use super::*;
use crate::base::steps::steps_taken;
use crate::trie::reduce::Modulus;

const BOTH: [Construction; 2] = [Construction::Amplified, Construction::Budget];

fn word(word: u128) -> WholeKey<'static> {
    WholeKey { word, minor: 0, key: &[], data: &[] }
}

/// The model's key, so that it does not rely on how `WholeKey` compares.
type Fields<'a> = (u128, u64, &'a [u8], &'a [u8]);

/// A skeleton, its storage array, and a model that checks every answer.
struct Tail<'a> {
    skeleton: Skeleton,
    storage: Vec<WholeKey<'a>>,
    model: HashMap<Fields<'a>, u32>,
    most_steps: u64,
}

impl<'a> Tail<'a> {
    fn new(shared: &Arc<ManySets>, expected_keys: usize) -> Self {
        let skeleton = Skeleton::new(shared, expected_keys);
        Self { skeleton, storage: Vec::new(), model: HashMap::new(), most_steps: 0 }
    }

    fn insert(&mut self, key: WholeKey<'a>) {
        let slot = self.storage.len() as u32;
        self.storage.push(key);
        self.skeleton.prefetch_start(key);
        self.skeleton.prefetch(key);
        let before = steps_taken();
        let previous = self.skeleton.insert(key, slot, |slot| self.storage[slot as usize]);
        self.most_steps = self.most_steps.max(steps_taken() - before);
        assert_eq!(previous, self.model.insert((key.word, key.minor, key.key, key.data), slot));
    }

    fn check(&self, key: WholeKey<'a>) {
        let expected = self.model.get(&(key.word, key.minor, key.key, key.data)).copied();
        assert_eq!(self.skeleton.get(key, |slot| self.storage[slot as usize]), expected);
    }

    fn check_all(&self) {
        self.storage.iter().for_each(|&key| self.check(key));
    }
}

#[test]
fn interleaved_tails_match_a_model_through_rebuilds() {
    let text: Vec<u8> = (0..64).map(|i| i % 3).collect();
    for construction in BOTH {
        let shared = ManySets::new([1; 32], construction);
        let mut tails = [0, 5, 1000, usize::MAX].map(|expected| Tail::new(&shared, expected));
        let mut bits = SeededBits::new([2; 32]);
        let mut key = |range: u64| {
            let n = (bits.next_u64() % range) as usize;
            match bits.next_u64() % 4 {
                0 => word(n as u128),
                1 => word((n as u128) << 64),
                2 => WholeKey { minor: n as u64, ..word(7) },
                _ => WholeKey { key: &text[..n % 61], data: &text[..n % 59], ..word(7) },
            }
        };
        for round in 0..20_000 {
            for tail in &mut tails {
                tail.insert(key(round / 2 + 1));
                tail.check(key(round + 1));
            }
        }
        tails.iter().for_each(Tail::check_all);
        assert!(shared.backyard_entries() > 0, "some keys should have collided");
        drop(tails);
        assert_eq!(shared.backyard_entries(), 0);
    }
}

#[test]
fn a_small_tail_lives_in_the_backyard_until_it_grows() {
    let shared = ManySets::new([3; 32], Construction::Amplified);
    assert_eq!(shared.backyard_bytes(), 0);
    let mut tail = Tail::new(&shared, 0);
    (0..SMALL_SIZE as u128).for_each(|n| tail.insert(word(n)));
    assert_eq!(shared.backyard_entries(), SMALL_SIZE);
    assert!(shared.backyard_bytes() > 0 && tail.skeleton.bytes() < 256);
    (100..110).for_each(|n| tail.insert(word(n)));
    assert_eq!(shared.backyard_entries(), 0);
    tail.check_all();
}

#[test]
fn patterned_keys_neither_pile_up_nor_waste_space() {
    let shared = ManySets::new([4; 32], Construction::Amplified);
    for stride in [1, 3, 1000, 1 << 12, 1 << 32, 1 << 51, (1 << 40) + 1, 1 << 100] {
        for base in 0..12 {
            let mut tail = Tail::new(&shared, 4096);
            for n in 1..=4096 {
                tail.insert(word((base << 58) + n * stride));
                // The bins come as one page of 8 KiB, when the first proxy fills.
                let allowance = if (200..1200).contains(&n) { 10 << 10 } else { 3 << 10 };
                let bytes = tail.skeleton.bytes();
                assert!(bytes <= 24 * n as usize + allowance, "{bytes} bytes for {n} keys");
            }
            assert!(tail.skeleton.bytes() <= 21 * 4096, "{}", tail.skeleton.bytes());
            assert!(shared.backyard_entries() <= 16, "stride {stride}");
        }
    }
}

#[test]
fn keys_with_one_residue_go_to_the_backyard_and_leave_it_in_steps() {
    for construction in BOTH {
        let twin = ManySets::new([5; 32], construction);
        let product = u128::from(Modulus::draw(&mut twin.group_bits(4096)).product());
        let shared = ManySets::new([5; 32], construction);
        let mut tail = Tail::new(&shared, 4096);
        (0..2000).for_each(|n| tail.insert(word(n % 1000 * product)));
        assert_eq!(shared.backyard_entries(), 999);
        tail.check_all();
        tail.check(word(1000 * product));

        drop(tail);
        assert!(shared.backyard_entries() > 900);
        for _ in 0..40 {
            Tail::new(&shared, 0).insert(word(1));
        }
        assert_eq!(shared.backyard_entries(), 0);
    }
}

#[test]
fn a_huge_tail_grows_in_bounded_steps() {
    let shared = ManySets::new([6; 32], Construction::Budget);
    let mut tail = Tail::new(&shared, 0);
    (0..1_200_000).for_each(|n| tail.insert(word(n * 10)));
    (0..100_000).for_each(|n| tail.check(word(n * 125)));
    assert!(tail.most_steps < 600, "{} steps", tail.most_steps);
    assert!(shared.backyard_entries() < 1_200_000 / 200, "{}", shared.backyard_entries());
    assert!(tail.skeleton.bytes() < 1_200_000 * 64, "{}", tail.skeleton.bytes());
}

#[test]
fn skeletons_share_bits_within_a_group_only() {
    for (construction, groups) in [(Construction::Amplified, 534), (Construction::Budget, 67)] {
        let shared = ManySets::new([7; 32], construction);
        let words: Vec<u64> = (0..2 * groups).map(|_| shared.group_bits(4096).next_u64()).collect();
        assert_eq!(words[..groups], words[groups..]);
        assert_eq!(words.iter().collect::<HashSet<_>>().len(), groups);
        assert!(!words.contains(&shared.group_bits(8192).next_u64()));
    }
}

#[test]
fn frozen_rotations_follow_the_seed() {
    let rotations = |seed, construction| {
        let shared = ManySets::new([seed; 32], construction);
        (0..50).map(|node| shared.frozen_rotation(node, 37)).collect::<Vec<_>>()
    };
    assert!(rotations(1, Construction::Budget).iter().all(|&(a, b)| a < 16 && b < 37));
    assert_eq!(rotations(1, Construction::Budget), rotations(1, Construction::Amplified));
    assert_ne!(rotations(1, Construction::Budget), rotations(2, Construction::Budget));
}

#[test]
fn random_bits_count_each_group_once_and_the_backyard() {
    // A modulus, eight coefficients for a, and one level of b.
    let (budget_families, skeleton) = (8 * 64 + 128, 64 + 8 * 64 + 128);
    for (construction, groups) in BOTH.into_iter().zip([534, 67]) {
        let shared = ManySets::new([8; 32], construction);
        for skeletons in 1..=600 {
            Skeleton::new(&shared, 1000);
            assert_eq!(shared.random_bits(), skeletons.min(groups) * skeleton);
        }
        // One key makes no node, so an amplified backyard draws only its root's word.
        let backyard = 64 + if construction == Construction::Budget { budget_families } else { 64 };
        Tail::new(&shared, 0).insert(word(1));
        assert_eq!(shared.random_bits(), groups * skeleton + backyard);
        for node in 0..2 {
            shared.frozen_rotation(node, 4);
            assert_eq!(shared.random_bits(), groups * skeleton + backyard + 1280);
        }
    }
}
