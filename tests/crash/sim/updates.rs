//! Random transactions and loads, made on an index and on its model alike.

use rotrie::{Any, Datum, Loader, Result, Schema, Transaction};

use super::entries::{Entry, State, key, value};
use super::random::Random;

#[derive(Clone, Copy)]
pub struct Updates {
    pub schema: Schema,
    /// How many different keys there are.
    pub keys: usize,
}

impl Updates {
    /// Scattered entries, or adjacent ones.
    fn entries(self, count: usize, random: &mut Random) -> Vec<Entry> {
        let start = random.one_in(3).then(|| random.below(self.keys));
        let entry = |at| {
            let number = start.map_or_else(|| random.below(self.keys), |start| start + at);
            let values = if self.schema.is_multi() { 12 } else { 1 << 20 };
            let number = (number % self.keys) as u64;
            (key(self.schema, number), value(self.schema, random.below(values) as u64))
        };
        (0..count).map(entry).collect()
    }

    pub fn load(
        self,
        loader: &mut Loader<Any, Any>,
        model: &mut State,
        count: usize,
        random: &mut Random,
    ) -> Result<()> {
        let mut entries = self.entries(count, random);
        if random.one_in(3) {
            entries.sort();
        }
        for (key, value) in entries {
            loader.push(key.as_ref(), value.as_ref())?;
            model.insert(self.schema, (key, value));
        }
        Ok(())
    }

    pub fn transact(
        self,
        tx: &mut Transaction<Any, Any>,
        model: &mut State,
        count: usize,
        random: &mut Random,
    ) -> Result<()> {
        match random.below(60) {
            0 => {
                tx.clear()?;
                model.entries.clear();
            }
            1..4 if !self.schema.has_bytes() => {
                let mut ends = [(); 2].map(|()| self.entries(1, random).remove(0).0);
                ends.sort();
                let [from, to]: [Datum<'static>; 2] = ends;
                tx.remove_range(from.clone()..to.clone())?;
                model.entries.retain(|(key, _)| *key < from || *key >= to);
            }
            4..10 => {
                let (savepoint, mut inner) = (tx.savepoint(), model.clone());
                self.transact(tx, &mut inner, count, random)?;
                if random.one_in(3) {
                    tx.release(savepoint)?;
                    *model = inner;
                } else {
                    tx.rollback_to(&savepoint)?;
                }
            }
            _ => {}
        }
        let removed_eighths = random.pick(&[0, 1, 2, 7]);
        for (key, value) in self.entries(count, random) {
            if random.below(8) < removed_eighths {
                let before = tx.remove(key.as_ref())?;
                assert!(model.answers(&key, before), "a wrong answer for {key:?}");
                model.remove(&key);
            } else {
                tx.insert(key.as_ref(), value.as_ref())?;
                model.insert(self.schema, (key, value));
            }
        }
        assert_eq!(tx.len(), model.entries.len() as u64);
        Ok(())
    }
}
