//! Random transactions over a file's indexes, and over which it has, made on its model too.

use rotrie::{Any, Database, DatabaseTransaction, Loader, Options, Result};

use super::entries::State;
use super::random::Random;
use super::updates::Updates;

const NAMES: [&str; 5] = ["a", "ab", "orders", "orders by date", "ünï"];

#[derive(Clone, Copy)]
pub struct Changes {
    /// With the types of the unnamed index.
    updates: Updates,
    has_unnamed: bool,
    /// One transaction in so many creates, renames or drops. `None` if there are no named indexes.
    naming_odds: Option<usize>,
}

impl Changes {
    pub fn draw(keys: usize, random: &mut Random) -> Self {
        let naming_odds = random.pick(&[None, None, None, Some(3), Some(12), Some(40)]);
        let has_unnamed = naming_odds.is_none() || random.one_in(2);
        Self { updates: Updates::draw(keys, random), has_unnamed, naming_odds }
    }

    /// For creating the file.
    pub fn options(self, options: Options) -> Options {
        if self.has_unnamed { self.updates.options(options) } else { options }
    }

    fn names(self, model: &State) -> Vec<String> {
        self.has_unnamed.then(String::new).into_iter().chain(model.named.keys().cloned()).collect()
    }

    fn pick_name(self, model: &State, random: &mut Random) -> Option<String> {
        let names = self.names(model);
        names.get(random.below(names.len().max(1))).cloned()
    }

    /// A loader that has been given `count` entries, unless there is no index.
    pub fn load(
        self,
        db: &Database,
        model: &mut State,
        count: usize,
        random: &mut Random,
    ) -> Result<Option<Loader<Any, Any>>> {
        let Some(name) = self.pick_name(model, random) else { return Ok(None) };
        let index = db.snapshot().any_index(&name)?;
        let (mut loader, schema) = (db.loader(&index)?, index.schema());
        let entries =
            Updates { schema, ..self.updates }.load(model.of(&name, schema), count, random);
        entries.into_iter().try_for_each(|(key, value)| loader.push(key, value))?;
        Ok(Some(loader))
    }

    /// About `count` updates in all, some of them perhaps as a bulk load.
    pub fn transact(
        self,
        tx: &mut DatabaseTransaction,
        model: &mut State,
        (count, has_load): (usize, bool),
        random: &mut Random,
    ) -> Result<()> {
        let Some(odds) = self.naming_odds else {
            return self.update(tx, "", model, (count, has_load), random);
        };
        if random.one_in(8) {
            let (savepoint, mut inner) = (tx.savepoint(), model.clone());
            self.transact(tx, &mut inner, (count, has_load), random)?;
            if random.one_in(3) {
                tx.release(savepoint)?;
                *model = inner;
            } else {
                tx.rollback_to(&savepoint)?;
            }
        }
        let (is_naming, rounds) =
            (model.named.len() < 2 || random.one_in(odds), 1 + random.below(4));
        for round in 0..rounds {
            if is_naming && (round == 0 || random.one_in(2)) {
                self.change_names(tx, model, random)?;
            }
            assert_eq!(tx.names(), self.names(model));
            if let Some(name) = self.pick_name(model, random) {
                let work = (count / rounds + 1, has_load && round == rounds / 2);
                self.update(tx, &name, model, work, random)?;
            }
        }
        Ok(())
    }

    fn update(
        self,
        tx: &mut DatabaseTransaction,
        name: &str,
        model: &mut State,
        (count, is_load): (usize, bool),
        random: &mut Random,
    ) -> Result<()> {
        let index = tx.any_index(name)?;
        let updates = Updates { schema: index.schema(), ..self.updates };
        let model = model.of(name, index.schema());
        match is_load {
            true => tx.on(&index).bulk_load(updates.load(model, count, random)),
            false => updates.transact(tx.on(&index), model, count, random),
        }
    }

    fn change_names(
        self,
        tx: &mut DatabaseTransaction,
        model: &mut State,
        random: &mut Random,
    ) -> Result<()> {
        let [name, other] = [(); 2].map(|()| random.pick(&NAMES));
        let is_free = !model.named.contains_key(other);
        match model.named.remove(name) {
            None => {
                _ = model.of(name, tx.create_index(name, Updates::draw_schema(random))?.schema())
            }
            Some(index) if is_free => {
                tx.rename_index(name, other)?;
                model.named.insert(other.into(), index);
            }
            Some(_) => tx.drop_index(name)?,
        }
        Ok(())
    }
}
