//! Taking turns, so that a slow write is not overtaken for ever by quick ones on other nodes.
//!
//! A writer that has lost a race, or that finds others waiting, takes a ticket higher than any it
//! has heard of, and the lowest ticket goes first. This is only courtesy: tickets travel outside
//! the log, may be lost, and lapse unless renewed. Correctness never rests on them.
//!
//! ```text
//! turn  node: u64, its lowest ticket or 0: u64, the end of the log as it knows it: u64
//! ```

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes};

use super::nats::SharedLog;
use super::node::Node;

/// How long a node that has died holds up the others.
const LEASE: Duration = Duration::from_secs(3);

pub(super) struct Turns {
    node: u64,
    highest: u64,
    own: BTreeSet<u64>,
    /// Each waiting node's ticket, and when it was heard.
    others: HashMap<u64, (u64, Instant)>,
}

impl Default for Turns {
    fn default() -> Self {
        Self { node: fastrand::u64(..), highest: 0, own: <_>::default(), others: <_>::default() }
    }
}

impl Turns {
    /// Notes another node's turn, and returns where that node knows the log to end.
    pub(super) fn hear(&mut self, mut turn: Bytes) -> Option<u64> {
        let [node, ticket, end] = [(); 3].map(|()| turn.try_get_u64_le().ok());
        let (node, ticket) = (node.filter(|&node| node != self.node)?, ticket?);
        self.others.retain(|&other, (_, heard)| other != node && heard.elapsed() < LEASE);
        if ticket > 0 {
            self.highest = self.highest.max(ticket);
            self.others.insert(node, (ticket, Instant::now()));
        }
        end
    }

    pub(super) fn is_ours(&self) -> bool {
        let own = (self.own.first().copied().unwrap_or(u64::MAX), self.node);
        let mut others = self.others.iter();
        !others.any(|(&node, &(ticket, heard))| (ticket, node) < own && heard.elapsed() < LEASE)
    }

    pub(super) fn renew(&self, log: &SharedLog, end: u64) {
        if !self.own.is_empty() {
            log.tell(self.encode(end));
        }
    }

    fn take(&mut self) -> u64 {
        self.highest = self.highest.saturating_add(1);
        self.own.insert(self.highest);
        self.highest
    }

    fn encode(&self, end: u64) -> Bytes {
        let ticket = self.own.first().copied().unwrap_or(0);
        [self.node, ticket, end].into_iter().flat_map(u64::to_le_bytes).collect()
    }
}

/// A place in the queue, which is given up when this is dropped.
pub(super) struct Ticket<'a>(&'a Node, u64);

impl Node {
    pub(super) fn ticket(&self) -> Ticket<'_> {
        Ticket(self, self.change_turns(Turns::take))
    }

    fn change_turns<T>(&self, change: impl FnOnce(&mut Turns) -> T) -> T {
        self.update(|state| {
            let value = change(&mut state.turns);
            if let Some(log) = self.log.get() {
                log.tell(state.turns.encode(state.end));
            }
            value
        })
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.change_turns(|turns| turns.own.remove(&self.1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_two_nodes_exactly_one_goes_first_and_the_other_follows() {
        let [mut a, mut b] = [1, 2].map(|node| Turns { node, ..Turns::default() });
        let (first, _) = (a.take(), b.take());
        assert_eq!((b.hear(a.encode(7)), a.hear(b.encode(9))), (Some(7), Some(9)));
        assert_eq!((a.is_ours(), b.is_ours()), (true, false));

        a.own.remove(&first);
        a.take();
        b.hear(a.encode(7));
        assert_eq!((a.is_ours(), b.is_ours()), (false, true));
    }

    #[test]
    fn a_ticket_that_is_not_renewed_lapses() {
        let mut turns = Turns::default();
        turns.others.insert(1, (1, Instant::now()));
        assert!(!turns.is_ours());
        turns.others.insert(1, (1, Instant::now() - LEASE));
        assert!(turns.is_ours());
    }
}
