//! Readers, backups, the check and salvage, over a file of several indexes.

use std::sync::Arc;

use rotrie::testing::check_with;
use rotrie::{Database, ErrorKind, Options, Region, SalvageOptions, SweepDriver};

use crate::damage::require_salvaged;
use crate::sim::disk::{COPY, Call, Fault, INDEX, SimDisk};
use crate::sim::entries::State;
use crate::sim::forge::{directory_of, header_of, indexes_of, seal_file, seal_frames};
use crate::sim::samples::{Ending, SET_ENTRIES, Sample};
use crate::sim::shop::Shop;
use crate::support::{check, open_database, plan, salvage, whole_state};

const CLOSED: Shop = Shop(Ending::Closed);
const CRASHED: Shop = Shop(Ending::Crashed);

#[test]
fn a_backup_and_a_salvage_have_every_index_and_the_position() {
    let (disk, expected) = (CRASHED.build(0).on_disk(), CRASHED.state(6));
    let (salvaged, copy) = salvage(&disk, &SalvageOptions::new()).unwrap();
    assert!(copy == expected && salvaged.lost.is_empty());
    assert_eq!([salvaged.entries, salvaged.expected_entries], [expected.count(); 2]);
    let reader = open_database(&disk, true).unwrap();
    reader.backup(COPY).unwrap();
    let options = disk.options(SET_ENTRIES);
    let backup = Database::open_with(COPY, &options).unwrap();
    assert!(whole_state(&backup) == expected);
    assert_eq!(check_with(COPY.as_ref(), &options).unwrap(), []);
    // The copy keeps the ids of the indexes, and is another file all the same.
    let original = reader.snapshot().any_index("notes").unwrap();
    assert_eq!(
        backup.snapshot().on(&original).first().unwrap_err().kind(),
        ErrorKind::InvalidInput
    );
}

#[test]
fn a_bad_page_costs_only_its_own_index() {
    let (sound, mut expected) = (CLOSED.build(0), CLOSED.state(1));
    for record in indexes_of(&sound.file) {
        let (mut sample, body) = (sound.clone(), record.sets[0].body.unwrap());
        let page = body.first.offset() + body.layout.storage_at() as u64;
        sample.file[page as usize] ^= 1;
        let disk = sample.on_disk();
        let found: Vec<_> = check(&disk).unwrap().iter().map(|it| (it.region, it.offset)).collect();
        assert_eq!(found, [(Region::Storage, page)]);
        let now = open_database(&disk, true).unwrap().snapshot();
        let fails = |name: &String| State::read(&now.on(&now.any_index(name).unwrap())).is_err();
        assert_eq!(now.names().into_iter().filter(fails).collect::<Vec<_>>(), [record.name]);
        let (mut salvaged, mut copy) = salvage(&disk, &SalvageOptions::new()).unwrap();
        assert!(salvaged.lost.iter().map(|lost| &lost.index).eq([record.name]));
        assert_eq!((salvaged.entries, copy.position), (copy.count(), None));
        let [own, whole] =
            [&mut copy, &mut expected].map(|it| it.of(record.name, record.shape.schema));
        salvaged.entries = own.count();
        require_salvaged(&salvaged, own, whole);
        *own = whole.clone();
        assert!(copy.named == expected.named);
    }
}

fn require_reported(sample: &Sample, problem: &str) {
    let found = check(&sample.on_disk()).unwrap();
    assert!(found.iter().any(|it| it.problem.contains(problem)), "{problem}: {found:?}");
}

#[test]
fn the_check_sees_faults_in_the_list_of_indexes() {
    let sound = CLOSED.build(0);
    let list = directory_of(&header_of(&sound.file)).start;
    // The first name is "addresses", whose keys are two `u32`.
    let (name, id, types) = (list + 5, list + 14, list + 22);
    let second_id = indexes_of(&sound.file)[1].id.0.to_le_bytes();
    for (at, bytes, problem) in [
        (list, &[1][..], "too long"),
        (name, b"z", "names are out of order"),
        (name, &[0xff], "not text"),
        (id, &[0; 8], "one id"),
        (id, &second_id, "one id"),
        (types, &[9], "unknown key type"),
        (types + 4, &[0], "unknown fields"),
        (types + 4, &[0x41], "unknown fields"),
        (types + 4, &[8], "unknown fields"),
        (types + 6, &[1], "unknown fields"),
        (types + 9, &[3], "it counts"),
        (types + 17, &[0], "has no set"),
    ] {
        let mut sample = sound.clone();
        sample.file[at..][..bytes.len()].copy_from_slice(bytes);
        seal_file(&mut sample.file).unwrap();
        require_reported(&sample, problem);
    }
}

#[test]
fn the_check_sees_rows_that_no_typed_entry_is_stored_as() {
    let disk = SimDisk::new(0);
    let db = Database::create_with(INDEX, &disk.options(SET_ENTRIES)).unwrap();
    let (pairs, texts) = (db.index::<(String, u32), str>("pairs"), db.index::<str, ()>("texts"));
    let mut tx = db.write().unwrap();
    tx.on(&pairs.unwrap()).put(("a rather long field", 1), "a value").unwrap();
    tx.on(&texts.unwrap()).put("a rather long key", ()).unwrap();
    tx.commit().unwrap();
    db.close().unwrap();
    // Text that is not UTF-8, a field that ends early, and an escape that stands for nothing.
    for (text, byte) in
        [("key", 0xff), ("value", 0xff), ("field", 0xff), ("field", 0), ("field", 1)]
    {
        let mut sample = Sample::of(&disk);
        let at = sample.file.windows(text.len()).position(|it| it == text.as_bytes()).unwrap();
        sample.file[at] = byte;
        seal_file(&mut sample.file).unwrap();
        require_reported(&sample, "does not fit the index's types");
    }
}

#[test]
fn a_late_section_of_an_unknown_index_is_damage() {
    let sound = CRASHED.build(0);
    let header = header_of(&sound.file);
    let last = seal_frames(&header, &mut sound.log.clone().unwrap()).pop().unwrap();
    // After the frame's header, the count, the position and the section's mark.
    let id = last.start + 48 + 17 + 1;
    for (at, problem) in [(id, "the directory lacks"), (id + 19, "")] {
        let mut sample = sound.clone();
        let log = sample.log.as_mut().unwrap();
        log[at] ^= 0x40;
        seal_frames(&header, log);
        require_reported(&sample, problem);
        let error = open_database(&sample.on_disk(), true).unwrap_err();
        assert_eq!(error.damage().unwrap().region, Region::Log);
    }
}

#[test]
fn a_commit_to_many_indexes_takes_one_sync() {
    // With the real sizes, so that no checkpoint is due.
    let options = Options::new().disk(Arc::new(CRASHED.build(0).on_disk()));
    let db = Database::open_with(INDEX, &options.sweep(SweepDriver::Caller)).unwrap();
    let before = db.stats().syncs;
    CRASHED.commit(&db, 7).unwrap();
    assert_eq!((db.stats().syncs - before, db.durable_position()), (1, Some(700)));
}

#[test]
fn a_failed_change_of_names_leaves_all_of_it_or_none() {
    let shop = Shop(Ending::Pending);
    let sample = shop.build(0);
    for spared in 0.. {
        let disk = sample.on_disk();
        let db = open_database(&disk, false).unwrap();
        shop.commit(&db, 3).unwrap();
        plan(&disk, Fault::Io, Call::Change, spared);
        let is_made = shop.commit(&db, 4).is_ok();
        assert!(whole_state(&db) == shop.state(3 + u64::from(is_made)));
        if disk.machine().plan.take().is_some() {
            return assert!(is_made && spared > 8);
        }
        if !is_made && db.sync().is_ok() {
            shop.commit(&db, 4).unwrap();
        }
        drop(db);
        let found = whole_state(&open_database(&disk, true).unwrap());
        assert!(found == shop.state(4) || !is_made && found == shop.state(3));
    }
}
