//! Random transactions and loads, made on an index and on its model alike.

use rotrie::{Any, Datum, KeyType, Options, Result, Schema, Transaction};

use super::entries::{Entry, SCHEMAS, State};
use super::random::Random;
use super::shapes::Shape;
use super::typed;

#[derive(Clone, Copy)]
pub struct Updates {
    pub schema: Schema,
    pub shape: Shape,
    /// How many different keys there are.
    pub keys: usize,
}

impl Updates {
    pub fn draw(keys: usize, random: &mut Random) -> Self {
        Self { schema: Self::draw_schema(random), shape: random.pick(&Shape::ALL), keys }
    }

    pub fn draw_schema(random: &mut Random) -> Schema {
        if random.one_in(4) { random.pick(&typed::schemas()) } else { random.pick(&SCHEMAS) }
    }

    /// For creating the index.
    pub fn options(self, options: Options) -> Options {
        options.schema(self.schema).hashes_byte_keys(self.shape == Shape::Hashed)
    }

    fn is_ordered(self) -> bool {
        self.shape != Shape::Hashed || self.schema.key() != KeyType::Bytes
    }

    /// Scattered entries, or adjacent ones.
    fn entries(self, count: usize, random: &mut Random) -> Vec<Entry> {
        let start = random.one_in(3).then(|| random.below(self.keys));
        let entry = |at| {
            let number = start.map_or_else(|| random.below(self.keys), |start| start + at);
            let values = if self.schema.is_multi() { 12 } else { 1 << 20 };
            let number = (number % self.keys) as u64;
            // A few values break the shape's structure, and so tell one commit from another.
            let is_free = matches!(self.shape, Shape::Mixed | Shape::Hashed) || random.one_in(12);
            let version = if is_free { random.below(values) as u64 } else { number };
            (self.shape.key(self.schema, number), self.shape.value(self.schema, version))
        };
        (0..count).map(entry).collect()
    }

    /// What to load, which `model` then has.
    pub fn load(self, model: &mut State, count: usize, random: &mut Random) -> Vec<Entry> {
        let mut entries = self.entries(count, random);
        if random.one_in(3) {
            entries.sort();
        }
        entries.iter().for_each(|entry| model.insert(self.schema, entry.clone()));
        entries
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
            1..4 if self.is_ordered() => {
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
