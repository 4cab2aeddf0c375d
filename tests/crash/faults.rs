//! Single faults of the simulated disk, each at a chosen call.

use rotrie::{AnyIndex, ErrorKind, Index, MAX_KEY_BYTES, MAX_VALUE_BYTES};
use rotrie_format::PAGE_BYTES;

use crate::sim::disk::{Call, Fault, INDEX, Room, SimDisk};
use crate::sim::entries::SCHEMAS;
use crate::sim::forge::{header_of, seal_frames};
use crate::sim::random::Random;
use crate::sim::samples::{Ending, Recipe, SET_ENTRIES, Sample};
use crate::support::{CRASHED, after_power_losses, check, kill, open, plan, state};

#[test]
fn a_failed_sync_is_never_retried() {
    let disk = CRASHED.build(0).on_disk();
    let index = open(&disk, false).unwrap();
    plan(&disk, Fault::Io, Call::Sync, 0);
    assert_eq!(CRASHED.commit(&index, 7).unwrap_err().kind(), ErrorKind::Io);
    let changes = disk.machine().changes;
    assert!(state(&index) == CRASHED.state(6));
    for refused in [CRASHED.commit(&index, 7), index.sync(), index.compact(), index.close()] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::Poisoned);
    }
    assert_eq!(disk.machine().changes, changes);
    // The commit is in the cache, marked clean. Whoever builds on it must write it again.
    let index = open(&disk, false).unwrap();
    CRASHED.commit(&index, 8).unwrap();
    for image in after_power_losses(&disk, 10) {
        assert!(state(&open(&image, true).unwrap()) == CRASHED.state(8));
    }
}

#[test]
fn a_commit_that_leaves_the_cache_during_recovery_is_not_built_on() {
    let (sample, mut refusals) = (CRASHED.build(0), 0);
    for seed in 0..200 {
        let disk = sample.on_disk();
        disk.machine().random = Random::new(seed);
        let index = open(&disk, false).unwrap();
        plan(&disk, Fault::Io, Call::Sync, 0);
        CRASHED.commit(&index, 7).unwrap_err();
        drop(index);
        plan(&disk, Fault::Eviction, Call::Any, seed as usize % 25);
        let Ok(index) = open(&disk, false) else {
            refusals += 1;
            assert!(state(&open(&disk, false).unwrap()) == CRASHED.state(6));
            continue;
        };
        CRASHED.commit(&index, 8).unwrap();
        let image = disk.machine().after_power_loss();
        assert!(state(&open(&image, true).unwrap()) == state(&index));
    }
    assert!(refusals > 0);
}

#[test]
fn a_torn_write_never_revives_a_commit_that_was_given_up() {
    let sample = CRASHED.build(0);
    let end = seal_frames(&header_of(&sample.file), &mut sample.log.clone().unwrap())[3].end;
    let start = end.next_multiple_of(8);
    // The next frame in the same place begins with the same salt, which may be all that lands.
    let is_revived = |disk: &SimDisk| {
        let mut torn = Sample::of(disk);
        let log = torn.log.as_mut().unwrap();
        log.copy_within(PAGE_BYTES..PAGE_BYTES + 8, start);
        state(&open(&torn.on_disk(), true).unwrap()) != CRASHED.state(6)
    };
    for seed in 0..10 {
        let disk = sample.on_disk();
        disk.machine().random = Random::new(seed);
        let index = open(&disk, false).unwrap();
        plan(&disk, Fault::Io, Call::Change, 0);
        CRASHED.commit(&index, 7).unwrap_err();
        assert!(!is_revived(&disk), "a failed commit is back");

        CRASHED.commit(&index, 7).unwrap();
        let mut torn = Sample::of(&disk);
        torn.log.as_mut().unwrap()[start..start + 8].fill(0);
        let disk = torn.on_disk();
        let _recovered = open(&disk, false).unwrap();
        assert!(!is_revived(&disk), "a commit that recovery dropped is back");
    }
}

#[test]
fn a_writer_syncs_what_it_recovers() {
    let disk = CRASHED.build(0).on_disk();
    let index = open(&disk, false).unwrap();
    plan(&disk, Fault::Death, Call::Sync, 0);
    CRASHED.commit(&index, 7).unwrap_err();
    kill(&disk, index);
    let is_kept = |image: SimDisk| state(&open(&image, true).unwrap()) == CRASHED.state(7);
    assert!(!after_power_losses(&disk, 20).all(is_kept));
    let _index = open(&disk, false).unwrap();
    assert!(after_power_losses(&disk, 20).all(is_kept));
}

#[test]
fn a_failed_create_leaves_a_whole_index_or_none() {
    for (spared, fault) in (0..30).flat_map(|spared| [(spared, Fault::Death), (spared, Fault::Io)])
    {
        let disk = SimDisk::new(spared as u64);
        plan(&disk, fault, Call::Any, spared);
        let created = AnyIndex::create_with(INDEX, &disk.options(8).schema(SCHEMAS[0]));
        assert!(created.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Io));
        assert!(spared < 29 || created.is_ok(), "a later call can fail too");
        for image in after_power_losses(&disk, 8) {
            assert!(image.has(INDEX) || created.is_err());
            assert!(image.paths().is_empty() || check(&image).unwrap().is_empty());
            assert!(image.paths().len() <= 1);
        }
    }
}

/// A writer that died at the sync of the first slot of a commit by checkpoint.
fn killed_between_slots() -> SimDisk {
    let disk = SimDisk::new(0);
    let index =
        AnyIndex::create_with(INDEX, &disk.options(SET_ENTRIES).schema(SCHEMAS[0])).unwrap();
    plan(&disk, Fault::Death, Call::Sync, 1);
    CRASHED.commit(&index, 1).unwrap_err();
    kill(&disk, index);
    let file = disk.get(INDEX).unwrap();
    assert!(file[..PAGE_BYTES] != file[PAGE_BYTES..2 * PAGE_BYTES]);
    disk
}

#[test]
fn recovery_never_has_both_slots_unsynced() {
    let disk = killed_between_slots();
    for spared in 0..3 {
        plan(&disk, Fault::Death, Call::Sync, spared);
        kill(&disk, open(&disk, false));
        for image in after_power_losses(&disk, 100) {
            open(&image, true).unwrap();
        }
    }
}

#[test]
fn a_second_crash_at_any_sync_of_recovery_loses_nothing() {
    let sample = Recipe { ending: Ending::Pending, ..CRASHED }.build(0);
    for (first, second) in (0..40).flat_map(|first| (0..5).map(move |second| (first, second))) {
        let disk = sample.on_disk();
        let index = open(&disk, false).unwrap();
        plan(&disk, Fault::Death, Call::Sync, first);
        let least = if CRASHED.commit(&index, 3).is_ok() { 300 } else { 200 };
        assert!(index.close().is_ok() || first < 39, "a later sync can fail too");
        kill(&disk, ());
        plan(&disk, Fault::Death, Call::Sync, second);
        kill(&disk, open(&disk, false));
        for image in after_power_losses(&disk, 10) {
            assert!(open(&image, true).unwrap().snapshot().position() >= Some(least));
        }
    }
}

#[test]
fn an_unsynced_slot_gives_no_durable_position() {
    let disk = killed_between_slots();
    disk.machine().room = Room::FullCopyOnWrite;
    for read_only in [true, false] {
        let index = open(&disk, read_only).unwrap();
        assert_eq!((index.snapshot().position(), index.durable_position()), (Some(100), None));
    }
    disk.machine().room = Room::Plenty;
    assert_eq!(open(&disk, false).unwrap().durable_position(), Some(100));
}

#[test]
fn a_damaged_slot_never_brings_back_old_data() {
    let disk = CRASHED.build(0).on_disk();
    let index = open(&disk, false).unwrap();
    for commit in 7..12 {
        CRASHED.commit(&index, commit).unwrap();
        index.compact_step().unwrap();
        for slot in [0, PAGE_BYTES] {
            let mut sample = Sample::of(&disk.machine().after_power_loss());
            sample.file[slot..slot + PAGE_BYTES].fill(0);
            assert!(state(&open(&sample.on_disk(), true).unwrap()) == CRASHED.state(commit));
        }
    }
}

#[test]
fn a_full_disk_reads_and_later_writes() {
    for ending in [Ending::Closed, Ending::Pending, Ending::Crashed] {
        for room in [Room::Full, Room::FullCopyOnWrite] {
            let recipe = Recipe { ending, ..CRASHED };
            let disk = recipe.build(0).on_disk();
            disk.machine().room = room;
            let mut index = open(&disk, false).unwrap();
            let fails = |commit| recipe.commit(&index, commit).err().map(|error| (commit, error));
            let (commit, error) = (recipe.commits() + 1..2000).find_map(fails).unwrap();
            assert_eq!(error.kind(), ErrorKind::DiskFull, "{error}");
            for reader in [&index, &open(&disk, true).unwrap()] {
                assert!(state(reader) == recipe.state(commit - 1));
            }
            disk.machine().room = Room::Plenty;
            // Only where overwriting fails too can the disk's state have become unknown.
            if room == Room::FullCopyOnWrite {
                drop(index);
                index = open(&disk, false).unwrap();
            }
            recipe.commit(&index, commit).unwrap();
            index.close().unwrap();
            assert!(state(&open(&disk, true).unwrap()) == recipe.state(commit));
            assert_eq!(check(&disk).unwrap(), []);
        }
    }
}

#[test]
fn a_read_only_disk_opens_after_a_crash() {
    let disk = CRASHED.build(0).on_disk();
    disk.machine().room = Room::ReadOnly;
    assert_eq!(open(&disk, false).unwrap_err().kind(), ErrorKind::Io);
    assert!(state(&open(&disk, true).unwrap()) == CRASHED.last_state());
    assert_eq!(disk.machine().changes, 0);
}

#[test]
fn the_longest_entry_survives_and_a_longer_is_refused_at_once() {
    let (disk, bytes) = (SimDisk::new(0), [7; 5000]);
    let index = Index::<[u8], [u8]>::create_with(INDEX, &disk.options(SET_ENTRIES)).unwrap();
    let (mut tx, changes) = (index.write().unwrap(), disk.machine().changes);
    for (key, value) in [(MAX_KEY_BYTES + 1, 0), (0, MAX_VALUE_BYTES + 1)] {
        let error = tx.insert(&bytes[..key], &bytes[..value]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooLarge);
        assert!(error.to_string().contains("4097"), "{error}");
    }
    assert_eq!((tx.len(), disk.machine().changes), (0, changes));
    let (key, value) = (&bytes[..MAX_KEY_BYTES], &bytes[..MAX_VALUE_BYTES]);
    tx.insert(key, value).unwrap();
    tx.commit().unwrap();
    kill(&disk, index);
    let index = Index::<[u8], [u8]>::open_with(INDEX, &disk.options(SET_ENTRIES)).unwrap();
    assert_eq!(index.get(key).unwrap().unwrap(), value);
}
