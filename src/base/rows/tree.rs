//! An ordered map from rows that is cloned in constant time. A write copies the nodes on its path
//! that a clone still shares, and never moves more than a node.

use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Row, Schema};

use super::{Direction, OwnedRow};
use crate::base::steps;

const NODE_ITEMS: usize = 32;

type Items<W, T> = Vec<(OwnedRow<W>, T)>;

/// Only the root may be empty. Nodes are never joined.
#[derive(Clone)]
enum Node<W, T> {
    Leaf(Items<W, T>),
    /// Each child but the first has only rows at or above its own.
    Branch(Items<W, Arc<Self>>),
}

#[derive(Clone)]
pub(crate) struct RowTree<W, T> {
    root: Option<Arc<Node<W, T>>>,
    schema: Schema,
    len: usize,
}

/// Where `probe` is among `items`, or else where it would be.
#[inline(always)]
fn search<W: Word, T>(
    items: &[(OwnedRow<W>, T)],
    probe: Row<'_, W>,
    schema: Schema,
) -> Result<usize, usize> {
    steps::count(1);
    match items.last() {
        Some((last, _)) if last.word < probe.word => Err(items.len()),
        _ if schema.is_plain() => items.binary_search_by(|(row, _)| row.word.cmp(&probe.word)),
        _ => items.binary_search_by(|(row, _)| row.row().compare(probe, schema)),
    }
}

#[inline(always)]
fn child_for<W: Word, T>(children: &Items<W, T>, probe: Row<'_, W>, schema: Schema) -> usize {
    search(&children[1..], probe, schema).map_or_else(|below| below, |at| at + 1)
}

/// Inserts an item, and returns the upper part of the node if that had to split.
#[inline]
fn insert<W, T>(
    items: &mut Items<W, T>,
    at: usize,
    is_last: bool,
    item: (OwnedRow<W>, T),
) -> Option<Items<W, T>> {
    if items.len() < NODE_ITEMS {
        items.insert(at, item);
        return None;
    }
    // Ascending rows leave full nodes behind.
    let cut = if is_last && at == NODE_ITEMS { at } else { NODE_ITEMS / 2 };
    let mut upper = Vec::with_capacity(NODE_ITEMS);
    upper.extend(items.drain(cut..));
    if at < cut {
        items.insert(at, item)
    } else {
        upper.insert(at - cut, item)
    }
    Some(upper)
}

fn own<W: Word, T: Clone>(node: &mut Arc<Node<W, T>>) -> &mut Node<W, T> {
    steps::count(if Arc::strong_count(node) > 1 { NODE_ITEMS } else { 0 });
    Arc::make_mut(node)
}

impl<W: Word, T: Clone> Node<W, T> {
    /// Returns a new right sibling, if any. What `item` replaces goes to `replaced`.
    fn put(
        &mut self,
        item: (OwnedRow<W>, T),
        schema: Schema,
        is_last: bool,
        replaced: &mut Option<(OwnedRow<W>, T)>,
    ) -> Option<(OwnedRow<W>, Arc<Self>)> {
        match self {
            Self::Leaf(items) => match search(items, item.0.row(), schema) {
                Ok(at) => {
                    *replaced = Some(std::mem::replace(&mut items[at], item));
                    None
                }
                Err(at) => insert(items, at, is_last, item)
                    .map(|upper| (upper[0].0.clone(), Arc::new(Self::Leaf(upper)))),
            },
            Self::Branch(children) => {
                let at = child_for(children, item.0.row(), schema);
                let is_last_child = is_last && at + 1 == children.len();
                let sibling =
                    own(&mut children[at].1).put(item, schema, is_last_child, replaced)?;
                insert(children, at + 1, is_last, sibling)
                    .map(|upper| (upper[0].0.clone(), Arc::new(Self::Branch(upper))))
            }
        }
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Leaf(items) => items.is_empty(),
            Self::Branch(children) => children.is_empty(),
        }
    }

    fn remove(&mut self, probe: Row<'_, W>, schema: Schema) -> Option<(OwnedRow<W>, T)> {
        match self {
            Self::Leaf(items) => {
                let removed = items.remove(search(items, probe, schema).ok()?);
                if items.len() * 4 <= items.capacity() {
                    items.shrink_to(items.len() * 2);
                }
                Some(removed)
            }
            Self::Branch(children) => {
                let at = child_for(children, probe, schema);
                let removed = own(&mut children[at].1).remove(probe, schema);
                if children[at].1.is_empty() {
                    children.remove(at);
                }
                removed
            }
        }
    }

    fn visit<'a>(
        &'a self,
        from: Option<Row<'_, W>>,
        direction: Direction,
        schema: Schema,
        see: &mut impl FnMut(Row<'a, W>, &'a T) -> bool,
    ) -> bool {
        let is_forward = direction == Direction::Forward;
        match self {
            Self::Leaf(items) => {
                let below = from.map(|from| search(items, from, schema).unwrap_or_else(|at| at));
                let see = |(row, value): &'a (OwnedRow<W>, T)| see(row.row(), value);
                match is_forward {
                    true => items[below.unwrap_or(0)..].iter().all(see),
                    false => items[..below.unwrap_or(items.len())].iter().rev().all(see),
                }
            }
            Self::Branch(children) => {
                let (at, mut from) = (from.map(|from| child_for(children, from, schema)), from);
                let see = |(_, child): &'a (_, Arc<Self>)| {
                    child.visit(from.take(), direction, schema, see)
                };
                match is_forward {
                    true => children[at.unwrap_or(0)..].iter().all(see),
                    false => {
                        children[..at.map_or(children.len(), |at| at + 1)].iter().rev().all(see)
                    }
                }
            }
        }
    }
}

impl<W: Word, T: Clone> RowTree<W, T> {
    pub fn new(schema: Schema) -> Self {
        Self { root: None, schema, len: 0 }
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.schema
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn get(&self, probe: Row<'_, W>) -> Option<&(OwnedRow<W>, T)> {
        let mut node = &**self.root.as_ref()?;
        loop {
            match node {
                Node::Leaf(items) => {
                    return search(items, probe, self.schema).ok().map(|at| &items[at]);
                }
                Node::Branch(children) => {
                    node = &children[child_for(children, probe, self.schema)].1
                }
            }
        }
    }

    /// Returns the item that it replaces.
    #[inline]
    pub fn put(&mut self, row: OwnedRow<W>, value: T) -> Option<(OwnedRow<W>, T)> {
        let (root, mut replaced) =
            (self.root.get_or_insert_with(|| Arc::new(Node::Leaf(Vec::new()))), None);
        if let Some(sibling) = own(root).put((row, value), self.schema, true, &mut replaced) {
            *root = Arc::new(Node::Branch(vec![(OwnedRow::default(), root.clone()), sibling]));
        }
        self.len += usize::from(replaced.is_none());
        replaced
    }

    pub fn remove(&mut self, probe: Row<'_, W>) -> Option<(OwnedRow<W>, T)> {
        let removed = own(self.root.as_mut()?).remove(probe, self.schema)?;
        self.len -= 1;
        self.root.take_if(|_| self.len == 0);
        Some(removed)
    }

    /// Shows `see` the items at or above `from` going forward, or those below it going backward,
    /// or without `from` all, for as long as it returns true. Returns whether it always did.
    pub fn visit<'a>(
        &'a self,
        from: Option<Row<'_, W>>,
        direction: Direction,
        mut see: impl FnMut(Row<'a, W>, &'a T) -> bool,
    ) -> bool {
        self.root.as_ref().is_none_or(|root| root.visit(from, direction, self.schema, &mut see))
    }

    /// The first item that [`visit`](Self::visit) would show.
    pub fn next(&self, from: Option<Row<'_, W>>, direction: Direction) -> Option<(Row<'_, W>, &T)> {
        let mut found = None;
        self.visit(from, direction, |row, value| found.replace((row, value)).is_some());
        found
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;
    use rotrie_format::{KeyType, ValueType};

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(24))]

        #[test]
        fn it_and_its_clones_match_a_map(
            runs in prop::collection::vec((0..4000_u64, 0..400_u64, 0..4_u8), 1..40),
        ) {
            let row = |word| Row { word, ..Row::default() };
            let mut tree = RowTree::<u64, u64>::new(Schema::new(KeyType::U64, ValueType::U64, false).unwrap());
            let (mut model, mut clones) = (BTreeMap::new(), Vec::new());
            for (start, len, kind) in runs {
                for step in 0..len {
                    let word = if kind == 1 { start + len - step } else if kind == 2 { (start + step * 61) % 4000 } else { start + step };
                    match kind {
                        3 => prop_assert_eq!(tree.remove(row(word)).map(|item| item.1), model.remove(&word)),
                        _ => prop_assert_eq!(tree.put(row(word).into(), len).map(|item| item.1), model.insert(word, len)),
                    }
                }
                clones.push((tree.clone(), model.clone(), start));
            }
            for (tree, model, from) in clones {
                let seen = |direction| {
                    let mut items = Vec::new();
                    tree.visit(Some(row(from)), direction, |row, &value| { items.push((row.word, value)); true });
                    items
                };
                prop_assert!(seen(Direction::Forward).into_iter().eq(model.range(from..).map(|(&k, &v)| (k, v))));
                prop_assert!(seen(Direction::Backward).into_iter().eq(model.range(..from).rev().map(|(&k, &v)| (k, v))));
                prop_assert_eq!((tree.len(), tree.get(row(from)).map(|item| &item.1)), (model.len(), model.get(&from)));
            }
        }
    }
}
