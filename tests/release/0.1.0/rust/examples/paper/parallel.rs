//! Spreads independent experiments over the cores.

use std::sync::Mutex;

/// Few, because an experiment may hold two gigabytes.
const MOST_THREADS: usize = 3;

/// Starts the cases in order, so put the slowest first. The results are in the same order.
pub fn map<C: Send, T: Send>(
    cases: impl IntoIterator<Item = C, IntoIter: Send>,
    measure: impl Fn(C) -> T + Sync,
) -> Vec<T> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
    let (queue, results) = (Mutex::new(cases.into_iter().enumerate()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                while let Some((index, case)) = next() {
                    let result = measure(case);
                    results.lock().unwrap().push((index, result));
                }
            });
        }
    });
    let mut results = results.into_inner().unwrap();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
