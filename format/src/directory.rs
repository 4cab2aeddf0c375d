//! The directory: for each index, one record for each set, in key order.

use std::collections::BTreeSet;

use crate::body::Layout;
use crate::fields::{Fields, require};
use crate::header::Header;
use crate::schema::word_fits;
use crate::{
    Extent, IndexId, MAX_KEY_BYTES, MAX_VALUE_BYTES, Malformed, PageNo, Row, Schema, Seq, Shape,
};

/// The longest name of an index.
pub const MAX_NAME_BYTES: usize = 255;

/// What the byte before a reference says.
const ABSENT: u8 = 0;
const FLAT: u8 = 1;
const BLOCKS: u8 = 2;
const FILTERED: u8 = 3;

/// A body or a pending run in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BodyRef {
    /// The first page of the skeleton region. The storage region follows it.
    pub first: PageNo,
    /// The checksum of the skeleton region's pages.
    pub checksum: u32,
    /// All else that a reader needs.
    pub layout: Layout,
}

impl BodyRef {
    /// The pages of both regions.
    #[must_use]
    pub fn extent(&self) -> Extent {
        Extent { first: self.first, pages: self.layout.pages() as u32 }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let layout = &self.layout;
        out.push(match layout {
            _ if layout.has_blocks() => BLOCKS,
            _ if layout.has_filter => FILTERED,
            _ => FLAT,
        });
        out.extend(self.first.0.to_le_bytes());
        out.extend(self.checksum.to_le_bytes());
        out.extend(layout.least_word.to_le_bytes());
        out.extend(layout.least_value.to_le_bytes());
        out.extend(layout.heap_bytes.to_le_bytes());
        for count in [layout.rows, layout.root_balls, layout.nodes, layout.group_bins] {
            out.extend(count.to_le_bytes());
        }
        out.extend([layout.suffix_bits, layout.value_bits]);
        if layout.has_blocks() {
            out.extend(
                [layout.blocks, layout.numbered_values].map(u16::to_le_bytes).as_flattened(),
            );
            out.extend(
                [layout.block_bytes, layout.fence_bytes].map(u32::to_le_bytes).as_flattened(),
            );
        }
    }

    fn decode(
        fields: &mut Fields<'_>,
        schema: Schema,
        is_run: bool,
    ) -> Result<Option<Self>, Malformed> {
        let kind = fields.u8()?;
        if kind == ABSENT {
            return Ok(None);
        }
        let mut body = Self {
            first: PageNo(fields.u32()?),
            checksum: fields.u32()?,
            layout: Layout {
                least_word: fields.u128()?,
                least_value: fields.u64()?,
                heap_bytes: fields.u32()?,
                rows: fields.u16()?,
                root_balls: fields.u16()?,
                nodes: fields.u16()?,
                group_bins: fields.u16()?,
                suffix_bits: fields.u8()?,
                value_bits: fields.u8()?,
                is_run,
                has_filter: kind == FILTERED,
                ..Layout::default()
            },
        };
        if kind != FLAT && kind != FILTERED {
            let layout = &mut body.layout;
            (layout.blocks, layout.numbered_values) = (fields.u16()?, fields.u16()?);
            (layout.block_bytes, layout.fence_bytes) = (fields.u32()?, fields.u32()?);
            require(kind == BLOCKS && layout.has_blocks(), "a body has no known layout")?;
        }
        body.layout.validate(schema)?;
        require(body.extent().is_placeable(), "a body is out of place")?;
        Ok(Some(body))
    }
}

/// One set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SetRecord<'a> {
    /// The least row that the set may hold. Its range ends below the next set's fence.
    pub fence: Row<'a>,
    /// The last commit that the body and the run hold in full.
    pub through: Seq,
    /// The frozen entries, unless there are none.
    pub body: Option<BodyRef>,
    /// Updates newer than the body.
    pub run: Option<BodyRef>,
}

impl<'a> SetRecord<'a> {
    /// Appends the record to `out`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.fence.word.to_le_bytes());
        out.extend(self.fence.value.to_le_bytes());
        out.extend((self.fence.bytes.len() as u16).to_le_bytes());
        out.extend(self.fence.bytes);
        out.extend(self.through.0.to_le_bytes());
        for part in [&self.body, &self.run] {
            match part {
                Some(part) => part.encode(out),
                None => out.push(ABSENT),
            }
        }
    }

    fn decode(fields: &mut Fields<'a>, schema: Schema) -> Result<Self, Malformed> {
        let (word, value, len) = (fields.u128()?, fields.u64()?, fields.u16()?.into());
        let longest = if schema.has_bytes() { MAX_KEY_BYTES + MAX_VALUE_BYTES } else { 0 };
        require(len <= longest, "a fence is too long")?;
        require(word_fits(word, schema), "a fence is wider than the keys")?;
        let fence = Row { word, value, bytes: fields.bytes(len)? };
        let through = Seq(fields.counter()?);
        let mut part = |is_run| BodyRef::decode(fields, schema, is_run);
        Ok(Self { fence, through, body: part(false)?, run: part(true)? })
    }
}

/// One index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexRecord<'a> {
    /// Empty for the unnamed index.
    pub name: &'a str,
    /// What the log calls it.
    pub id: IndexId,
    /// Its types.
    pub shape: Shape,
    /// Its entries after the header's commit.
    pub entries: u64,
    /// At least one.
    pub sets: Vec<SetRecord<'a>>,
}

/// Starts the list of named indexes, which are `count`. It may be left out if it would be empty
/// and the file has an unnamed index.
pub fn begin_named(count: usize, out: &mut Vec<u8>) {
    out.extend((count as u32).to_le_bytes());
}

impl<'a> IndexRecord<'a> {
    /// Appends what a named index has before the records of its sets, which are to be `sets`.
    pub fn encode_head(&self, sets: usize, out: &mut Vec<u8>) {
        let (types, fields) = self.shape.schema.encode();
        out.push(self.name.len() as u8);
        out.extend(self.name.as_bytes());
        out.extend(self.id.0.to_le_bytes());
        out.extend(types);
        out.extend(fields);
        out.extend(self.entries.to_le_bytes());
        out.extend((sets as u32).to_le_bytes());
    }

    fn decode_named(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
        let len = fields.u8()?.into();
        let name =
            str::from_utf8(fields.bytes(len)?).map_err(|_| Malformed("a name is not text"))?;
        let id = IndexId(fields.u64()?);
        let shape = Shape::ordered(Schema::decode(fields.array()?, fields.array()?)?);
        let (entries, count) = (fields.counter()?, fields.u32()? as usize);
        require(count > 0, "an index has no set")?;
        let sets = decode_sets(fields, shape.schema, |sets, _| sets < count)?;
        Ok(Self { name, id, shape, entries, sets })
    }
}

fn decode_sets<'a>(
    fields: &mut Fields<'a>,
    schema: Schema,
    has_more: impl Fn(usize, &Fields<'a>) -> bool,
) -> Result<Vec<SetRecord<'a>>, Malformed> {
    let mut sets = vec![SetRecord::decode(fields, schema)?];
    require(sets[0].fence == Row::default(), "the first fence is not the least row")?;
    while has_more(sets.len(), fields) {
        let set = SetRecord::decode(fields, schema)?;
        let ascends = sets[sets.len() - 1].fence.compare(set.fence, schema).is_lt();
        require(ascends, "the fences are out of order")?;
        sets.push(set);
    }
    Ok(sets)
}

/// Reads the whole directory of `header`, whose checksum the caller has verified. The indexes are
/// in the order of their names.
pub fn decode<'a>(bytes: &'a [u8], header: &Header) -> Result<Vec<IndexRecord<'a>>, Malformed> {
    let unnamed_bytes = bytes.len().saturating_sub(header.directory.named_bytes as usize);
    let (mut unnamed, mut named) =
        (Fields(&bytes[..unnamed_bytes]), Fields(&bytes[unnamed_bytes..]));
    let (mut indexes, mut ids) = (Vec::new(), BTreeSet::from([IndexId::UNNAMED]));
    if let Some(shape) = header.unnamed {
        let sets = decode_sets(&mut unnamed, shape.schema, |_, rest| !rest.0.is_empty())?;
        let (id, entries) = (IndexId::UNNAMED, header.commit.entries);
        indexes.push(IndexRecord { name: "", id, shape, entries, sets });
    }
    let count = if named.0.is_empty() && header.unnamed.is_some() { 0 } else { named.u32()? };
    for _ in 0..count {
        let index = IndexRecord::decode_named(&mut named)?;
        let before = indexes.last().map_or("", |last| last.name);
        require(before < index.name, "the names are out of order")?;
        require(ids.insert(index.id), "two indexes have one id")?;
        indexes.push(index);
    }
    require(unnamed.0.is_empty() && named.0.is_empty(), "the directory is too long")?;
    Ok(indexes)
}
