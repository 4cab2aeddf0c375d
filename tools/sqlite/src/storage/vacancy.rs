//! Keys at which a table is known to have no row, though its base has many.
//!
//! Without this, each `min` or `max` on a queue would walk over all that was removed since the fold.

use std::cell::Cell;

/// For each direction, the last stretch of keys in which a scan found only removed rows. Each is
/// half open, and in the order of its scan: see [`along`].
#[derive(Default)]
pub struct Vacancies([Cell<(i64, i64)>; 2]);

/// Maps keys to numbers that ascend as a scan goes on, and those back to keys.
fn along(key: i64, descending: bool) -> i64 {
    if descending { !key } else { key }
}

impl Vacancies {
    /// Where a scan from `start` may as well begin.
    pub fn skip(&self, start: i64, descending: bool) -> i64 {
        let (from, to) = self.0[usize::from(descending)].get();
        if (from..to).contains(&along(start, descending)) { along(to, descending) } else { start }
    }

    /// A scan from `start` met no row before `reached`.
    pub fn note(&self, start: i64, reached: i64, descending: bool) {
        let known = &self.0[usize::from(descending)];
        let ((from, to), start) = (known.get(), along(start, descending));
        known.set((
            if (from..=to).contains(&start) { from } else { start },
            along(reached, descending),
        ));
    }

    /// The table gains a row with this key.
    pub fn fill(&mut self, key: i64) {
        for (known, descending) in self.0.iter_mut().zip([false, true]) {
            let ((from, to), key) = (known.get_mut(), along(key, descending));
            if (*from..*to).contains(&key) {
                *to = key;
            }
        }
    }
}
