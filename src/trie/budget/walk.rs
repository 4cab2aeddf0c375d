//! How a dictionary and a skeleton each read a budget table ahead of an operation.

use std::ops::ControlFlow;

use super::proxies::{Proxies, ShortProxies, WordProxies};
use super::table::{BudgetTable, Place};
use crate::trie::TrieStats;
use crate::trie::ball::{Digits, Kind};
use crate::trie::bins::Bins;
use crate::trie::design::Table;
use crate::trie::meter::Steps;

/// The ball and the proxy that have been asked for.
pub(crate) struct Walk {
    digits: Digits,
    place: Option<Place>,
    proxy: Option<(u32, u64)>,
}

impl Table for BudgetTable<WordProxies> {
    type Walk = Walk;

    #[inline]
    fn start_walk(&self, key: u64) -> Walk {
        let mut digits = Digits::new(key, self.shape.digit_bits);
        Walk { place: Some(Place::Root(digits.next_child())), digits, proxy: None }
    }

    #[inline]
    fn walk_on(&self, walk: &mut Walk, steps: &mut Steps) -> ControlFlow<Option<u32>> {
        if let Some((proxy, rest)) = walk.proxy.take() {
            self.proxies.prefetch_leaf(proxy, rest, steps);
        }
        let Some(place) = walk.place.take() else { return ControlFlow::Break(None) };
        let ball = self.ball(place, steps);
        if matches!(ball.kind(), Kind::Null | Kind::Leaf) {
            return ControlFlow::Break(ball.slot());
        }
        self.prefetch_after(ball, walk.digits);
        walk.proxy = Some((ball.pointer, walk.digits.rest()));
        if ball.kind() == Kind::Node {
            walk.place = Some(self.below(ball, walk.digits.next_child()));
        }
        ControlFlow::Continue(())
    }

    #[inline]
    fn candidate(&self, key: u64, steps: &mut Steps) -> Option<u32> {
        self.find(key, steps).slot()
    }

    fn bins(&self) -> &Bins {
        &self.bins
    }

    fn stats(&self) -> TrieStats {
        TrieStats { fanout: self.shape.fanout(), nodes: self.nodes, ..self.bins.stats() }
    }
}

impl BudgetTable<ShortProxies> {
    /// Starts fetching the first proxy and the first bin on the path of `key`, and reads neither.
    #[inline]
    pub(crate) fn prefetch_start(&self, key: u64) {
        let mut digits = Digits::new(key, self.shape.digit_bits);
        let ball = self.root[digits.next_child()];
        self.prefetch_after(ball, digits);
    }

    /// Reads the balls on the path of `key`, and starts fetching their proxies.
    #[inline]
    pub(crate) fn prefetch(&self, key: u64) {
        let mut digits = Digits::new(key, self.shape.digit_bits);
        let mut ball = self.root[digits.next_child()];
        while ball.kind() == Kind::Node {
            self.proxies.prefetch(ball.pointer);
            ball = self.ball(self.below(ball, digits.next_child()), &mut Steps::default());
        }
        if ball.kind() == Kind::Proxy {
            self.proxies.prefetch(ball.pointer);
        }
    }
}
