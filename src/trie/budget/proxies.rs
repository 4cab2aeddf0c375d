//! §5's proxies: a fusion node stands in for a subtree until it has ℓ keys.

use super::families::{Evaluation, MOST_EVALUATION_STEPS};
use crate::base::cpu::prefetch;
use crate::trie::fusion::{Forest, ShortNode, Tree};
use crate::trie::meter::Steps;
use crate::trie::pages::{Arena, Paged, fetched};

/// The paper's ℓ for proxies.
pub(super) const PROXY_CAPACITY: usize = 32;

/// From this many keys on, a proxy keeps its number and has an [`Evaluation`].
pub(super) const SETTLED_LEN: usize = 9;

const _: () = assert!(SETTLED_LEN + MOST_EVALUATION_STEPS <= PROXY_CAPACITY + 1);

/// All the proxies of a table. Each maps `rest`, the key below its ball, to a slot.
pub(crate) trait Proxies: Paged {
    /// The leading bits of `rest` that tell keys apart.
    const KEY_BITS: u32;

    fn new(capacity: usize) -> Self;

    /// Makes an empty proxy, and returns its number.
    fn open(&mut self) -> u32;

    fn prefetch(&self, proxy: u32);

    fn get(&self, proxy: u32, rest: u64, steps: &mut Steps) -> Option<u32>;

    fn get_mut(&mut self, proxy: u32, rest: u64, steps: &mut Steps) -> Option<&mut u32>;

    /// Adds an absent key. Returns the proxy's number, which may have changed, and its length.
    fn insert(&mut self, proxy: u32, rest: u64, slot: u32, steps: &mut Steps) -> (u32, usize);

    fn evaluation(&mut self, proxy: u32) -> &mut Evaluation;
}

/// Proxies for whole words, as trees of fusion nodes.
pub(crate) struct WordProxies {
    roots: Arena<(Tree<u64, u32>, Evaluation), 16>,
    forest: Forest<u64, u32>,
}

impl WordProxies {
    /// Reads a proxy's root, and starts fetching the node below it that would hold `rest`.
    #[inline]
    pub(super) fn prefetch_leaf(&self, proxy: u32, rest: u64, steps: &mut Steps) {
        self.forest.leaf(&self.roots[proxy].0, rest, steps);
    }
}

impl Proxies for WordProxies {
    const KEY_BITS: u32 = 64;

    fn new(capacity: usize) -> Self {
        Self { roots: Arena::new(capacity), forest: Forest::new(capacity) }
    }

    fn open(&mut self) -> u32 {
        self.roots.push(Default::default())
    }

    #[inline]
    fn prefetch(&self, proxy: u32) {
        fetched(&self.roots[proxy].0);
    }

    #[inline]
    fn get(&self, proxy: u32, rest: u64, steps: &mut Steps) -> Option<u32> {
        self.forest.get(&self.roots[proxy].0, rest, steps)
    }

    #[inline]
    fn get_mut(&mut self, proxy: u32, rest: u64, steps: &mut Steps) -> Option<&mut u32> {
        self.forest.get_mut(&mut self.roots[proxy].0, rest, steps)
    }

    fn insert(&mut self, proxy: u32, rest: u64, slot: u32, steps: &mut Steps) -> (u32, usize) {
        let tree = &mut self.roots[proxy].0;
        self.forest.insert(tree, rest, slot, steps);
        (proxy, tree.len())
    }

    fn evaluation(&mut self, proxy: u32) -> &mut Evaluation {
        &mut self.roots[proxy].1
    }
}

impl Paged for WordProxies {
    fn bytes(&self) -> usize {
        self.roots.bytes() + self.forest.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.forest.free_page(steps) || self.roots.free_page(steps)
    }
}

/// A skeleton's proxies, which keep 16 bits of a key. Their owner settles the collisions.
///
/// A proxy starts narrow, with an even number, and at its ninth key moves to a wide node, with an
/// odd one.
pub(crate) struct ShortProxies {
    narrow: Arena<ShortNode<1>, 16>,
    wide: Arena<(ShortNode<{ PROXY_CAPACITY / 8 }>, Evaluation), 4>,
    /// Narrow nodes that were left behind. Each holds the next one's number under key 0.
    vacant: Option<u32>,
}

#[inline]
fn short_key(rest: u64) -> u16 {
    (rest >> 48) as u16
}

#[inline]
fn is_wide(proxy: u32) -> bool {
    proxy % 2 == 1
}

impl ShortProxies {
    fn widen(&mut self, proxy: u32) -> u32 {
        let left_behind = &mut self.narrow[proxy / 2];
        let wide = self.wide.push((left_behind.widened(), Evaluation::default()));
        *left_behind = ShortNode::default();
        if let Some(next) = self.vacant.replace(proxy) {
            left_behind.insert(0, next);
        }
        2 * wide + 1
    }
}

impl Proxies for ShortProxies {
    const KEY_BITS: u32 = 16;

    fn new(capacity: usize) -> Self {
        // Reduced keys are spread evenly, and then fewer than one in four opens a proxy.
        // Most tables of the first size stay nearly empty, and their short lists are quick to copy.
        let planned = if capacity > 4096 { capacity } else { 0 };
        let (narrow, wide) = (Arena::new(planned / 4), Arena::new(planned / SETTLED_LEN));
        Self { narrow, wide, vacant: None }
    }

    fn open(&mut self) -> u32 {
        let Some(proxy) = self.vacant else { return 2 * self.narrow.push(ShortNode::default()) };
        self.vacant = std::mem::take(&mut self.narrow[proxy / 2]).get(0);
        proxy
    }

    #[inline]
    fn prefetch(&self, proxy: u32) {
        let node: *const u8 = match is_wide(proxy) {
            true => std::ptr::from_ref(&self.wide[proxy / 2].0).cast(),
            false => std::ptr::from_ref(&self.narrow[proxy / 2]).cast(),
        };
        prefetch(node);
        prefetch(node.wrapping_add(if is_wide(proxy) { 64 } else { 48 }));
    }

    #[inline(always)]
    fn get(&self, proxy: u32, rest: u64, steps: &mut Steps) -> Option<u32> {
        steps.add(1);
        match is_wide(proxy) {
            true => self.wide[proxy / 2].0.get(short_key(rest)),
            false => self.narrow[proxy / 2].get(short_key(rest)),
        }
    }

    #[inline(always)]
    fn get_mut(&mut self, proxy: u32, rest: u64, steps: &mut Steps) -> Option<&mut u32> {
        steps.add(1);
        match is_wide(proxy) {
            true => self.wide[proxy / 2].0.get_mut(short_key(rest)),
            false => self.narrow[proxy / 2].get_mut(short_key(rest)),
        }
    }

    #[inline]
    fn insert(&mut self, mut proxy: u32, rest: u64, slot: u32, steps: &mut Steps) -> (u32, usize) {
        steps.add(1);
        if !is_wide(proxy) {
            let node = &mut self.narrow[proxy / 2];
            if !node.is_full() {
                node.insert(short_key(rest), slot);
                return (proxy, node.len());
            }
            proxy = self.widen(proxy);
        }
        let node = &mut self.wide[proxy / 2].0;
        node.insert(short_key(rest), slot);
        (proxy, node.len())
    }

    fn evaluation(&mut self, proxy: u32) -> &mut Evaluation {
        &mut self.wide[proxy / 2].1
    }
}

impl Paged for ShortProxies {
    fn bytes(&self) -> usize {
        self.narrow.bytes() + self.wide.bytes()
    }

    fn free_page(&mut self, steps: &mut Steps) -> bool {
        self.wide.free_page(steps) || self.narrow.free_page(steps)
    }
}
