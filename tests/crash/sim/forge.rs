//! Hostile files: samples edited at will, with checksums recomputed so that the edits are believed.
//!
//! An input is a byte that picks the sample, and then five bytes for each edit: the part, two for
//! the offset in it, the kind of edit, and its operand.

use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use rotrie::testing::{check_with, salvage_with};
use rotrie::{AnyNamedIndex, Database, Result, SalvageOptions};
use rotrie_format::body::{Skeleton, Table};
use rotrie_format::directory::{self, BodyRef, IndexRecord};
use rotrie_format::header::Header;
use rotrie_format::log::{FRAME_HEADER_BYTES, HEADER_BYTES};
use rotrie_format::{PAGE_BYTES, checksum};

use super::disk::{COPY, INDEX};
use super::entries::SCHEMAS;
use super::samples::{Ending, Recipe, SET_ENTRIES, Sample};
use super::shapes::Shape;
use super::shop::Shop;

const MOST_EDITS: usize = 24;
const SLOT_FIELDS: Range<usize> = 12..162;
const SLOT_FIELDS_OF_DATABASES: Range<usize> = 162..176;
const SLOT_DIRECTORY_CHECKSUM: usize = 121;
/// From this first byte on, an input picks the sample of several indexes.
const SHOP_CHOICE: u8 = 192;

/// What the samples hold. New ones go last, since `fuzz/findings` picks them by number.
pub fn recipes() -> Vec<Recipe> {
    let hashed = (0..8).map(|schema| (schema, Shape::Hashed, 240));
    let structured = Shape::ALL[2..].iter().cycle();
    let blocks = [0, 2, 0, 5, 0, 6, 3, 4, 8, 7, 1, 9].into_iter().zip(structured);
    let others = [(0, Shape::Mixed, 1100), (4, Shape::Mixed, 240)];
    let all = hashed.chain(others).chain(blocks.map(|(schema, &shape)| (schema, shape, 300)));
    let recipe = |(schema, shape, loaded): (usize, _, _)| Recipe {
        schema: SCHEMAS[schema],
        shape,
        ending: Ending::Crashed,
        loaded,
    };
    all.map(recipe).collect()
}

fn sample(choice: u8) -> (Recipe, Sample) {
    static SAMPLES: [OnceLock<Sample>; 256] = [const { OnceLock::new() }; _];
    let recipes = recipes();
    if choice >= SHOP_CHOICE {
        let shop = SAMPLES[255].get_or_init(|| Shop(Ending::Crashed).build(0));
        return (Recipe { shape: Shape::Offsets, ..recipes[0] }, shop.clone());
    }
    let choice = usize::from(choice) % recipes.len();
    (recipes[choice], SAMPLES[choice].get_or_init(|| recipes[choice].build(0)).clone())
}

/// Applies the edits to `parts` of the file or, for those marked true, of the log.
fn edit(sample: &mut Sample, parts: &[(bool, Range<usize>)], edits: &[u8]) {
    for &[part, low, high, kind, operand] in edits.as_chunks().0.iter().take(MOST_EDITS) {
        let (is_log, part) = parts[usize::from(part) % parts.len()].clone();
        let bytes = sample.log.as_mut().filter(|_| is_log).unwrap_or(&mut sample.file);
        let at = usize::from(u16::from_le_bytes([low, high])) % part.len();
        let rest = &mut bytes[part][at..];
        match kind % 8 {
            0 => rest[0] ^= 1 << (operand % 8),
            1 => rest[0] = rest[0].wrapping_add(operand % 8).wrapping_sub(4),
            2 | 3 => rest[0] = operand,
            wide => rest.iter_mut().take(1 << (wide - 3)).for_each(|byte| *byte = operand),
        }
    }
}

/// Stores at `at` the checksum of the bytes from there to `end`.
pub fn seal(bytes: &mut [u8], at: usize, end: usize) -> Option<[u8; 4]> {
    let sum = checksum(bytes.get(at + 4..end)?).to_le_bytes();
    bytes[at..at + 4].copy_from_slice(&sum);
    Some(sum)
}

fn seal_slots(file: &mut [u8]) {
    seal(file, 8, PAGE_BYTES);
    file.copy_within(..PAGE_BYTES, PAGE_BYTES);
}

fn seal_body(file: &mut [u8], body: &mut BodyRef) -> Option<()> {
    let bytes =
        file.get_mut(body.first.offset() as usize..body.extent().end().offset() as usize)?;
    let (skeleton, storage) = bytes.split_at_mut(body.layout.storage_at());
    let sums = skeleton[body.layout.checksums_at()..].chunks_mut(4);
    for (sum, page) in sums.zip(storage.chunks(PAGE_BYTES)) {
        sum.copy_from_slice(&checksum(page).to_le_bytes());
    }
    body.checksum = checksum(skeleton);
    Some(())
}

pub fn directory_of(header: &Header) -> Range<usize> {
    let start = header.directory.first.offset() as usize;
    start..start + header.directory.bytes as usize
}

fn rewrite_directory(
    header: &Header,
    indexes: Vec<IndexRecord<'_>>,
    mut change: impl FnMut(&mut BodyRef),
) -> Vec<u8> {
    let (mut unnamed, mut named) = (Vec::new(), Vec::new());
    if header.directory.named_bytes > 0 {
        directory::begin_named(indexes.len() - usize::from(header.unnamed.is_some()), &mut named);
    }
    for index in indexes {
        let out = if index.name.is_empty() { &mut unnamed } else { &mut named };
        if !index.name.is_empty() {
            index.encode_head(index.sets.len(), out);
        }
        for mut set in index.sets {
            set.body.iter_mut().chain(&mut set.run).for_each(&mut change);
            set.encode(out);
        }
    }
    [unnamed, named].concat()
}

/// Recomputes the checksums from the storage pages up to the slots, as far as the file parses.
pub fn seal_file(file: &mut [u8]) -> Option<()> {
    seal_slots(file);
    let header = Header::decode(&file[..PAGE_BYTES]).ok()?;
    let mut bytes = file.get(directory_of(&header))?.to_vec();
    if let Ok(indexes) = directory::decode(&bytes.clone(), &header) {
        bytes = rewrite_directory(&header, indexes, |body| _ = seal_body(file, body));
    }
    for copy in (0..2).map(|copy| header.directory.copy(copy).first.offset() as usize) {
        file.get_mut(copy..copy + bytes.len())?.copy_from_slice(&bytes);
    }
    file[SLOT_DIRECTORY_CHECKSUM..][..4].copy_from_slice(&checksum(&bytes).to_le_bytes());
    seal_slots(file);
    Some(())
}

/// The same index with `moved` at the file's end, where a cut harms nothing else.
pub fn with_last(file: &[u8], moved: BodyRef) -> Vec<u8> {
    let header = header_of(file);
    let bytes = rewrite_directory(&header, indexes_of(file), |body| {
        if body.first == moved.first {
            body.first.0 = (file.len() / PAGE_BYTES) as u32;
        }
    });
    let pages = moved.first.offset() as usize..moved.extent().end().offset() as usize;
    let mut file = [file, &file[pages]].concat();
    file[directory_of(&header)].copy_from_slice(&bytes);
    seal_file(&mut file).unwrap();
    file
}

/// Links and seals the chain from the header's start, and returns where its frames are.
pub fn seal_frames(header: &Header, log: &mut [u8]) -> Vec<Range<usize>> {
    let (mut at, mut link) =
        (header.log.start.offset as usize, header.log.start.link.to_le_bytes());
    let mut frames = Vec::<Range<usize>>::new();
    while let Some(frame) = log.get_mut(at..).and_then(|rest| rest.get_mut(..FRAME_HEADER_BYTES))
        && frame[..8] != [0; 8]
        && frames.iter().all(|earlier| earlier.start != at)
    {
        frame[12..16].copy_from_slice(&link);
        let end = at + FRAME_HEADER_BYTES + usize::from(u16::from_le_bytes([frame[44], frame[45]]));
        let next = u64::from_le_bytes(frame[32..40].try_into().unwrap()) as usize;
        let Some(sum) = seal(log, at + 8, end) else { break };
        frames.push(at..end);
        (at, link) = (next, sum);
    }
    frames
}

pub fn header_of(file: &[u8]) -> Header {
    Header::decode(&file[..PAGE_BYTES]).unwrap()
}

pub fn indexes_of(file: &[u8]) -> Vec<IndexRecord<'_>> {
    let header = header_of(file);
    directory::decode(&file[directory_of(&header)], &header).unwrap()
}

/// The bodies and runs of a sound file.
pub fn bodies_of(file: &[u8]) -> Vec<BodyRef> {
    let sets = indexes_of(file).into_iter().flat_map(|index| index.sets);
    sets.flat_map(|set| [set.body, set.run]).flatten().collect()
}

/// How many rows each block of `body` has, and where it lies in the file.
pub fn blocks_of(file: &[u8], body: BodyRef) -> Vec<(usize, Range<usize>)> {
    let first = body.first.offset() as usize;
    let table = Table::new(Skeleton { layout: &body.layout, bytes: &file[first..] });
    let byte = |block| first + body.layout.storage_at() + table.start(block).1;
    let block = |number| (table.rows(number).len(), byte(number)..byte(number + 1));
    (0..body.layout.blocks.into()).map(block).collect()
}

/// Forges the header, the directory and the bodies.
pub fn file(input: &[u8]) {
    let Some((&choice, edits)) = input.split_first() else { return };
    let (recipe, mut sample) = sample(choice);
    let mut parts = vec![(false, SLOT_FIELDS), (false, directory_of(&header_of(&sample.file)))];
    for body @ BodyRef { first, layout, .. } in bodies_of(&sample.file) {
        let (skeleton, storage) = (first.offset() as usize, layout.storage_at());
        parts.push((false, skeleton..skeleton + layout.skeleton_bytes()));
        parts.push((false, skeleton + storage..skeleton + storage + layout.storage_bytes()));
        // The start of a block says what the rest means.
        let blocks = blocks_of(&sample.file, body).into_iter().take(2);
        parts
            .extend(blocks.map(|(_, bytes)| (false, bytes.start..bytes.end.min(bytes.start + 24))));
    }
    if choice >= SHOP_CHOICE {
        // As likely as all the bodies together.
        parts.extend(vec![parts[1].clone(); parts.len()]);
        parts.extend([(); 2].map(|()| (false, SLOT_FIELDS_OF_DATABASES)));
    }
    edit(&mut sample, &parts, edits);
    seal_file(&mut sample.file);
    exercise(recipe, &sample);
}

/// Forges the log, and the header that leads to it.
pub fn log(input: &[u8]) {
    let Some((&choice, edits)) = input.split_first() else { return };
    let (recipe, mut sample) = sample(choice);
    let frames = seal_frames(&header_of(&sample.file), sample.log.as_mut().unwrap());
    let mut parts = vec![(false, 76..SLOT_FIELDS.end), (true, 0..HEADER_BYTES)];
    parts.extend(frames.into_iter().map(|frame| (true, frame)));
    edit(&mut sample, &parts, edits);
    seal_slots(&mut sample.file);
    let log = sample.log.as_mut().unwrap();
    seal(log, 8, HEADER_BYTES);
    if let Ok(header) = Header::decode(&sample.file[..PAGE_BYTES]) {
        seal_frames(&header, log);
    }
    exercise(recipe, &sample);
}

/// No call may panic or hang. If the check finds nothing, the reads must agree with each other.
fn exercise(recipe: Recipe, sample: &Sample) {
    let (options, path) = (sample.on_disk().options(SET_ENTRIES), Path::new(INDEX));
    let is_sound = check_with(path, &options).is_ok_and(|damage| damage.is_empty());
    let _ = salvage_with(path, COPY.as_ref(), &SalvageOptions::new().keep_stale(true), &options);
    let db = Database::open_with(path, &options);
    let agrees = db.as_ref().map_err(Clone::clone).and_then(|db| {
        let _ = db.stats();
        let each: Vec<_> = handles(db).iter().map(|index| read(db, index, recipe)).collect();
        each.into_iter().try_fold(true, |all, agrees| Ok(all && agrees?))
    });
    assert!(!is_sound || matches!(agrees, Ok(true)), "the check passes, but reads give {agrees:?}");
    let _ = db.and_then(|db| write(db, recipe));
}

fn handles(db: &Database) -> Vec<AnyNamedIndex> {
    let now = db.snapshot();
    now.names().iter().map(|name| now.any_index(name).unwrap()).collect()
}

fn read(db: &Database, index: &AnyNamedIndex, recipe: Recipe) -> Result<bool> {
    let (snapshot, recipe) = (db.snapshot().on(index), Recipe { schema: index.schema(), ..recipe });
    for key in (0..300).step_by(7).map(|number| recipe.key(number)) {
        let _ = (snapshot.get(key.clone()), snapshot.floor(key.clone()));
        let _ = snapshot.estimate_count(key..);
    }
    let backward = snapshot.iter().rev().collect::<Result<Vec<_>>>();
    let forward = snapshot.iter().collect::<Result<Vec<_>>>()?;
    let mut agrees = forward.iter().eq(backward?.iter().rev());
    for (key, value) in &forward {
        let _ = format!("{key:?}");
        agrees &= snapshot.contains(key.as_ref(), value.as_ref())?;
    }
    Ok(agrees && forward.len() as u64 == snapshot.len())
}

fn write(db: Database, recipe: Recipe) -> Result<()> {
    let mut all = db.write()?;
    for index in handles(&db) {
        let (tx, recipe) = (all.on(&index), Recipe { schema: index.schema(), ..recipe });
        for number in (0..300).step_by(60) {
            let _ = tx.insert(recipe.key(number), recipe.value(number + 1));
            let _ = tx.put(recipe.key(number + 4), recipe.value(number));
            let _ = tx.remove(recipe.key(number + 9));
        }
        let _ = tx.remove_range(recipe.key(3)..recipe.key(12));
    }
    all.commit()?;
    if db.stats().entries.is_multiple_of(2) {
        db.compact()?;
    }
    db.close()
}
