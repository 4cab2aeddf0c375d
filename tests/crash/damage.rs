//! Damaged bytes give the right answer or an error that says where they are, and never more.

use std::ops::Range;
use std::path::Path;

use rotrie::testing::Folder;
use rotrie::{AnyIndex, Error, ErrorKind, Region, SalvageOptions, Salvaged};
use rotrie_format::PAGE_BYTES;

use crate::sim::disk::{INDEX, LOG, SimDisk};
use crate::sim::entries::{SCHEMAS, State, key, value};
use crate::sim::forge::{self, bodies_of, header_of, seal_file, seal_frames};
use crate::sim::random::Random;
use crate::sim::samples::{Ending, Recipe, Sample};
use crate::sim::shapes::Shape;
use crate::support::{CRASHED, check, open, salvage};

/// Flips, zeroes, swaps, misplaces or cuts off bytes, from a place in one of `targets`.
fn harm(bytes: &mut Vec<u8>, targets: &[Range<usize>], random: &mut Random) {
    let unit = random.pick(&[1, 8, 512, PAGE_BYTES]);
    let [at, other] = [(); 2].map(|()| {
        let target = &targets[random.below(targets.len())];
        (target.start + random.below(target.len())) / unit * unit
    });
    let len = (unit * (1 + random.below(2))).min(bytes.len() - at.max(other));
    match random.below(9) {
        0 | 1 => bytes[at] ^= 1 << random.below(8),
        2 | 3 => bytes[at..at + len].fill(0),
        4 | 5 => (0..len).for_each(|offset| bytes.swap(at + offset, other + offset)),
        6 | 7 => bytes.copy_within(other..other + len, at),
        _ => bytes.truncate(at),
    }
}

fn require_located(error: &Error, file: &str) {
    let Some(damage) = error.damage() else {
        // With the start of both slots gone, nothing says that the file was an index.
        let is_nameless = matches!(error.kind(), ErrorKind::NotAnIndex | ErrorKind::NewerFormat);
        return assert!(is_nameless && file == INDEX, "{error}");
    };
    assert_eq!((error.kind(), &*damage.file), (ErrorKind::Damaged, Path::new(file)), "{error}");
    let place = format!("{file}: damaged {} at offset {}", damage.region, damage.offset);
    assert!(error.to_string().starts_with(&place), "{error}");
}

/// Reads everything, and returns how many reads failed.
fn count_failures(index: &AnyIndex, recipe: Recipe, expected: &State) -> usize {
    let (snapshot, mut errors) = (index.snapshot(), Vec::new());
    for key in (0..recipe.loaded + 20).map(|number| recipe.key(number)) {
        match snapshot.get(key.as_ref()) {
            Ok(found) => assert!(expected.answers(&key, found), "a wrong answer for {key:?}"),
            Err(error) => errors.push(error),
        }
    }
    for entry in snapshot.iter().rev().map_while(Result::ok) {
        assert!(expected.entries.contains(&entry), "a scan gives {entry:?}");
    }
    match State::read(&snapshot) {
        Ok(state) => assert!(state == *expected),
        Err(error) => errors.push(error),
    }
    errors.iter().for_each(|error| require_located(error, INDEX));
    errors.len()
}

pub fn require_salvaged(salvaged: &Salvaged, copy: &State, expected: &State) {
    assert!(copy.entries.is_subset(&expected.entries), "salvage has kept a wrong entry");
    assert_eq!(salvaged.entries, copy.entries.len() as u64);
    assert_eq!(copy.position, expected.position.filter(|_| salvaged.lost.is_empty()));
    for (key, _) in expected.entries.difference(&copy.entries) {
        let mut ranges = salvaged.lost.iter().map(|lost| lost.keys.as_ref());
        assert!(ranges.any(|keys| keys.is_none_or(|keys| keys.contains(key))), "{key:?} is lost");
    }
}

#[test]
fn a_damaged_file_never_gives_a_wrong_answer() {
    let (mut random, mut outcomes) = (Random::new(1), [0; 3]);
    for (number, recipe) in forge::recipes().into_iter().enumerate() {
        let ending = [Ending::Pending, Ending::Crashed, Ending::Closed][number % 3];
        let recipe = Recipe { ending, loaded: 1100, ..recipe };
        let (sound, expected) = (recipe.build(0), recipe.last_state());
        // Pages are mostly padding, so half the harm is aimed at their starts.
        let pages = (0..sound.file.len()).step_by(PAGE_BYTES);
        let targets: Vec<_> = pages.flat_map(|at| [at..at + 160, at..at + PAGE_BYTES]).collect();
        for _ in 0..40 {
            let mut sample = sound.clone();
            harm(&mut sample.file, &targets, &mut random);
            let disk = sample.on_disk();
            let failures = open(&disk, true).map(|index| count_failures(&index, recipe, &expected));
            let _ = failures.as_ref().inspect_err(|error| require_located(error, INDEX));
            let outcome = failures.map_or(2, |failures| failures.min(1));
            outcomes[outcome] += 1;
            assert!(outcome == 0 || !check(&disk).is_ok_and(|damage| damage.is_empty()));
            match salvage(&disk, &SalvageOptions::new()) {
                Ok((salvaged, copy)) => require_salvaged(&salvaged, &copy, &expected),
                Err(error) => assert_eq!(outcome, 2, "{error}"),
            }
            assert!(Sample::of(&disk) == sample, "a reader has written");
            // Copying must not give damaged rows a new checksum.
            if let Ok(index) = open(&disk, false) {
                let _ = index.compact().inspect_err(|error| require_located(error, INDEX));
                drop(index);
                count_failures(&open(&disk, true).unwrap(), recipe, &expected);
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 20), "harmless, partial, fatal: {outcomes:?}");
}

#[test]
fn a_damaged_log_loses_only_commits_not_known_to_be_synced() {
    let (mut random, mut refused, mut shortened) = (Random::new(2), 0, 0);
    for schema in SCHEMAS {
        let recipe = Recipe { schema, ..CRASHED };
        let sound = recipe.build(0);
        let sound_log = sound.log.clone().unwrap();
        let frames = seal_frames(&header_of(&sound.file), &mut sound_log.clone());
        let targets = [&frames[..], std::slice::from_ref(&(0..44))].concat();
        for _ in 0..100 {
            let mut log = sound_log.clone();
            harm(&mut log, &targets, &mut random);
            // The frames are those of commits 3 to 6. Each knows the one before it to be synced.
            let is_intact = |at: &Range<usize>| log.get(at.clone()) == sound_log.get(at.clone());
            let known = 2 + frames.iter().rposition(is_intact).unwrap_or(0) as u64;
            let least = if frames.iter().all(is_intact) { recipe.commits() } else { known };
            let disk = Sample { file: sound.file.clone(), log: Some(log) }.on_disk();
            match open(&disk, random.one_in(2)) {
                Ok(index) => {
                    let state = State::read(&index.snapshot()).unwrap();
                    let commits = state.position.unwrap() / 100;
                    assert!(commits >= least && state == recipe.state(commits));
                    shortened += usize::from(commits < recipe.commits());
                }
                Err(error) => {
                    require_located(&error, LOG);
                    assert_eq!(check(&disk).unwrap(), [error.damage().unwrap().clone()]);
                    assert_eq!(disk.machine().changes, 0);
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 100 && shortened > 100, "{refused} refused, {shortened} shortened");
}

#[test]
fn a_reader_refuses_a_log_that_lacks_what_a_live_writer_has_acknowledged() {
    let disk = CRASHED.build(0).on_disk();
    let (writer, reader) = (open(&disk, false).unwrap(), open(&disk, true).unwrap());
    CRASHED.commit(&writer, 7).unwrap();
    let Sample { file, log } = Sample::of(&disk);
    let last = seal_frames(&header_of(&file), &mut log.unwrap()).pop().unwrap().start as u64;
    disk.open(LOG.as_ref(), true).unwrap().write_at(&[0; 8], last).unwrap();
    for error in [open(&disk, true).unwrap_err(), reader.refresh().unwrap_err()] {
        assert_eq!(error.damage().unwrap().offset, last);
    }
}

#[test]
fn two_bad_slots_are_damage_while_either_has_its_magic_number() {
    let mut sample = CRASHED.build(0);
    [0, PAGE_BYTES + 100].into_iter().for_each(|at| sample.file[at] ^= 1);
    assert_eq!(open(&sample.on_disk(), true).unwrap_err().damage().unwrap().region, Region::Header);
}

const PAIRS: Recipe = Recipe { ending: Ending::Closed, loaded: 3000, ..CRASHED };

#[test]
fn one_bad_slot_or_directory_copy_costs_nothing() {
    let sound = PAIRS.build(0);
    let directory = header_of(&sound.file).directory;
    let copies = [0, 1].map(|copy| (Region::Directory, directory.copy(copy).first.offset()));
    for (region, offset) in [[(Region::Header, 0), (Region::Header, 4096)], copies].concat() {
        for within in (0..162).step_by(3) {
            let mut sample = sound.clone();
            sample.file[offset as usize + within] ^= 0x40;
            let disk = sample.on_disk();
            let found: Vec<_> =
                check(&disk).unwrap().iter().map(|it| (it.region, it.offset)).collect();
            assert_eq!(found, [(region, offset)]);
            let index = open(&disk, within % 2 == 0).unwrap();
            assert_eq!((index.len(), index.snapshot().iter().flatten().count()), (3000, 3000));
        }
    }
}

/// A disk with a flipped bit in the first storage page of each of `bodies`, and where those are.
fn with_bad_pages(bodies: Range<usize>) -> (SimDisk, Vec<u64>) {
    let mut sample = PAIRS.build(0);
    let all = bodies_of(&sample.file);
    let pages =
        all[bodies].iter().map(|body| body.first.offset() + body.layout.storage_at() as u64);
    let pages: Vec<_> = pages.collect();
    pages.iter().for_each(|&page| sample.file[page as usize + 100] ^= 1);
    (sample.on_disk(), pages)
}

#[test]
fn a_bad_storage_page_costs_only_its_own_keys() {
    let ((disk, _), expected) = (with_bad_pages(0..1), PAIRS.last_state());
    let layout = bodies_of(&disk.get(INDEX).unwrap())[0].layout;
    let on_page = (PAGE_BYTES * 8).div_ceil(layout.row_bits());
    let failures = count_failures(&open(&disk, true).unwrap(), PAIRS, &expected);
    // A lookup reads a whole ball, and the last may go on to the next page.
    assert!((on_page..on_page + 128).contains(&failures), "{failures} for {on_page} rows");
    let (salvaged, copy) = salvage(&disk, &SalvageOptions::new()).unwrap();
    require_salvaged(&salvaged, &copy, &expected);
    assert_eq!((salvaged.lost.len(), salvaged.lost[0].rows), (1, 3000 - salvaged.entries));
    assert!(salvaged.lost[0].rows as usize <= on_page + 1 && on_page < layout.rows.into());
}

/// The rows just before the cut are intact, but the loads that fetch them reach past it.
#[test]
fn a_body_that_is_cut_off_is_salvaged_without_a_wrong_row() {
    let mut partly_read = 0;
    for (schema, loaded) in SCHEMAS.into_iter().flat_map(|it| [(it, 700), (it, 1000), (it, 2000)]) {
        let recipe = Recipe { schema, shape: Shape::Mixed, ending: Ending::Pending, loaded };
        let (sound, expected) = (recipe.build(0), recipe.last_state());
        for body in bodies_of(&sound.file) {
            let file = forge::with_last(&sound.file, body);
            for end in (sound.file.len()..file.len()).step_by(PAGE_BYTES / 2) {
                let disk = Sample { file: file[..end].to_vec(), log: None }.on_disk();
                let (salvaged, copy) = salvage(&disk, &SalvageOptions::new()).unwrap();
                require_salvaged(&salvaged, &copy, &expected);
                partly_read += usize::from(salvaged.lost[0].rows < body.layout.rows.into());
            }
        }
    }
    assert!(partly_read > 80, "{partly_read}");
}

#[test]
fn the_check_lists_every_bad_page() {
    let (disk, pages) = with_bad_pages(0..3);
    let found: Vec<_> = check(&disk).unwrap().iter().map(|it| (it.region, it.offset)).collect();
    assert_eq!(found, pages.iter().map(|&page| (Region::Storage, page)).collect::<Vec<_>>());
}

#[test]
fn writes_point_to_salvage_once_the_sweep_meets_damage() {
    let (disk, pages) = with_bad_pages(0..1);
    let index = open(&disk, false).unwrap();
    // These keys are in the damaged set, and far from its bad page.
    let write = |number: u64| {
        let mut tx = index.write()?;
        tx.insert(key(PAIRS.schema, 900 + number % 50 * 3), value(PAIRS.schema, number))?;
        tx.commit()
    };
    let error = (0..5000).find_map(|number| write(number).err()).expect("the sweep never came");
    assert!(error.to_string().contains("salvage"), "{error}");
    assert_eq!(error.damage().unwrap().offset, pages[0]);
    assert!(index.get(key(PAIRS.schema, 900)).unwrap().is_some());
}

#[test]
fn the_check_sees_faults_that_checksums_do_not() {
    let sound = PAIRS.build(0);
    let (directory, body) = (header_of(&sound.file).directory, bodies_of(&sound.file)[0]);
    let (skeleton, layout) = (body.first.offset() as usize, body.layout);
    let second_body = directory.first.offset() as usize + 82 + 35;
    for (at, bytes, problem) in [
        (92, &[0][..], "it counts"),
        (skeleton + layout.storage_at(), &vec![0; layout.storage_bytes()], "row 1 is out of order"),
        (skeleton + layout.storage_at(), &[0xff], "does not lead to row 0"),
        (skeleton + 3, &[0x7f], "damaged skeleton"),
        (second_body, &body.first.0.to_le_bytes(), "two owners"),
    ] {
        let mut sample = sound.clone();
        sample.file[at..][..bytes.len()].copy_from_slice(bytes);
        seal_file(&mut sample.file).unwrap();
        let found = check(&sample.on_disk()).unwrap();
        assert!(found.iter().any(|it| it.to_string().contains(problem)), "{problem}: {found:?}");
    }
}

/// The fuzz targets' own code, on seeded inputs.
#[test]
fn forged_files_and_logs_cause_no_panic() {
    let mut random = Random::new(3);
    let rounds = std::env::var("ROTRIE_FORGERIES").map_or(400, |text| text.parse().unwrap());
    for _ in 0..rounds {
        let len = 1 + 5 * (1 + random.below(3));
        let input: Vec<_> = (0..len).map(|_| random.word() as u8).collect();
        for (name, target) in [("file", forge::file as fn(&[u8])), ("log", forge::log)] {
            assert!(std::panic::catch_unwind(|| target(&input)).is_ok(), "{name} {input:?}");
        }
    }
}

/// `fuzz/findings` has the inputs that once made a target fail, each named for its target.
#[test]
fn past_findings_stay_fixed() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/findings");
    for finding in std::fs::read_dir(folder).unwrap().map(std::io::Result::unwrap) {
        let (name, input) = (finding.file_name(), std::fs::read(finding.path()).unwrap());
        println!("{name:?}");
        match name.to_str().unwrap().split('-').next() {
            Some("file") => forge::file(&input),
            Some("log") => forge::log(&input),
            Some("block") => _ = crate::sim::forge_block::block(&input),
            _ => crate::sim::history::scripted(&input),
        }
    }
}
