//! Packing and searching need no file.

use std::ops::ControlFlow;

use proptest::prelude::*;
use rotrie_format::{KeyType, Row, ValueType};

use super::*;
use crate::base::rows::{Batch, Source};

impl Bytes for &[u8] {
    fn part(&self, range: Range<usize>) -> Self {
        &self[range.start.min(self.len())..range.end.min(self.len())]
    }
}

#[derive(Clone)]
struct Trusted;

impl Checked for Frozen<&[u8], Trusted> {
    fn is_verified(&self) -> bool {
        true
    }

    fn has_skeleton(&self) -> bool {
        true
    }

    fn verify_skeleton(&self) -> Result<()> {
        Ok(())
    }

    fn verify_storage(&self, _: Range<usize>) -> Result<()> {
        Ok(())
    }

    fn read_ahead(&self, _: Option<Range<usize>>) {}

    fn prepare_scan(&self, _: usize) {}

    fn damage(&self, _: Region, _: usize, problem: impl ToString) -> Error {
        panic!("{}", problem.to_string())
    }
}

proptest! {
    #![proptest_config(crate::seeded(32))]

    #[test]
    fn a_slice_gives_back_what_was_packed(
        entries in prop::collection::btree_map(
            (any::<u64>(), 0..64_u32).prop_map(|(bits, shift)| bits >> shift), any::<u64>(), 1..600,
        ),
    ) {
        let schema = Schema::new(KeyType::U64, ValueType::U64, false).unwrap();
        let mut rows = Batch::new(schema);
        entries.iter().for_each(|(&word, &value)| rows.push(Row { word, value, bytes: &[] }, true));
        let mut packing = Packing::new(&rows, rows.len(), Form::Body);
        let image = loop {
            if let ControlFlow::Break(image) = packing.step(&rows, 64, &|_, _| (0, 0)) {
                break image;
            }
        };
        let frozen = Frozen::new(image.layout, schema, &image.bytes[..], Trusted);
        for word in entries.keys().flat_map(|&word| [word, word.wrapping_add(1)]) {
            prop_assert_eq!(frozen.get_word(word).unwrap().flatten(), entries.get(&word).copied());
        }
        let (mut source, mut read) = (FrozenSource::new(frozen), Batch::<u64>::new(schema));
        while source.fill(&mut read, 1000).unwrap() {}
        prop_assert_eq!((read.words, read.values), (rows.words, rows.values));
    }
}
