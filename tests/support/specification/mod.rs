//! A second reader of sound files, which uses `format/README.md` and no code of the crates. If the
//! format drifts from its specification, this stops agreeing with the golden files and the models.

mod block;
mod body;
mod fields;
mod log;
mod rows;
mod types;

use std::collections::{BTreeMap, BTreeSet};

use body::Reference;
use fields::{Fields, PAGE, crc32, int};
use rows::{Index, Row};
use types::Types;

/// The ways to store rows, so that a test can tell which it has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Encoding {
    Flat,
    Nodes,
    Filter,
    Stride,
    EliasFano,
    OneHole,
    SeveralHoles,
    FrontCoded,
    EqualLengths,
    RepeatedKey,
    FromLeast,
    FromLine,
    FromWord,
    Outliers,
    NumberedValues,
    DataOfIntegerKeys,
    DataOfByteKeys,
    Section,
    SectionOfDroppedIndex,
}

pub type Encodings = BTreeSet<Encoding>;

/// Those of blocks that are not among `seen`.
pub fn missing_of_blocks(seen: &Encodings) -> Vec<Encoding> {
    use Encoding::*;
    let keys = [Stride, EliasFano, OneHole, SeveralHoles, FrontCoded, EqualLengths, RepeatedKey];
    let values = [FromLeast, FromLine, FromWord, Outliers, NumberedValues];
    let all = keys.into_iter().chain(values).chain([DataOfIntegerKeys, DataOfByteKeys]);
    all.filter(|encoding| !seen.contains(encoding)).collect()
}

pub struct Contents {
    pub indexes: BTreeMap<String, Index>,
    pub position: Option<u64>,
    pub encodings: Encodings,
}

fn read_set(file: &[u8], directory: &mut Fields<'_>, index: &mut Index, seen: &mut Encodings) {
    let (word, value) = (directory.wide(16), directory.int(8) as u64);
    let fence = index.types.rank(&Row { word, value, bytes: directory.sized() });
    assert!(index.sets.last().is_none_or(|before| before.0 < fence));
    assert!(index.rows.last_key_value().is_none_or(|(last, _)| *last < fence));
    let through = directory.int(8);
    for layer in [false, true].map(|is_run| Reference::parse(directory, is_run)) {
        for (row, is_put) in layer.map_or(Vec::new(), |it| it.read(file, index.types, seen)) {
            assert!(index.types.rank(&row) >= fence);
            index.apply(row, is_put);
        }
    }
    index.sets.push((fence, through));
}

fn read_named(
    file: &[u8],
    mut list: Fields<'_>,
    Contents { indexes, encodings, .. }: &mut Contents,
) {
    for _ in 0..list.int(4) {
        let len = list.int(1);
        let (name, id) = (String::from_utf8(list.take(len).into()).unwrap(), list.int(8));
        assert!(len > 0 && id > 0);
        assert!(indexes.iter().all(|(before, other)| *before < name && other.id != id));
        let types = Types::new(list.take(3), list.take(6), 0);
        let mut index = Index { id, types, count: list.int(8), ..Index::default() };
        (0..list.int(4)).for_each(|_| read_set(file, &mut list, &mut index, encodings));
        indexes.insert(name, index);
    }
    assert!(list.0.is_empty());
}

pub fn read(file: &[u8], log: Option<&[u8]>) -> Contents {
    let (header, version) = (&file[..PAGE], int(file, 12, 4));
    assert!(header == &file[PAGE..2 * PAGE], "at rest the slots are equal");
    assert!(header.starts_with(b"\x89ROTRIE\n") && (1..=2).contains(&version));
    assert_eq!(int(header, 8, 4), crc32(&header[12..]));
    let (start, len) = (int(header, 109, 4) * PAGE, int(header, 113, 8));
    for copy in [start, start + len.next_multiple_of(PAGE)] {
        assert_eq!(crc32(&file[copy..][..len]), int(header, 121, 4));
    }
    let (position, named_bytes) = (Fields(&header[100..]).position(), int(header, 162, 8));
    let mut contents = Contents { indexes: BTreeMap::new(), position, encodings: Encodings::new() };
    let mut directory = Fields(&file[start..][..len]);
    if header[72] != 0 {
        let types = Types::new(&header[72..75], &header[170..176], int(header, 64, 8) as u128);
        let mut index = Index { types, count: int(header, 92, 8), ..Index::default() };
        while directory.0.len() > named_bytes {
            read_set(file, &mut directory, &mut index, &mut contents.encodings);
        }
        contents.indexes.insert(String::new(), index);
    }
    assert_eq!(directory.0.len(), named_bytes);
    if named_bytes > 0 || header[72] == 0 {
        read_named(file, directory, &mut contents);
    }
    let is_flat = contents.encodings.iter().all(|&encoding| encoding <= Encoding::Nodes);
    assert!(version == 2 || is_flat && named_bytes == 0);
    if header[125] == 1 {
        log::replay(&mut contents, header, log.expect("the log is open"));
    }
    contents.indexes.values().for_each(|index| assert_eq!(index.rows.len(), index.count));
    contents
}
