//! Measures what an index of random pairs takes on the disk and on the heap, through a hard life.
//!
//! ```text
//! cargo run --release --example footprint [-- ENTRIES]
//! ```
//!
//! The targets are for the default of ten million entries, which takes a few minutes.

#[path = "support/scatter.rs"]
mod scatter;

use std::alloc::{GlobalAlloc, Layout, System};
use std::error::Error;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rotrie::{BytesIndex, Index, MultiIndex, Options, Stats};
use scatter::scatter;

const MIB: f64 = (1 << 20) as f64;

struct Counting;

static HEAP_BYTES: AtomicUsize = AtomicUsize::new(0);
static PEAK_BYTES: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK_BYTES.fetch_max(HEAP_BYTES.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The most heap since the last call.
fn peak_bytes() -> f64 {
    PEAK_BYTES.swap(HEAP_BYTES.load(Relaxed), Relaxed) as f64
}

static MISSES: AtomicUsize = AtomicUsize::new(0);

fn report(what: &str, measured: f64, target: Option<f64>) {
    MISSES.fetch_add(target.is_some_and(|most| measured > most).into(), Relaxed);
    let verdict = |most: f64| {
        format!("at most {most:.2}: {}", if measured <= most { "met" } else { "MISSED" })
    };
    println!("{what:<62} {measured:>8.3}  {}", target.map(verdict).unwrap_or_default());
}

fn file_ratio(stats: Stats) -> f64 {
    (stats.file_bytes + stats.log_bytes) as f64 / stats.bound_bytes as f64
}

/// The worst that was seen after any commit.
#[derive(Default)]
struct Worst {
    file_ratio: f64,
    share_of_cap: f64,
}

/// For each number, removes the key that `removed` gives and inserts the one that `inserted` does.
fn update(
    index: &Index,
    numbers: Range<u64>,
    removed: impl Fn(u64) -> Option<u64>,
    inserted: impl Fn(u64) -> Option<u64>,
) -> rotrie::Result<Worst> {
    let mut worst = Worst::default();
    peak_bytes();
    for first in numbers.clone().step_by(10_000) {
        let mut tx = index.write()?;
        for number in first..numbers.end.min(first + 10_000) {
            removed(number).map(|key| tx.remove(scatter(key))).transpose()?;
            inserted(number).map(|key| tx.insert(scatter(key), scatter(!number))).transpose()?;
        }
        tx.commit()?;
        let stats = index.stats();
        worst.file_ratio = worst.file_ratio.max(file_ratio(stats));
        worst.share_of_cap = worst.share_of_cap.max(peak_bytes() / stats.memory_cap_bytes as f64);
    }
    Ok(worst)
}

fn main() -> Result<(), Box<dyn Error>> {
    let entries: u64 = std::env::args().nth(1).map_or(Ok(10_000_000), |count| count.parse())?;
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    let pairs = || (0..entries).map(|number| (scatter(number), scatter(!number)));

    let index = Index::<u64, u64>::create(path("loaded"))?;
    let cap = index.stats().memory_cap_bytes as f64;
    index.bulk_load(pairs())?;
    report("bulk load: heap / cap", peak_bytes() / cap, Some(1.0));
    let stats = index.stats();
    report(
        "bulk load: live pages / bound",
        stats.live_bytes as f64 / stats.bound_bytes as f64,
        Some(1.08),
    );
    index.close()?;

    let capped = Options::new().memory_cap(16 << 20);
    let index = Index::open_with(path("loaded"), &capped)?;
    let worst = update(&index, 0..entries / 5, |_| None, Some)?;
    let stats = index.stats();
    report("puts under a cap of 16 MiB: heap / cap", worst.share_of_cap, Some(1.0));
    report(
        "puts under a cap of 16 MiB: entries merged a put",
        stats.merged_entries as f64 / (entries / 5) as f64,
        None,
    );
    let mut tx = index.write()?;
    pairs().take(entries as usize / 5).try_for_each(|(key, _)| tx.insert(key, key).map(drop))?;
    tx.commit()?;
    report(
        "one transaction of a fifth of the entries: heap / cap",
        peak_bytes() / (16.0 * MIB),
        Some(1.0),
    );
    index.close()?;

    let index =
        Index::<u64, u64>::create_with(path("many sets"), &Options::new().memory_cap(8 << 20))?;
    index.bulk_load((0..5 * entries).map(|key| (key, 0)))?;
    let mut tx = index.write()?;
    (0..3000).try_for_each(|number| tx.insert(scatter(number) % (5 * entries), 1).map(drop))?;
    tx.commit()?;
    let cap = index.stats().memory_cap_bytes as f64;
    report(
        "five times the entries under 8 MiB, 3,000 puts: heap / cap",
        peak_bytes() / cap,
        Some(1.0),
    );
    index.close()?;

    let index = Index::create(path("grown"))?;
    let worst = update(&index, 0..entries, |_| None, Some)?;
    report("random puts, 10,000 a commit: heap / default cap", worst.share_of_cap, Some(1.0));
    index.close()?;
    peak_bytes();
    let reader = Index::<u64, u64>::open_read_only(path("grown"))?;
    let now = reader.snapshot();
    assert!(pairs().all(|(key, value)| now.get(key).is_ok_and(|found| found == Some(value))));
    assert_eq!(now.iter().count() as u64, entries);
    report("a reader of the closed file: heap, MiB", peak_bytes() / MIB, Some(1.0));
    report(
        "random puts, 10,000 a commit: closed file / bound",
        file_ratio(reader.stats()),
        Some(1.15),
    );
    drop((now, reader));

    // Half of the churn's updates remove a key, and half add a new one.
    let (index, replaced) = (Index::open(path("grown"))?, 5 * entries);
    let worst = update(&index, 0..replaced, Some, |number| Some(number + entries))?;
    let stats = index.stats();
    report("churn of ten times the size: worst (file + log) / bound", worst.file_ratio, Some(1.35));
    report("churn: heap / default cap", worst.share_of_cap, Some(1.0));
    report(
        "churn: entries merged an update",
        stats.merged_entries as f64 / (2 * replaced) as f64,
        None,
    );

    let kept = replaced + entries - entries / 10;
    update(&index, replaced..kept, Some, |_| None)?;
    let report_file = |when: &str, target| {
        let stats = index.stats();
        report(
            &format!("{when}: file / new bound"),
            stats.file_bytes as f64 / stats.bound_bytes as f64,
            target,
        );
        report(&format!("{when}: log, MiB"), stats.log_bytes as f64 / MIB, None);
    };
    report_file("nine tenths removed", None);
    update(&index, kept..kept + entries / 10, |_| None, Some)?;
    report_file("then each entry put again", None);
    index.compact()?;
    report_file("then compacted", Some(1.2));
    index.close()?;

    let each = |stats: Stats| stats.file_bytes as f64 / stats.entries as f64;
    let unique = Index::<u64, u64>::create(path("unique"))?;
    unique.bulk_load((0..entries).map(|row| (scatter(row), row)))?;
    report("row numbers under unique keys: bytes an entry", each(unique.stats()), None);
    for (name, keys) in [("ten values a key", entries / 10), ("one key", 1)] {
        let multi = MultiIndex::<u64, u64>::create(path(name))?;
        multi.bulk_load((0..entries).map(|row| (scatter(row % keys), row)))?;
        assert_eq!(multi.snapshot().values(scatter(0)).count() as u64, entries.div_ceil(keys));
        report(&format!("row numbers, {name}: bytes an entry"), each(multi.stats()), None);
    }

    let index = BytesIndex::<[u8]>::create_with(path("bytes"), &capped)?;
    peak_bytes();
    for first in (0..entries / 10).step_by(1000) {
        let mut tx = index.write()?;
        for number in first..first + 1000 {
            tx.insert(number.to_string().as_bytes(), &[7; 200][..scatter(number) as usize % 200])?;
        }
        tx.commit()?;
    }
    report(
        "byte keys and values under a cap of 16 MiB: heap / cap",
        peak_bytes() / (16.0 * MIB),
        Some(1.0),
    );
    index.close()?;
    match MISSES.load(Relaxed) {
        0 => Ok(()),
        misses => Err(format!("{misses} targets missed").into()),
    }
}
