//! B-trees of fusion nodes, for bins and proxies that outgrow one node.
//!
//! A tree of up to 8 keys is one node, of up to 32 at most two levels, and of up to 128 at most
//! three. It takes no removals, because a phase has none (§2).

use super::sketched::{CAPACITY, Sketched, Word};
use crate::trie::meter::Steps;
use crate::trie::pages::{Arena, Paged, fetched};

/// A value that can also stand for a link to a child.
pub(crate) trait Link: Copy + Default + From<u32> + Into<u32> {}

impl<V: Copy + Default + From<u32> + Into<u32>> Link for V {}

/// The root of a tree, which its owner keeps in place. The other nodes are in a [`Forest`].
#[derive(Clone)]
#[repr(C)]
pub(crate) struct Tree<K, V> {
    len: u32,
    /// The levels below the root. An inner node maps the least key of each child's range to it.
    height: u32,
    root: Sketched<K, V>,
}

impl<K: Word, V: Link> Default for Tree<K, V> {
    fn default() -> Self {
        Self { len: 0, height: 0, root: Sketched::default() }
    }
}

impl<K, V> Tree<K, V> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }
}

/// The lower nodes of many trees.
pub(crate) struct Forest<K, V> {
    nodes: Arena<Sketched<K, V>, 16>,
}

#[inline]
fn child_for<K: Word, V: Link>(inner: &Sketched<K, V>, key: K) -> u32 {
    inner.select(inner.search(key).unwrap_or_else(|above| above - 1)).1.into()
}

impl<K: Word, V: Link> Forest<K, V> {
    pub(crate) fn new(most_keys: usize) -> Self {
        // Nodes are at least half full: 1/4 + 1/16 + ... of a node for each key.
        Self { nodes: Arena::new(most_keys / 3) }
    }

    /// The leaf for `key`, unless that is the root. It is asked for, and not read.
    #[inline(always)]
    pub(crate) fn leaf(&self, tree: &Tree<K, V>, key: K, steps: &mut Steps) -> Option<u32> {
        steps.add(1 + tree.height as usize);
        (tree.height > 0).then(|| self.descend(tree, key))
    }

    fn descend(&self, tree: &Tree<K, V>, key: K) -> u32 {
        let below = |at, _| child_for(fetched(&self.nodes[at]), key);
        let leaf = (1..tree.height).fold(child_for(&tree.root, key), below);
        fetched(&self.nodes[leaf]);
        leaf
    }

    #[inline(always)]
    pub(crate) fn get(&self, tree: &Tree<K, V>, key: K, steps: &mut Steps) -> Option<V> {
        self.leaf(tree, key, steps).map_or(&tree.root, |leaf| &self.nodes[leaf]).get(key)
    }

    #[inline]
    pub(crate) fn get_mut<'a>(
        &'a mut self,
        tree: &'a mut Tree<K, V>,
        key: K,
        steps: &mut Steps,
    ) -> Option<&'a mut V> {
        let leaf = self.leaf(tree, key, steps);
        self.node_mut(tree, leaf).get_mut(key)
    }

    #[inline]
    fn node_mut<'a>(
        &'a mut self,
        tree: &'a mut Tree<K, V>,
        node: Option<u32>,
    ) -> &'a mut Sketched<K, V> {
        node.map_or(&mut tree.root, |node| &mut self.nodes[node])
    }

    /// The key must be absent. Full nodes are split on the way down, so a parent always has room.
    pub(crate) fn insert(&mut self, tree: &mut Tree<K, V>, key: K, value: V, steps: &mut Steps) {
        if tree.root.is_full() {
            let only_child = self.nodes.push(std::mem::take(&mut tree.root));
            tree.root.insert(K::default(), only_child.into());
            tree.height += 1;
        }
        let mut at = None;
        for _ in 0..tree.height {
            let mut child = child_for(self.node_mut(tree, at), key);
            if fetched(&self.nodes[child]).is_full() {
                let (fence, upper) = self.split(child, steps);
                self.node_mut(tree, at).insert(fence, upper.into());
                if key >= fence {
                    child = upper;
                }
            }
            at = Some(child);
        }
        self.node_mut(tree, at).insert(key, value);
        tree.len += 1;
        steps.add(1 + tree.height as usize);
    }

    /// Moves the upper half of a full node to a new one, and returns its least key and its number.
    fn split(&mut self, node: u32, steps: &mut Steps) -> (K, u32) {
        let lower = &mut self.nodes[node];
        let mut upper = Sketched::default();
        for rank in (CAPACITY / 2..CAPACITY).rev() {
            let (key, value) = lower.select(rank);
            lower.remove(key);
            upper.insert(key, value);
        }
        steps.add(CAPACITY + 1);
        (upper.select(0).0, self.nodes.push(upper))
    }
}

impl<K, V> Paged for Forest<K, V> {
    fn bytes(&self) -> usize {
        self.nodes.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.nodes.free_page(steps)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn trees_keep_their_keys_within_the_stated_height(
            keys in prop::collection::hash_set(any::<u32>(), 0..400),
            order in 0..3,
        ) {
            let mut keys: Vec<u32> = keys.into_iter().collect();
            keys.sort_by_key(|&key| [key, !key, key.reverse_bits()][order as usize]);
            let (mut forest, mut tree) = (Forest::<u32, u32>::new(0), Tree::default());
            let steps = &mut Steps::default();
            for &key in &keys {
                prop_assert_eq!(forest.get(&tree, key, steps), None);
                forest.insert(&mut tree, key, !key, steps);
                prop_assert!(tree.height == 0 || tree.len() > 2 << (2 * tree.height));
            }
            for &key in &keys {
                prop_assert_eq!(forest.get(&tree, key, steps), Some(!key));
            }
        }
    }
}
