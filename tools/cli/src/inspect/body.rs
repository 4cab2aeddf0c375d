//! A body or a pending run, with each of its checksums tested.

use std::ops::Range;

use rotrie_format::body::{Layout, Skeleton, Storage};
use rotrie_format::directory::{BodyRef, SetRecord};
use rotrie_format::{PAGE_BYTES, Row, checksum};

use super::image::Image;

/// The set's run and body, newest first, each with its name.
pub fn parts(set: &SetRecord<'_>) -> impl Iterator<Item = (&'static str, BodyRef)> {
    [("run", set.run), ("body", set.body)]
        .into_iter()
        .filter_map(|(name, part)| Some((name, part?)))
}

pub struct Body {
    pub layout: Layout,
    pub first_page: u32,
    /// Why the skeleton, and so all that it vouches for, cannot be trusted.
    pub skeleton_problem: Option<String>,
    /// The pages of the file that are damaged or missing.
    pub bad_pages: Vec<u32>,
    bytes: Vec<u8>,
}

impl Body {
    pub fn read(image: &Image, part: BodyRef) -> Self {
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
        Self { layout, first_page: first.0, skeleton_problem, bad_pages, bytes }
    }

    /// The skeleton, if it is sound.
    pub fn skeleton(&self) -> Option<Skeleton<'_>> {
        let bytes = &self.bytes[..self.layout.storage_at()];
        self.skeleton_problem.is_none().then_some(Skeleton { layout: &self.layout, bytes })
    }

    pub fn storage(&self) -> Storage<'_> {
        Storage::new(&self.layout, &self.bytes[self.layout.storage_at()..])
    }

    /// The page of the file that holds a byte of the storage region.
    pub fn storage_page(&self, offset: usize) -> u32 {
        self.first_page.saturating_add(((self.layout.storage_at() + offset) / PAGE_BYTES) as u32)
    }

    /// The first bad page that reading `rows` would touch.
    pub fn bad_page_under(&self, rows: &Range<usize>) -> Option<u32> {
        let bad_in = |span: Range<usize>| {
            let pages =
                self.storage_page(span.start)..=self.storage_page(span.end.saturating_sub(1));
            self.bad_pages.iter().copied().find(|page| !span.is_empty() && pages.contains(page))
        };
        // A row's bytes start where those of the row before it end.
        let first = rows.start.saturating_sub(usize::from(self.layout.heap_bytes > 0));
        let storage = self.storage();
        bad_in(storage.span(&(first..rows.end))).or_else(|| bad_in(storage.heap_span(rows)))
    }

    /// A row and whether it is live, unless any of it is damaged.
    pub fn row(&self, at: usize) -> Option<(Row<'_>, bool)> {
        let (skeleton, storage) = (self.skeleton()?, self.storage());
        let word = storage.word(at, skeleton.digit_of(at));
        let row = Row { word, value: storage.value(at), bytes: storage.row_bytes(at)? };
        self.bad_page_under(&(at..at + 1)).is_none().then_some((row, storage.is_live(at)))
    }
}
