//! Intact frames that are no part of the log's chain: each rule of the reader, on its own.

use std::ops::Range;

use rotrie::{AnyIndex, Result};

use crate::sim::entries::{State, key, value};
use crate::sim::forge::{header_of, seal_frames};
use crate::sim::random::Random;
use crate::sim::samples::Sample;
use crate::support::{CRASHED, open, state};

/// Where a frame has its sequence number, and its flag for the end of a commit.
const SEQ: usize = 16;
const IS_LAST: usize = 46;

fn frames(sample: &Sample) -> Vec<Range<usize>> {
    seal_frames(&header_of(&sample.file), &mut sample.log.clone().unwrap())
}

fn recovered(sample: &Sample) -> Result<State> {
    open(&sample.on_disk(), true).map(|index| state(&index))
}

fn defer_put(index: &AnyIndex, number: u64) {
    let mut tx = index.write().unwrap();
    tx.insert(key(CRASHED.schema, number), value(CRASHED.schema, 7)).unwrap();
    tx.commit_deferred().unwrap();
}

/// Loses the first of two deferred puts, and after recovery puts key `number` in its place. The
/// frame of the second then lies just where the chain goes on, with the next sequence number.
fn require_orphan_ignored(number: u64) {
    let disk = CRASHED.build(0).on_disk();
    let index = open(&disk, false).unwrap();
    [1, 2].into_iter().for_each(|number| defer_put(&index, number));
    let mut torn = Sample::of(&disk);
    let [.., lost, orphan] = &frames(&torn)[..] else { panic!("the puts were not logged") };
    torn.log.as_mut().unwrap()[lost.clone()].fill(0);

    let disk = torn.on_disk();
    // Or this writer would draw the same bits as the last.
    disk.machine().random = Random::new(1);
    let index = open(&disk, false).unwrap();
    assert!(state(&index) == CRASHED.last_state());
    defer_put(&index, number);
    let killed = Sample::of(&disk);
    assert_eq!(frames(&killed).last(), Some(orphan));
    assert!(recovered(&killed).unwrap() == state(&index), "a commit that was lost is back");
}

#[test]
fn a_frame_that_followed_another_commit_is_not_replayed() {
    require_orphan_ignored(3);
}

/// Only the epoch tells the repeated commit's frame from the lost one.
#[test]
fn a_lost_commit_that_is_made_again_does_not_revive_the_next() {
    require_orphan_ignored(1);
}

/// The sample, whose frames are those of commits 3 to 6, linked and sealed after `edit` of one.
fn forged(commit: usize, edit: impl FnOnce(&mut [u8])) -> Sample {
    let mut sample = CRASHED.build(0);
    let frame = frames(&sample)[commit - 3].clone();
    let log = sample.log.as_mut().unwrap();
    edit(&mut log[frame]);
    seal_frames(&header_of(&sample.file), log);
    sample
}

fn require_damaged(sample: &Sample, commit: usize, problem: &str) {
    let error = recovered(sample).expect_err("the log is believed");
    let damage = error.damage().unwrap();
    assert_eq!(damage.offset, frames(&CRASHED.build(0))[commit - 3].start as u64, "{error}");
    assert!(damage.problem.contains(problem), "{error}");
}

#[test]
fn a_frame_that_is_no_later_than_the_last_ends_the_chain() {
    for seq in [5, 4] {
        let sample = forged(6, |frame| frame[SEQ] = seq);
        assert!(recovered(&sample).unwrap() == CRASHED.state(5), "commit {seq} is made twice");
    }
}

#[test]
fn a_log_that_skips_a_commit_is_damaged() {
    require_damaged(&forged(6, |frame| frame[SEQ] = 7), 6, "skips commits");
    require_damaged(&forged(3, |frame| frame[SEQ] = 4), 3, "skips commits");
}

#[test]
fn a_commit_that_runs_into_the_next_is_damaged() {
    require_damaged(&forged(5, |frame| frame[IS_LAST] = 0), 6, "skips commits");
}
