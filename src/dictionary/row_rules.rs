//! Which rows an index of given types can hold, and the words of its byte keys.

use rotrie_format::{MAX_KEY_BYTES, MAX_VALUE_BYTES, Row, Schema, Shape, ValueType, key};

use crate::base::rows::greatest_word;
use crate::trie::reduce::Modulus;

#[derive(Clone, Copy)]
pub(crate) struct RowRules {
    pub schema: Schema,
    /// For hashed byte keys.
    modulus: Option<Modulus>,
}

impl RowRules {
    pub fn new(shape: Shape) -> Self {
        Self { schema: shape.schema, modulus: Modulus::from_product(shape.modulus) }
    }

    /// Why no entry is encoded as `row`, which comes from a file, if none is.
    pub fn flaw(&self, row: Row<'_>) -> Option<&'static str> {
        let (schema, (key, data)) = (self.schema, row.split(self.schema));
        let fits_type = row.word <= greatest_word(schema)
            && row.value <= rotrie_format::bits::low_mask(8 * schema.value_bytes() as u32)
            && (!schema.has_byte_values() || key.len() as u64 == row.value)
            && key.len() <= if schema.has_byte_keys() { MAX_KEY_BYTES } else { 0 }
            && data.len() <= MAX_VALUE_BYTES
            && key::is_stored(schema.key(), schema.field_types(), row.word, key)
            && (schema.value() != ValueType::Str || str::from_utf8(data).is_ok());
        if !fits_type {
            return Some("does not fit the index's types");
        }
        let is_misplaced =
            schema.has_byte_keys() && u128::from(self.word_of_bytes(key)) != row.word;
        is_misplaced.then_some("has another key's word")
    }

    /// Whether ranges of keys make sense.
    #[inline(always)]
    pub fn is_ordered(&self) -> bool {
        self.modulus.is_none()
    }

    /// For hashed keys, the Appendix's reduction. Keys that differ in a few bytes have residues in a pattern, so a
    /// bijection then spreads them over the directory and the roots.
    #[inline]
    pub fn word_of_bytes(&self, key: &[u8]) -> u64 {
        const MASK: u64 = (1 << 48) - 1;
        let Some(modulus) = self.modulus else { return Row::word_of_ordered(key) };
        let mixed = modulus.residue(key).wrapping_mul(0x9e37_79b9_7f4b) & MASK;
        (mixed ^ mixed >> 24).wrapping_mul(0xbf58_476d_1ce5) & MASK
    }
}
