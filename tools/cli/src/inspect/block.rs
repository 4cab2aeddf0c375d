//! One block of a body, decoded.

use std::ops::Range;

use rotrie_format::bits::Word;
use rotrie_format::body::Table;
use rotrie_format::{Malformed, block};

use super::body::{Body, StoredRow};

/// What a block says of itself.
pub struct Block {
    /// The names of the keys' encoding and of the values'.
    pub encodings: [&'static str; 2],
    pub keys: String,
    pub values: String,
    pub value_bits: usize,
    pub rows: Vec<StoredRow>,
}

/// Where a block lies, and what it holds or why that cannot be told.
pub struct PlacedBlock {
    pub rows: Range<usize>,
    /// In the storage region.
    pub bytes: Range<usize>,
    pub content: Result<Block, String>,
}

impl PlacedBlock {
    pub fn read(body: &Body, table: &Table<'_>, number: usize) -> Self {
        let (rows, bytes) = (table.rows(number), table.span(number..number + 1));
        let content = match (body.bad_page_in(bytes.clone()), body.schema.word_bytes()) {
            (Some(page), _) => Err(format!("the checksum of page {page} does not match")),
            (None, 16) => decode::<u128>(body, table, number),
            (None, _) => decode::<u64>(body, table, number),
        };
        Self { rows, bytes, content }
    }

    /// For a line of a report.
    pub fn describe(&self) -> String {
        let rows = format!("rows {} to {}", self.rows.start, self.rows.end - 1);
        match &self.content {
            Ok(block) => format!("{rows}; keys {}; values {}", block.keys, block.values),
            Err(problem) => format!("{rows}; damaged: {problem}"),
        }
    }
}

fn decode<W: Word>(body: &Body, table: &Table<'_>, number: usize) -> Result<Block, String> {
    let (places, span) = (table.rows(number), table.span(number..number + 1));
    let (schema, least_word) = (body.schema, W::truncate(body.layout.least_word));
    let bytes = body.storage_bytes().get(span.start..).unwrap_or_default();
    let decode = || {
        let block = block::Block::parse(bytes, span.len(), least_word, schema)?;
        if block.rows() != places.len() {
            return Err(Malformed("a block has other rows than its start says"));
        }
        let mut rows = Vec::new();
        block.visit(0..places.len(), &mut Vec::new(), |row| {
            let row = rotrie_format::Row { value: table.value(row.value), ..row.cast() };
            rows.push(StoredRow::new(places.start + rows.len(), row, true));
        })?;
        let (keys, values) = block.describe();
        Ok(Block {
            encodings: block.encodings(),
            keys,
            values,
            value_bits: block.value_bits(),
            rows,
        })
    };
    decode().map_err(|problem| problem.to_string())
}
