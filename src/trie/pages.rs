//! Arrays that are made and freed a small page at a time, so that no operation pays for a table.

use std::ops::{Index, IndexMut};

use super::meter::Steps;
use crate::base::cpu::prefetch_whole;

/// Memory that can be measured in constant time and given back in steps.
pub(crate) trait Paged {
    /// Bytes on the heap.
    fn bytes(&self) -> usize;

    /// Frees one page, or returns false if there is none. After this, only freeing is allowed.
    fn free_page(&mut self, steps: &mut Steps) -> bool;
}

/// Asks for all of an item's cache lines at once, so that reading it waits for one miss.
#[inline(always)]
pub(crate) fn fetched<T>(item: &T) -> &T {
    prefetch_whole(item);
    item
}

#[cold]
fn new_page<T: Default, const PAGE: usize>() -> Box<[T; PAGE]> {
    let page: Box<[T]> = std::iter::repeat_with(T::default).take(PAGE).collect();
    page.try_into().unwrap_or_else(|_| unreachable!("the page has PAGE items"))
}

/// An array that grows at its end and never moves an item.
pub(crate) struct Arena<T, const PAGE: usize> {
    pages: Vec<Box<[T; PAGE]>>,
    len: u32,
    planned_pages: u32,
}

impl<T: Default, const PAGE: usize> Arena<T, PAGE> {
    /// Allocates nothing. The first push reserves, but does not write, a page list for `planned`
    /// items. That list is copied only if the plan is exceeded.
    pub(crate) fn new(planned: usize) -> Self {
        let planned_pages = planned.min(u32::MAX as usize).div_ceil(PAGE) as u32;
        Self { pages: Vec::new(), len: 0, planned_pages }
    }

    #[inline]
    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    /// Returns the item's index.
    #[inline]
    pub(crate) fn push(&mut self, item: T) -> u32 {
        let index = self.len;
        self.len = index.checked_add(1).expect("a table holds fewer than 2^32 items");
        if (index as usize).is_multiple_of(PAGE) {
            if self.pages.capacity() == 0 {
                self.pages.reserve_exact(self.planned_pages as usize);
            }
            self.pages.push(new_page());
        }
        self[index] = item;
        index
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let index = self.len.checked_sub(1)?;
        let item = std::mem::take(&mut self[index]);
        self.len = index;
        self.pages.truncate((index as usize).div_ceil(PAGE));
        Some(item)
    }
}

impl<T, const PAGE: usize> Index<u32> for Arena<T, PAGE> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: u32) -> &T {
        &self.pages[index as usize / PAGE][index as usize % PAGE]
    }
}

impl<T, const PAGE: usize> IndexMut<u32> for Arena<T, PAGE> {
    #[inline(always)]
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.pages[index as usize / PAGE][index as usize % PAGE]
    }
}

impl<T, const PAGE: usize> Paged for Arena<T, PAGE> {
    fn bytes(&self) -> usize {
        self.pages.capacity() * size_of::<usize>() + self.pages.len() * size_of::<[T; PAGE]>()
    }

    /// An arena stays usable: it keeps the items of its other pages.
    fn free_page(&mut self, steps: &mut Steps) -> bool {
        let freed = self.pages.pop().is_some();
        self.len = (self.pages.len() * PAGE) as u32;
        steps.add(usize::from(freed));
        freed
    }
}

/// An [`Arena`] for which there is no plan. Run `i` has 2^i pages, so no list of pages is ever
/// copied, and an index costs one more indirection.
#[derive(Default)]
pub(crate) struct Runs<T, const PAGE: usize> {
    /// At most 32.
    runs: Vec<Arena<T, PAGE>>,
    len: u32,
}

impl<T, const PAGE: usize> Runs<T, PAGE> {
    /// The run that holds an item, and its index there.
    #[inline]
    fn locate(index: u32) -> (usize, u32) {
        let run = (index / PAGE as u32 + 1).ilog2();
        (run as usize, index - ((1 << run) - 1) * PAGE as u32)
    }

    #[inline]
    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    /// Returns the item's index.
    pub(crate) fn push(&mut self, item: T) -> u32
    where
        T: Default,
    {
        let index = self.len;
        self.len = index.checked_add(1).expect("a table holds fewer than 2^32 items");
        let (run, _) = Self::locate(index);
        if run == self.runs.len() {
            self.runs.push(Arena::new(PAGE.saturating_mul(1 << run)));
        }
        self.runs[run].push(item);
        index
    }
}

impl<T, const PAGE: usize> Index<u32> for Runs<T, PAGE> {
    type Output = T;

    #[inline]
    fn index(&self, index: u32) -> &T {
        let (run, index) = Self::locate(index);
        &self.runs[run][index]
    }
}

impl<T, const PAGE: usize> IndexMut<u32> for Runs<T, PAGE> {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut T {
        let (run, index) = Self::locate(index);
        &mut self.runs[run][index]
    }
}

impl<T, const PAGE: usize> Paged for Runs<T, PAGE> {
    fn bytes(&self) -> usize {
        self.runs.capacity() * size_of::<Arena<T, PAGE>>()
            + self.runs.iter().map(Paged::bytes).sum::<usize>()
    }

    /// Like an arena, it stays usable.
    fn free_page(&mut self, steps: &mut Steps) -> bool {
        let Some(run) = self.runs.last_mut() else { return false };
        self.len -= run.len;
        run.free_page(steps);
        self.len += run.len;
        self.runs.pop_if(|run| run.len == 0);
        true
    }
}

/// An array of fixed length whose pages appear when first written: the paper's array that is
/// zeroed in constant time (§3).
pub(crate) struct LazyArray<T, const PAGE: usize> {
    pages: Vec<Option<Box<[T; PAGE]>>>,
    len: u32,
    made_pages: u32,
}

impl<T: Default + Clone, const PAGE: usize> LazyArray<T, PAGE> {
    pub(crate) fn new(len: usize) -> Self {
        let len = len.try_into().expect("a table holds fewer than 2^32 items");
        Self { pages: Vec::new(), len, made_pages: 0 }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    /// `None` stands for the default item.
    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        Some(&self.pages.get(index / PAGE)?.as_ref()?[index % PAGE])
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, index: usize) -> &mut T {
        if self.pages.is_empty() {
            // This asks the allocator for zeroed memory, which for a long list is untouched pages.
            self.pages = vec![None; self.len().div_ceil(PAGE)];
        }
        let page = self.pages[index / PAGE].get_or_insert_with(|| {
            self.made_pages += 1;
            new_page()
        });
        &mut page[index % PAGE]
    }
}

impl<T, const PAGE: usize> Paged for LazyArray<T, PAGE> {
    fn bytes(&self) -> usize {
        self.pages.capacity() * size_of::<usize>()
            + self.made_pages as usize * size_of::<[T; PAGE]>()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        let Some(page) = self.pages.pop() else { return false };
        self.made_pages -= u32::from(page.is_some());
        steps.add(1);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_keep_their_items_through_growing_and_freeing() {
        let (mut runs, mut model) = (Runs::<usize, 4>::default(), Vec::new());
        for (pushes, pages_freed) in [(1, 1), (12, 1), (5, 3), (1000, 200), (77, 0), (0, 100)] {
            for item in pushes..2 * pushes {
                assert_eq!(runs.push(item) as usize, model.len());
                model.push(item);
            }
            for _ in 0..pages_freed {
                assert_eq!(runs.free_page(&mut Steps::default()), !model.is_empty());
                model.truncate(model.len().saturating_sub(1) / 4 * 4);
            }
            assert_eq!((0..runs.len()).map(|index| runs[index]).collect::<Vec<_>>(), model);
        }
        assert!(runs.runs.is_empty());
    }
}
