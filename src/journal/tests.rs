//! When checkpoints come and what they free, on a real file.

use std::sync::Arc;

use rotrie_format::header::{Commit, Identity};
use rotrie_format::log::{FRAME_HEADER_BYTES, SegmentNo};
use rotrie_format::{PAGE_BYTES, Seq};
use tempfile::TempDir;

use super::{Journal, Purpose};
use crate::base::tuning::Tuning;
use crate::dictionary::{Catalog, SharedContents, WorkingContents};
use crate::file::{Disk, IndexFile, Lease, OsDisk, Pager};

/// For a file that has no name yet.
pub(super) fn pager(checkpoint_bytes: usize) -> (TempDir, Arc<Pager>) {
    let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let path = scratch.path().join("index");
    let folder = OsDisk.folder(&path, true).unwrap();
    let open = folder.create_unnamed(&path, None).unwrap();
    let file = IndexFile { disk: Arc::new(OsDisk), folder, open, path };
    let identity = Identity { file_id: 1, seed: [0; 32], budget: false };
    let tuning = Tuning { checkpoint_bytes: checkpoint_bytes as u64, ..Tuning::REAL };
    (scratch, Pager::new(identity, tuning, Some(file)))
}

/// An index of four pages: the slots, and the directory's two copies.
struct Empty {
    journal: Journal,
    current: SharedContents,
    _scratch: TempDir,
}

impl Empty {
    fn new(checkpoint_pages: usize) -> Self {
        let (_scratch, pager) = pager(checkpoint_pages * PAGE_BYTES);
        let catalog = Catalog::new(pager.clone());
        let journal = Journal::create(pager.file.clone().unwrap(), &catalog).unwrap();
        Self { journal, current: SharedContents::new(WorkingContents::new(catalog)), _scratch }
    }

    fn take(&self, pages: usize) -> Lease {
        self.journal.pager.allocate(pages).unwrap()
    }

    /// Pages as if the last checkpoint named them.
    fn named(&self, pages: usize) -> Lease {
        let lease = self.take(pages);
        lease.name_in(self.journal.checkpoints.lock().slots.header.generation);
        lease
    }

    fn checkpoint(&self) {
        self.journal.checkpoint(|| self.current.catalog(), Purpose::Routine, 0).unwrap();
    }

    fn is_due(&self) -> bool {
        self.journal.step(&self.current, 0).unwrap()
    }
}

#[test]
fn a_checkpoint_is_due_once_it_frees_the_least_that_is_set_and_four_times_its_own_pages() {
    for (least, due) in [(8, 16), (50, 50)] {
        let index = Empty::new(least);
        drop(index.named(due - 1));
        assert!(!index.is_due());
        drop(index.named(1));
        assert!(index.is_due());
    }
}

#[test]
fn half_as_much_log_makes_a_checkpoint_due() {
    let index = Empty::new(50);
    let log = |seq, bytes| {
        let commit = Commit { seq: Seq(seq), ..Commit::default() };
        index.journal.append(commit, &vec![0; bytes - FRAME_HEADER_BYTES]).unwrap();
    };
    log(1, 25 * PAGE_BYTES - 50);
    assert!(!index.is_due());
    log(2, 50);
    assert_eq!(index.journal.log_bytes(), SegmentNo(2).offset());
    assert!(index.is_due());
}

#[test]
fn a_checkpoint_frees_what_its_commit_replaces() {
    let index = Empty::new(8);
    let (replaced, capture) = (index.named(5), || index.current.catalog());
    index.journal.checkpoint_then(capture, Purpose::Routine, 0, || drop(replaced)).unwrap();
    let usage = index.journal.pager.space.usage();
    assert_eq!((usage.free, usage.waiting), (5 + 2, 0));
}

#[test]
fn a_routine_checkpoint_leaves_a_little_of_the_free_end() {
    let index = Empty::new(8);
    let (for_directory, _used) = (index.take(2), index.take(320));
    drop(for_directory);
    for (free_end, left) in [(8 + 326 / 32, 18), (19, 0)] {
        drop(index.take(free_end));
        index.checkpoint();
        assert_eq!(index.journal.pager.space.usage().file, 326 + left);
    }
}

#[test]
fn the_directory_is_high_if_it_ends_the_file_and_fits_lower() {
    let index = Empty::new(8);
    assert!(!index.journal.is_directory_high());
    index.checkpoint();
    assert!(index.journal.is_directory_high());
    let _above = index.take(3);
    assert!(!index.journal.is_directory_high());
}
