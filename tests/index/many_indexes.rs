//! What a file of a thousand small indexes costs for each.

use std::path::Path;

use rotrie::{Database, NamedIndex};

use crate::allocator::held;
use crate::support::{real_sets, scatter, scratch, steps_of};

const MOST_BYTES_EACH: u64 = 16 << 10;

/// Each index has ten entries, from a commit of its own.
fn filled(path: &Path, count: u64) -> (Database, Vec<NamedIndex>) {
    let db = Database::create_with(path, &real_sets()).unwrap();
    let mut tx = db.write().unwrap();
    let indexes: Vec<_> = (0..count).map(|it| tx.index(&format!("index {it}")).unwrap()).collect();
    tx.commit().unwrap();
    for index in &indexes {
        let mut tx = db.write().unwrap();
        tx.on(index).insert_many((0..10).map(|it| (scatter(it), it))).unwrap();
        tx.commit_deferred().unwrap();
    }
    (db, indexes)
}

#[test]
fn each_takes_little_file_and_heap() {
    let ((_folder, path), before) = (scratch(), held());
    let require_small = |when: &str, db: &Database, indexes: &[NamedIndex]| {
        let (now, stats) = (db.snapshot(), db.stats());
        assert!(indexes.iter().all(|index| now.on(index).get(scatter(9)).unwrap() == Some(9)));
        let each = [stats.file_bytes + stats.log_bytes, held().wrapping_sub(before) as u64]
            .map(|it| it / 1000);
        println!("{when}: {each:?} bytes of file and of heap for each");
        assert!(each.iter().all(|&bytes| bytes <= MOST_BYTES_EACH));
    };
    let (db, indexes) = filled(&path, 1000);
    require_small("written", &db, &indexes);
    db.close().unwrap();
    require_small("opened again", &Database::open_with(&path, &real_sets()).unwrap(), &indexes);
}

#[test]
fn a_commit_to_one_costs_what_it_would_alone() {
    // The steps and the bytes written: of the median commit, and of all with their checkpoints.
    let [alone, among] = [1, 1000].map(|count| {
        let (_folder, path) = scratch();
        let (db, indexes) = filled(&path, count);
        db.compact().unwrap();
        let (index, start) = (&indexes[count as usize / 2], db.stats().written_bytes);
        let commit = |number| {
            steps_of(|| {
                let mut tx = db.write().unwrap();
                tx.on(index).put(scatter(number % 2000), number).unwrap();
                tx.commit_deferred().unwrap();
            })
        };
        let mut steps: Vec<_> = (0..60_000).map(commit).collect();
        let all = [steps.iter().sum(), db.stats().written_bytes - start];
        let written = |number| {
            let before = db.stats().written_bytes;
            commit(number);
            db.stats().written_bytes - before
        };
        let mut bytes: Vec<_> = (0..21).map(written).collect();
        let median = [&mut steps, &mut bytes].map(|costs| {
            costs.sort_unstable();
            costs[costs.len() / 2]
        });
        (median, all)
    });
    println!("alone {alone:?}, among a thousand {among:?}");
    assert!(among.0[0].abs_diff(alone.0[0]) <= 1 && among.0[1] == alone.0[1]);
    assert!(among.1.iter().zip(alone.1).all(|(&among, alone)| among <= alone + alone / 10));
}
