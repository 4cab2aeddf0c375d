//! What a checkpoint holds, and how often a large index makes one.

use rotrie::Index;

use crate::sim::disk::{INDEX, SimDisk};
use crate::sim::random::scatter;
use crate::sim::samples::Sample;
use crate::support::{CRASHED, check, open, state};

fn loaded(disk: &SimDisk, set_entries: usize, entries: u64) -> Index {
    let index = Index::create_with(INDEX, &disk.options(set_entries)).unwrap();
    index.bulk_load((0..entries).map(|number| (number, scatter(number)))).unwrap();
    index
}

#[test]
fn both_copies_of_a_directory_that_takes_many_steps_are_whole() {
    let disk = SimDisk::new(0);
    assert!(loaded(&disk, 8, 3000).stats().sets > 300);
    assert_eq!(check(&disk).unwrap(), []);
}

#[test]
fn a_large_index_waits_until_its_log_is_a_64th_of_its_size() {
    /// A frame's header, a count and a position.
    const COMMIT_BYTES: u64 = 48 + 8 + 9;
    let index = loaded(&SimDisk::new(0), 32 << 10, 600_000);
    let before = index.stats();
    let due = (before.live_bytes - before.metadata_bytes) / 64 / COMMIT_BYTES;
    for (commits, checkpoints) in [(due, 0), (due * 3 / 4, 1)] {
        for position in 0..commits {
            let mut tx = index.write().unwrap();
            tx.set_position(position);
            tx.commit_deferred().unwrap();
        }
        assert_eq!(index.stats().checkpoints, before.checkpoints + checkpoints);
    }
}

#[test]
fn replay_leaves_out_the_commits_that_a_body_holds() {
    let disk = CRASHED.build(0).on_disk();
    let index = open(&disk, false).unwrap();
    index.compact().unwrap();
    let reader = open(&Sample::of(&disk).on_disk(), true).unwrap();
    assert!(state(&reader) == CRASHED.last_state());
    assert_eq!((reader.stats().pending, reader.durable_position()), (0, Some(600)));
}
