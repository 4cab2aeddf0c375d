//! Random moves of a cursor, against a position in a list.

use rotrie::{Any, Cursor};

use super::draw::Draw;
use super::naive::Entry;

impl Draw {
    /// `entries` are the cursor's, in the index's order.
    pub fn walk(&mut self, mut cursor: Cursor<Any, Any>, entries: &[Entry]) {
        let (len, mut at) = (entries.len() as isize, None::<isize>);
        let below = |is_below: &dyn Fn(&Entry) -> bool| entries.partition_point(is_below) as isize;
        for _ in 0..12 {
            let (key, value) = (self.old_key(), self.value());
            let choice = self.random.below(if !self.is_ordered { 8 } else { 14 });
            for _ in 0..if choice < 6 { self.random.pick(&[1, 1, 2, 20, 150]) } else { 1 } {
                let (found, to) = match choice {
                    0..3 => (cursor.move_next(), at.map_or(0, |at| len.min(at + 1))),
                    3..6 => (cursor.move_previous(), at.map_or(len, |at| at.max(0)) - 1),
                    6 => (cursor.seek_first(), 0),
                    7 => (cursor.seek_last(), len - 1),
                    8 | 9 => (cursor.seek_ceiling(key.clone()), below(&|entry| entry.0 < key)),
                    10 | 11 => (cursor.seek_floor(key.clone()), below(&|entry| entry.0 <= key) - 1),
                    _ => {
                        let to = below(&|entry| (&entry.0, &entry.1) < (&key, &value));
                        (cursor.seek_entry(key.clone(), value.clone()), to)
                    }
                };
                let expected = entries.get(to as usize);
                assert_eq!(
                    (found.unwrap().as_ref(), cursor.current().as_ref()),
                    (expected, expected)
                );
                at = Some(to);
            }
        }
    }
}
