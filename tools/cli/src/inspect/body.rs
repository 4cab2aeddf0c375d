//! A body or a pending run, with each of its checksums tested.

use std::ops::Range;

use rotrie::Schema;
use rotrie_format::body::{Layout, Skeleton, Storage, Table};
use rotrie_format::directory::{BodyRef, SetRecord};
use rotrie_format::{PAGE_BYTES, Row, checksum};

use super::block::PlacedBlock;
use super::image::Image;

/// The set's run and body, newest first, each with its name.
pub fn parts(set: &SetRecord<'_>) -> impl Iterator<Item = (&'static str, BodyRef)> {
    [("run", set.run), ("body", set.body)]
        .into_iter()
        .filter_map(|(name, part)| Some((name, part?)))
}

/// A row of a body, with its own bytes.
pub struct StoredRow {
    /// Its number in the body.
    pub at: usize,
    pub is_live: bool,
    word: u128,
    value: u64,
    bytes: Vec<u8>,
}

impl StoredRow {
    pub fn new(at: usize, row: Row<'_>, is_live: bool) -> Self {
        Self { at, is_live, word: row.word, value: row.value, bytes: row.bytes.to_vec() }
    }

    pub fn row(&self) -> Row<'_> {
        Row { word: self.word, value: self.value, bytes: &self.bytes }
    }
}

pub struct Body {
    pub schema: Schema,
    pub layout: Layout,
    pub first_page: u32,
    /// Why the skeleton, and so all that it vouches for, cannot be trusted.
    pub skeleton_problem: Option<String>,
    /// The pages of the file that are damaged or missing.
    pub bad_pages: Vec<u32>,
    bytes: Vec<u8>,
}

impl Body {
    pub fn read(image: &Image, part: BodyRef, schema: Schema) -> Self {
        let BodyRef { layout, first, .. } = part;
        let (mut bytes, unreadable) = match image.read(part.extent()) {
            Ok(bytes) => (bytes, None),
            Err(error) => (Vec::new(), Some(error.to_string())),
        };
        let present_pages = bytes.len() / PAGE_BYTES;
        bytes.resize(layout.pages() * PAGE_BYTES, 0);
        let (skeleton_bytes, storage) = bytes.split_at(layout.storage_at());
        let skeleton = Skeleton { layout: &layout, bytes: skeleton_bytes };
        let skeleton_problem = unreadable.or_else(|| match () {
            () if present_pages < layout.skeleton_pages() => Some("it is cut off".into()),
            () if checksum(skeleton_bytes) != part.checksum => {
                Some("the checksum does not match".into())
            }
            () => skeleton.validate().err().map(|error| error.to_string()),
        });
        let is_bad = |&page: &usize| match page.checked_sub(layout.skeleton_pages()) {
            _ if page >= present_pages => true,
            None => skeleton_problem.is_some(),
            Some(at) => {
                let sum = checksum(&storage[at * PAGE_BYTES..][..PAGE_BYTES]);
                skeleton_problem.is_none() && sum != skeleton.page_checksum(at)
            }
        };
        let bad_pages =
            (0..layout.pages()).filter(is_bad).map(|page| first.0 + page as u32).collect();
        Self { schema, layout, first_page: first.0, skeleton_problem, bad_pages, bytes }
    }

    /// The skeleton, if it is sound.
    pub fn skeleton(&self) -> Option<Skeleton<'_>> {
        let bytes = &self.bytes[..self.layout.storage_at()];
        self.skeleton_problem.is_none().then_some(Skeleton { layout: &self.layout, bytes })
    }

    /// The table of the blocks, if there are any and it is sound.
    pub fn table(&self) -> Option<Table<'_>> {
        self.skeleton().filter(|_| self.layout.has_blocks()).map(Table::new)
    }

    /// Every block that the table names.
    pub fn blocks(&self) -> impl Iterator<Item = PlacedBlock> {
        (0..self.layout.blocks.into())
            .map_while(|at| Some(PlacedBlock::read(self, &self.table()?, at)))
    }

    pub fn storage_bytes(&self) -> &[u8] {
        &self.bytes[self.layout.storage_at()..]
    }

    /// The storage region as flat rows.
    pub fn storage(&self) -> Storage<'_> {
        Storage::new(&self.layout, self.storage_bytes())
    }

    /// The page of the file that holds a byte of the storage region.
    pub fn storage_page(&self, offset: usize) -> u32 {
        self.first_page.saturating_add(((self.layout.storage_at() + offset) / PAGE_BYTES) as u32)
    }

    /// The first bad page that holds any of these bytes of the storage region.
    pub fn bad_page_in(&self, span: Range<usize>) -> Option<u32> {
        let pages = self.storage_page(span.start)..=self.storage_page(span.end.saturating_sub(1));
        self.bad_pages.iter().copied().find(|page| !span.is_empty() && pages.contains(page))
    }

    /// The first bad page that reading these flat rows would touch.
    pub fn bad_page_under(&self, rows: &Range<usize>) -> Option<u32> {
        // A row's bytes start where those of the row before it end.
        let first = rows.start.saturating_sub(usize::from(self.layout.heap_bytes > 0));
        let storage = self.storage();
        self.bad_page_in(storage.span(&(first..rows.end)))
            .or_else(|| self.bad_page_in(storage.heap_span(rows)))
    }

    /// A row, unless any of it is damaged.
    pub fn row(&self, at: usize) -> Option<StoredRow> {
        if let Some(table) = self.table() {
            let block = PlacedBlock::read(self, &table, table.block_of(at));
            return block.content.ok()?.rows.into_iter().find(|row| row.at == at);
        }
        let row = flat_row(self.skeleton()?, self.storage(), at)?;
        let is_sound = self.bad_page_under(&(at..at + 1)).is_none();
        is_sound.then(|| StoredRow::new(at, row, self.storage().is_live(at)))
    }
}

/// A row of `storage`, to which the root of `skeleton` leads: a flat row, or a block's fence.
pub fn flat_row<'a>(skeleton: Skeleton<'_>, storage: Storage<'a>, at: usize) -> Option<Row<'a>> {
    let word = storage.word(at, skeleton.digit_of(at));
    Some(Row { word, value: storage.value(at), bytes: storage.row_bytes(at)? })
}
