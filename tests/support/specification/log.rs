//! The log, and its replay.

use super::fields::{Fields, crc32, int};
use super::rows::{Index, Row};
use super::types::{BYTES, Types, U32, U128};
use super::{Contents, Encoding};

/// Each commit of the chain: its sequence number and its record.
fn commits(header: &[u8], log: &[u8]) -> Vec<(usize, Vec<u8>)> {
    assert_eq!((&log[..8], int(log, 8, 4)), (&b"\x89ROTLOG\n"[..], crc32(&log[12..44])));
    assert_eq!((&log[12..28], &log[28..36]), (&header[16..32], &header[126..134]));
    let (mut at, mut link) = (int(header, 134, 8), int(header, 142, 4));
    let (mut record, mut commits) = (Vec::new(), Vec::new());
    while let Some(frame) = log.get(at..).filter(|frame| frame.starts_with(&log[28..36]))
        && let Some(frame) = frame.get(..48 + int(frame, 44, 2))
        && (int(frame, 8, 4), int(frame, 12, 4)) == (crc32(&frame[12..]), link)
    {
        (at, link) = (int(frame, 32, 8), int(frame, 8, 4));
        record.extend(&frame[48..]);
        if frame[46] == 1 {
            commits.push((int(frame, 16, 8), std::mem::take(&mut record)));
        }
    }
    commits
}

fn update(fields: &mut Fields<'_>, types: Types) -> Row {
    let word = fields.wide(match types.key {
        U32 => 4,
        U128 => 16,
        _ => 8,
    });
    let value = fields.int(match types.value {
        0 => 0,
        U32 | BYTES => 4,
        _ => 8,
    }) as u64;
    let has_bytes = types.key == BYTES || types.value == BYTES;
    Row { word, value, bytes: if has_bytes { fields.sized() } else { Vec::new() } }
}

fn apply(index: &mut Index, seq: usize, mut updates: Fields<'_>) {
    while !updates.0.is_empty() {
        let (is_put, row) = (updates.int(1) == 1, update(&mut updates, index.types));
        let rank = index.types.rank(&row);
        if seq > index.sets.iter().rfind(|set| set.0 <= rank).unwrap().1 {
            index.apply(row, is_put);
        }
    }
}

pub fn replay(contents: &mut Contents, header: &[u8], log: &[u8]) {
    for (seq, record) in commits(header, log) {
        let (mut fields, is_later) = (Fields(&record), seq > int(header, 84, 8));
        let (count, position, mut sections) = (fields.int(8), fields.position(), Vec::new());
        while fields.0.first() == Some(&2) {
            let [_, id, count, len] = [1, 8, 8, 4].map(|len| fields.int(len));
            sections.push((id, count, Fields(fields.take(len))));
            contents.encodings.insert(Encoding::Section);
        }
        if contents.indexes.contains_key("") {
            sections.push((0, count, fields));
        } else {
            assert!(count == 0 && fields.0.is_empty());
        }
        for (id, count, updates) in sections {
            let Some(index) = contents.indexes.values_mut().find(|index| index.id == id) else {
                assert!(!is_later);
                contents.encodings.insert(Encoding::SectionOfDroppedIndex);
                continue;
            };
            apply(index, seq, updates);
            index.count = if is_later { count } else { index.count };
        }
        contents.position = if is_later { position } else { contents.position };
    }
}
