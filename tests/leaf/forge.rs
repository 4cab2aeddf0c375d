//! Every call on a leaf whose bytes were edited. The fuzzer drives this too.

use std::sync::LazyLock;

use rotrie::Schema;
use rotrie::leaf::{Between, Fill, Leaf, Rows, pack};

use crate::samples::{Random, listed, sample, schemas};

static SAMPLES: LazyLock<Vec<(Schema, Vec<u8>)>> =
    LazyLock::new(|| schemas().into_iter().map(|it| (it, sample(it).0.into_bytes())).collect());

/// The first byte picks a sample. Each three after it are a place there, and a byte for it.
/// Returns whether the leaf was found faulty.
pub fn leaf(input: &[u8]) -> bool {
    let Some((&choice, edits)) = input.split_first() else { return false };
    let (schema, mut bytes) = SAMPLES[usize::from(choice) % SAMPLES.len()].clone();
    let used = usize::from(u16::from_le_bytes([bytes[3], bytes[4]]));
    for &[low, high, byte] in edits.as_chunks().0 {
        bytes[usize::from(u16::from_le_bytes([low, high])) % used] = byte;
    }
    if choice >= 128 {
        bytes.truncate(used + 40 - usize::from(choice % 64));
    }
    let Ok(mut leaf) = Leaf::open(bytes, schema) else { return true };
    let (is_sound, mut random) = (leaf.check().is_ok(), Random(choice.into()));
    let mut rows = Rows::new(schema);
    let mut has_failed = leaf.size().is_err() | leaf.read_all(&mut rows).is_err();
    has_failed |= pack(&rows, 600, Fill::Evenly(90)).is_err();
    for step in 0..40 {
        let [one, other] = [(); 2].map(|()| random.entry(schema, 900));
        let between = Between { lower: one.entry().row, upper: Some(other.entry().row) };
        match leaf.read(between, step % 2 == 0, 16, &mut rows) {
            // A scan relies on these to end.
            Ok(has_more) => {
                let ranks: Vec<_> = listed(&rows).iter().map(|it| it.rank(schema)).collect();
                let wanted = one.rank(schema)..other.rank(schema);
                assert!(ranks.is_sorted() && ranks.iter().all(|rank| wanted.contains(rank)));
                assert!(!has_more || !ranks.is_empty());
            }
            Err(_) => has_failed = true,
        }
        has_failed |= leaf.get(one.entry().row).is_err() | leaf.put(one.entry()).is_err();
        has_failed |= step % 8 == 0 && leaf.remove(other.entry().row).is_err();
    }
    has_failed | !is_sound
}

#[test]
fn edited_bytes_give_errors_or_rows_and_no_panic() {
    let mut random = Random(3);
    assert!((0..SAMPLES.len() as u8).all(|choice| !leaf(&[choice])));
    let mut forge = || {
        let mut input = vec![random.word() as u8];
        for _ in 0..=random.below(3) {
            // Half of the edits fall in the header, the directory or the first block's own.
            let end = [120, 8000][random.below(2)];
            input.extend((random.below(end) as u16).to_le_bytes());
            input.push([0, 255, random.word() as u8, random.below(40) as u8][random.below(4)]);
        }
        leaf(&input)
    };
    assert!((0..4000).filter(|_| forge()).count() > 1000);
}

#[test]
fn a_leaf_that_is_cut_short_or_of_a_later_version_is_refused() {
    for (schema, bytes) in &*SAMPLES {
        let packed =
            pack(&Leaf::open(bytes, *schema).unwrap().check().unwrap(), 8192, Fill::Evenly(99));
        let mut bytes = packed.unwrap().remove(0).1.into_bytes();
        let end = usize::from(u16::from_le_bytes([bytes[3], bytes[4]]));
        assert!(Leaf::open(&bytes[..end + 16], *schema).is_ok());
        assert!(
            [0, 4, end - 1, end + 15]
                .iter()
                .all(|&len| Leaf::open(&bytes[..len], *schema).is_err())
        );
        bytes[0] = 2;
        assert!(Leaf::open(bytes, *schema).is_err());
    }
}
