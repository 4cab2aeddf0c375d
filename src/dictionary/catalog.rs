//! All the indexes of a file, as of one commit.

use std::any::Any;
use std::ops::Bound;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::header::{Commit, Identity};
use rotrie_format::{IndexId, Seq, Shape};
use rpds::RedBlackTreeMapSync as Map;

use super::directory::Totals;
use super::many_sets::{Construction, ManySets};
use super::{Contents, UntypedContents, UntypedSet};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::rows::with_word;
use crate::file::Pager;

/// Where a set is, until its index's directory changes.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub index: IndexId,
    pub position: usize,
}

/// A set, and the index that it is or was in.
pub(crate) struct SetOf {
    pub index: IndexId,
    pub set: Arc<dyn UntypedSet>,
}

/// A clone takes constant time, and a change to one index copies a path of the maps.
#[derive(Clone)]
pub(crate) struct Catalog {
    pub pager: Arc<Pager>,
    pub many_sets: Arc<ManySets>,
    pub seq: Seq,
    pub host_position: Option<u64>,
    /// Apart, so that a file of one index pays for no map.
    unnamed: Option<Arc<dyn UntypedContents>>,
    named: Map<IndexId, Arc<dyn UntypedContents>>,
    /// With the empty name, if there is an unnamed index.
    names: Map<Arc<str>, IndexId>,
    totals: Totals,
    entries: u64,
}

impl Catalog {
    /// That of a new file, without any index.
    pub fn new(pager: Arc<Pager>) -> Self {
        let Identity { seed, budget, .. } = pager.identity;
        let construction = if budget { Construction::Budget } else { Construction::Amplified };
        Self::without_indexes(pager, ManySets::new(seed, construction))
    }

    pub fn without_indexes(pager: Arc<Pager>, many_sets: Arc<ManySets>) -> Self {
        Self {
            pager,
            many_sets,
            seq: Seq(0),
            host_position: None,
            unnamed: None,
            named: Map::new_sync(),
            names: Map::new_sync(),
            totals: Totals::default(),
            entries: 0,
        }
    }

    /// As the header and the log have it.
    pub fn commit(&self) -> Commit {
        let entries = self.unnamed.as_ref().map_or(0, |unnamed| unnamed.entries());
        Commit { seq: self.seq, entries, host_position: self.host_position }
    }

    /// Over all the indexes.
    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// Over all the indexes.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    #[inline]
    pub fn get(&self, index: IndexId) -> Option<&Arc<dyn UntypedContents>> {
        if index == IndexId::UNNAMED { self.unnamed.as_ref() } else { self.named.get(&index) }
    }

    /// For the index of a user's handle.
    pub fn require(&self, index: IndexId) -> Result<&Arc<dyn UntypedContents>> {
        let problem = "the handle's index has been dropped, or its creation is not committed here";
        self.get(index).ok_or_else(|| Error::at(ErrorKind::NotFound, self.pager.path(), problem))
    }

    /// For a name that a user gives.
    pub fn require_name(&self, name: &str) -> Result<&Arc<dyn UntypedContents>> {
        self.find(name).ok_or_else(|| match name {
            "" => Error::at(ErrorKind::NotFound, self.pager.path(), "it has no unnamed index"),
            _ => {
                let problem = format_args!("it has no index named {name:?}");
                Error::at(ErrorKind::NotFound, self.pager.path(), problem)
            }
        })
    }

    /// The contents of an index that is there, and has words of this type.
    #[inline]
    pub fn typed<W: Word>(&self, index: IndexId) -> &Contents<W> {
        let contents = self.get(index).map(|contents| &**contents as &dyn Any);
        contents.and_then(<dyn Any>::downcast_ref).expect("the caller has seen the index's types")
    }

    pub fn find(&self, name: &str) -> Option<&Arc<dyn UntypedContents>> {
        self.get(*self.names.get(name)?)
    }

    /// The indexes whose names are `from` on, in the order of those.
    pub fn by_name(
        &self,
        from: Bound<Arc<str>>,
    ) -> impl Iterator<Item = (&Arc<str>, &Arc<dyn UntypedContents>)> {
        let names = self.names.range((from, Bound::Unbounded));
        names.filter_map(|(name, &index)| Some((name, self.get(index)?)))
    }

    /// In the order of their names.
    pub fn indexes(&self) -> impl Iterator<Item = (&Arc<str>, &Arc<dyn UntypedContents>)> {
        self.by_name(Bound::Unbounded)
    }

    pub fn names(&self) -> Vec<String> {
        self.names.keys().map(|name| name.to_string()).collect()
    }

    /// In the order of their ids.
    pub fn onward_from(&self, least: IndexId) -> impl Iterator<Item = &Arc<dyn UntypedContents>> {
        let unnamed = self.unnamed.iter().filter(move |_| least == IndexId::UNNAMED);
        unnamed.chain(self.named.range(least..).map(|(_, contents)| contents))
    }

    pub fn named_count(&self) -> usize {
        self.named.size()
    }

    /// Every set of every index, with its position.
    pub fn sets(&self) -> impl Iterator<Item = (SetOf, usize)> {
        self.onward_from(IndexId::UNNAMED).flat_map(|contents| {
            let set_at = |at| Some((SetOf { index: contents.index(), set: contents.set(at)? }, at));
            (0..).map_while(set_at)
        })
    }

    pub fn set_at(&self, place: Place) -> Option<Arc<dyn UntypedSet>> {
        self.get(place.index)?.set(place.position)
    }

    /// `None` if the set has been replaced.
    pub fn place_of(&self, index: IndexId, set: &dyn UntypedSet) -> Option<Place> {
        Some(Place { index, position: self.get(index)?.position_of(set)? })
    }

    /// Adds an index without entries. The name and the id are free.
    pub fn create(&mut self, name: &str, index: IndexId, shape: Shape) {
        fn put_empty<W: Word>(catalog: &mut Catalog, index: IndexId, shape: Shape) {
            catalog.put(Contents::<W>::new(catalog, index, shape));
        }
        self.names.insert_mut(name.into(), index);
        with_word!(shape.schema, put_empty(self, index, shape));
    }

    /// Gives an index new contents.
    pub fn put<W: Word>(&mut self, contents: Contents<W>) {
        let index = contents.index;
        self.subtract(index);
        self.totals = self.totals + contents.directory.totals();
        self.entries = self.entries.wrapping_add(contents.entries);
        match index {
            IndexId::UNNAMED => self.unnamed = Some(Arc::new(contents)),
            _ => self.named.insert_mut(index, Arc::new(contents)),
        }
    }

    /// Notes that commit `seq` has left an index with `entries`.
    pub fn recount(&mut self, index: IndexId, seq: Seq, entries: u64) {
        fn put<W: Word>(catalog: &mut Catalog, index: IndexId, seq: Seq, entries: u64) {
            catalog.put(Contents { seq, entries, ..catalog.typed::<W>(index).clone() });
        }
        if let Some(shape) = self.get(index).map(|contents| contents.shape()) {
            with_word!(shape.schema, put(self, index, seq, entries));
        }
    }

    fn subtract(&mut self, index: IndexId) {
        if let Some((totals, entries)) = self.get(index).map(|old| (old.totals(), old.entries())) {
            (self.totals, self.entries) =
                (self.totals - totals, self.entries.wrapping_sub(entries));
        }
    }

    /// Neither name is empty, and `to` is free.
    pub fn rename(&mut self, from: &str, to: &str) {
        if let Some(&index) = self.names.get(from) {
            self.names.remove_mut(from);
            self.names.insert_mut(to.into(), index);
        }
    }

    /// The name is not empty.
    pub fn remove(&mut self, name: &str) {
        if let Some(&index) = self.names.get(name) {
            self.subtract(index);
            self.names.remove_mut(name);
            self.named.remove_mut(&index);
        }
    }
}
