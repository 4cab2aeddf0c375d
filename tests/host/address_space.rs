//! An index takes about as much address space as it has bytes, and a lack of it is an error.

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rotrie::{BytesIndex, ErrorKind, Options, Result, SweepDriver};
use rotrie_format::header::{Header, SLOTS};
use rotrie_format::{PAGE_BYTES, PageNo, checksum, directory};

use crate::processes::{Resource, alone, limited};
use crate::support::*;

const MIB: u64 = 1 << 20;
const LARGE_BYTES: u64 = 1127 * MIB;

/// Makes an index of all the keys whose sets lie evenly over a sparse file of [`LARGE_BYTES`].
fn make_large(path: &Path) {
    loaded(path, 0).close().unwrap();
    let (bytes, file) = (fs::read(path).unwrap(), File::options().write(true).open(path).unwrap());
    let part = |first: PageNo, len: u64| &bytes[first.offset() as usize..][..len as usize];
    let mut header = Header::decode(&bytes[..PAGE_BYTES]).unwrap();
    let listed = part(header.directory.first, header.directory.bytes);
    let sets = directory::decode(listed, &header).unwrap().remove(0).sets;
    let stride = (LARGE_BYTES / PAGE_BYTES as u64).div_ceil(sets.len() as u64) as u32;
    let mut moved = Vec::new();
    for (place, mut set) in (1..).zip(sets) {
        let body = set.body.as_mut().unwrap();
        let pages = part(body.first, body.extent().bytes());
        body.first = PageNo(place * stride);
        file.write_all_at(pages, body.first.offset()).unwrap();
        set.encode(&mut moved);
    }
    header.directory.checksum = checksum(&moved);
    for copy in 0..SLOTS as u32 {
        file.write_all_at(&moved, header.directory.copy(copy).first.offset()).unwrap();
        file.write_all_at(&header.encode(), PageNo(copy).offset()).unwrap();
    }
}

fn address_bytes_in_use() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let size = status.lines().find_map(|line| line.strip_prefix("VmSize:")).unwrap();
    size.trim_end_matches("kB").trim().parse::<u64>().unwrap() << 10
}

#[test]
fn a_gibibyte_and_more_opens_in_three() {
    alone(|| {
        let (folder, path) = scratch();
        make_large(&path);
        limited(Resource::AddressBytes, 3 << 30, || {
            let reader = Index::open_read_only(&path).unwrap();
            assert!(maps_in(folder.path()).iter().sum::<u64>() >= LARGE_BYTES);
            let writer = Index::open(&path).unwrap();
            commit(&writer, KEYS..KEYS + 10).unwrap();
            assert_holds(&reader.snapshot(), KEYS, 0);
            drop(reader);
            assert_eq!(writer.check().unwrap(), []);
            writer.bulk_load(entries(0..2 * KEYS, 0)).unwrap();
            writer.close().unwrap();
            assert_stored(&path, 2 * KEYS);
        });
    });
}

#[test]
fn a_hundred_tiny_indexes_open_in_four_gigabytes() {
    alone(|| {
        // As on a machine with many cores, each thread that allocates may reserve 64 MiB.
        #[cfg(target_env = "gnu")]
        // SAFETY: the call takes integers.
        assert_eq!(unsafe { libc::mallopt(libc::M_ARENA_MAX, 1024) }, 1);
        let (_folder, path) = scratch();
        let paths: Vec<_> =
            (0..100).map(|number| path.with_extension(number.to_string())).collect();
        limited(Resource::AddressBytes, 4_000_000_000, || {
            let fill = |index: Result<Index>, numbers: Range<u64>| {
                let index = index.unwrap();
                index.bulk_load(entries(numbers.start..numbers.end - 1, 0)).unwrap();
                commit(&index, numbers.end - 1..numbers.end).unwrap();
                index
            };
            drop(Vec::from_iter(paths.iter().map(|path| fill(Index::create(path), 0..10))));
            let _writers = Vec::from_iter(paths.iter().map(|path| fill(Index::open(path), 10..20)));
            let readers = Vec::from_iter(paths.iter().map(|it| Index::open_read_only(it).unwrap()));
            readers.iter().for_each(|reader| assert_holds(&reader.snapshot(), 20, 0));
        });
    });
}

#[test]
fn an_index_that_does_not_fit_is_an_error() {
    alone(|| {
        let (_folder, path) = scratch();
        make_large(&path);
        // In the second, the map would fit, and leave the heap nothing.
        for room in [LARGE_BYTES / 2, LARGE_BYTES + 2 * MIB] {
            limited(Resource::AddressBytes, address_bytes_in_use() + room, || {
                assert_fails(Index::open(&path), ErrorKind::Io, "cannot map");
                assert_fails(Index::open_read_only(&path), ErrorKind::Io, "cannot map");
                assert_fails(rotrie::check(&path), ErrorKind::Io, "cannot map");
            });
        }
        assert_stored(&path, KEYS);
    });
}

/// An index that grows by [`ROW_BYTES`] an entry.
fn bulky(path: &Path) -> BytesIndex<[u8]> {
    let options = Options::new().sweep(SweepDriver::Caller).memory_cap(8 << 20).seed([7; 32]);
    BytesIndex::create_with(path, &options).unwrap()
}

const ROW_BYTES: u64 = 2048;

fn grow(index: &BytesIndex<[u8]>, keys: Range<u64>) -> Result<()> {
    let mut tx = index.write()?;
    for key in keys {
        tx.insert(&key.to_le_bytes(), &[key as u8; ROW_BYTES as usize])?;
    }
    tx.commit()
}

#[test]
fn a_growing_index_is_mapped_about_once() {
    alone(|| {
        let (folder, path) = scratch();
        let (index, mut largest) = (bulky(&path), 0);
        for step in 0..100 {
            grow(&index, step * 200..(step + 1) * 200).unwrap();
            largest = largest.max(index.stats().file_bytes);
            let maps = maps_in(folder.path());
            let is_tight = maps.iter().sum::<u64>() <= largest * 3 / 2 + 12 * MIB;
            assert!(is_tight && maps.len() <= 16, "{maps:?} for {largest} bytes");
        }
        assert!(largest > 40 * MIB && index.check().unwrap().is_empty());
    });
}

#[test]
fn a_writer_that_runs_out_of_address_space_goes_on_once_there_is_more() {
    alone(|| {
        let (_folder, path) = scratch();
        let index = bulky(&path);
        let next = || grow(&index, index.len()..index.len() + 200);
        let room = 96 * MIB;
        let error = limited(Resource::AddressBytes, address_bytes_in_use() + room, || {
            (0..room / ROW_BYTES / 200).try_for_each(|_| next())
        });
        assert_fails(error, ErrorKind::Io, "cannot map");
        // A window that only waits for growth has not taken the room that the file itself needs.
        let (count, file_bytes) = (index.len(), index.stats().file_bytes);
        assert!(file_bytes > room / 2, "{file_bytes}");
        next().unwrap();
        index.close().unwrap();
        assert_eq!(rotrie::check(&path).unwrap(), []);
        assert_eq!(BytesIndex::<[u8]>::open(&path).unwrap().len(), count + 200);
    });
}
