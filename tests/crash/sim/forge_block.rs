//! Hostile blocks. An input is a byte that picks the types, and then the block.

use rotrie::Schema;
use rotrie_format::Row;
use rotrie_format::bits::{SLACK_BYTES, Word};
use rotrie_format::block::{Block, Rows, encode};

use super::entries::SCHEMAS;

#[derive(Default, PartialEq)]
struct Decoded<W> {
    words: Vec<W>,
    rest: Vec<(u64, Vec<u8>)>,
}

impl<W: Word> Rows<W> for Decoded<W> {
    fn words(&self) -> &[W] {
        &self.words
    }

    fn row(&self, at: usize) -> Row<'_, W> {
        Row { word: self.words[at], value: self.rest[at].0, bytes: &self.rest[at].1 }
    }
}

/// Reads in every way. Returns the rows, and whether a search finds each in its place.
fn decode<W: Word>(bytes: &[u8], schema: Schema) -> Option<(Decoded<W>, bool)> {
    let padded = [bytes, &[0xa5; SLACK_BYTES]].concat();
    let block = Block::parse(&padded, bytes.len(), W::default(), schema).ok()?;
    let (mut rows, len) = (Decoded::<W>::default(), block.rows());
    let _ = block.describe();
    for word in [W::default(), W::from(1 << 20), W::MAX] {
        let _ = block.search(Row { word, value: 0, bytes }, |value| value);
    }
    block.unpack(len / 2, &mut vec![W::default(); len - len / 2], &mut vec![0; len - len / 2]);
    let keep = |row: Row<'_, W>| {
        rows.words.push(row.word);
        rows.rest.push((row.value, row.bytes.into()));
    };
    block.visit(0..len, &mut Vec::new(), keep).ok()?;
    let found = (0..len).filter(|&at| block.search(rows.row(at), |value| value) == Ok(at)).count();
    Some((rows, found == len))
}

fn exercise<W: Word>(bytes: &[u8], schema: Schema) -> Option<()> {
    let (rows, _) = decode::<W>(bytes, schema)?;
    let all = 0..rows.words.len();
    let ascends =
        |&one: &usize, &next: &usize| rows.row(one).compare(rows.row(next), schema).is_lt();
    all.clone().is_sorted_by(ascends).then(|| {
        let mut again = Vec::new();
        encode(&rows, all, W::default(), schema, &mut again);
        assert!(decode(&again, schema) == Some((rows, true)), "the rows do not read back");
    })
}

/// No read may panic or hang. Rows that ascend, however odd, must read back once they are encoded
/// again. Returns whether there were such.
pub fn block(input: &[u8]) -> bool {
    let Some((&choice, bytes)) = input.split_first() else { return false };
    match SCHEMAS[usize::from(choice) % SCHEMAS.len()] {
        schema if schema.word_bytes() > 8 => exercise::<u128>(bytes, schema).is_some(),
        schema => exercise::<u64>(bytes, schema).is_some(),
    }
}
