//! Verifying all of a leaf.

use rotrie_format::key;

use super::block::bits_for;
use super::read::read_rows;
use super::{Found, Leaf, Result, Rows, require};
use crate::base::rows::with_word;

impl<B: AsRef<[u8]>> Leaf<B> {
    /// Gives all its rows, if lookups and scans would both find just those. The host checks that
    /// they belong in this leaf.
    pub fn check(&self) -> Result<Rows> {
        let (schema, mut rows) = (self.schema, Rows::new(self.schema));
        // A search goes by the removed rows too.
        for number in 0..self.blocks {
            let (slot, first) = (self.slot(number)?, rows.len());
            with_word!(schema, read_rows(&self.view(), &slot, bits_for(0..slot.rows), &mut rows))?;
            require(rows.entry(first).row.word == slot.word, "a leaf's directory is wrong")?;
        }
        rows.check_order(0)?;
        rows.clear();
        self.read_all(&mut rows)?;
        for entry in (0..rows.len()).map(|at| rows.entry(at)) {
            let (key, data) = entry.row.split(schema);
            let is_stored = key::is_stored(schema.key(), schema.field_types(), entry.row.word, key);
            require(is_stored, "a leaf holds a key that is not of its type")?;
            let found = Found { value: entry.row.value, data, is_marked: entry.is_marked };
            require(self.get(entry.row)? == Some(found), "a lookup misses a row of a leaf")?;
        }
        Ok(rows)
    }
}
