//! The sets that wait for the sweep, in the order in which they came.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use rotrie_format::IndexId;

use super::UntypedSet;

#[derive(Clone, Copy)]
pub(crate) enum Queue {
    /// Every set that has work for a merge, by how long it has had it. A flush keeps a set's turn.
    Oldest,
    /// Sets whose tails are filling up.
    Hot,
    /// Every set that has a tail, by how long that has held the log back.
    Tails,
}

/// A place in a queue.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket {
    /// The weight of the updates that had arrived when it was given.
    pub since: usize,
    number: u64,
}

pub(super) struct Waiting {
    pub index: IndexId,
    pub set: Weak<dyn UntypedSet>,
}

#[derive(Default)]
pub(super) struct Queues {
    queues: [BTreeMap<Ticket, Waiting>; 3],
    /// By a set's address, which its `Waiting` keeps from reuse.
    tickets: BTreeMap<usize, [Option<Ticket>; 3]>,
    given: u64,
}

impl Queues {
    pub fn ticket(&mut self, since: usize) -> Ticket {
        self.given += 1;
        Ticket { since, number: self.given }
    }

    /// A set that waits already keeps its place.
    pub fn join(&mut self, queue: Queue, waiting: Waiting, ticket: Ticket) {
        let held =
            &mut self.tickets.entry(waiting.set.as_ptr().addr()).or_default()[queue as usize];
        if held.is_none() {
            *held = Some(ticket);
            self.queues[queue as usize].insert(ticket, waiting);
        }
    }

    /// Takes `set` out of every queue, and returns its turn to be merged.
    pub fn leave<S>(&mut self, set: &Arc<S>) -> Option<Ticket> {
        let held = self.tickets.remove(&Arc::as_ptr(set).addr())?;
        for (queue, ticket) in self.queues.iter_mut().zip(held) {
            ticket.and_then(|ticket| queue.remove(&ticket));
        }
        held[Queue::Oldest as usize]
    }

    pub fn iter(&self, queue: Queue) -> impl ExactSizeIterator<Item = (&Ticket, &Waiting)> {
        self.queues[queue as usize].iter()
    }
}
