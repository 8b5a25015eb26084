//! Closing a cycle: an agent moves only to the nodes that all of its bound nodes link to.
//!
//! Each row costs about its shortest list of links, which keeps triangles and other cycles within
//! the worst-case optimal bound instead of building every open path first.

use hopgrid_storage::{Snapshot, TermId};

use super::link::{Link, Moves, Start, Taken};
use crate::control::Reservation;
use crate::exec::{Batch, Context, Flow, Operator, Output, Task, Ticker};
use crate::slots::Slot;

/// A list this many times longer than the candidates is searched rather than read through.
const SEARCH_RATIO: usize = 16;

/// Binds `to` to the common far ends of two or more links. The agents travel along the first.
pub(crate) struct Intersect {
    pub(crate) links: Vec<Link>,
    pub(crate) to: Slot,
}

impl Operator for Intersect {
    fn name(&self) -> &'static str {
        "intersect"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let side =
            |link| Side { link, node: Start::default(), degree: 0, read: false, ends: Vec::new() };
        Box::new(IntersectTask {
            cx,
            sides: self.links.iter().map(side).collect(),
            common: Vec::new(),
            moves: Moves::new(cx, self.links[0].from, self.to, Taken::Recurring),
            memory: cx.control().reserve(),
        })
    }
}

/// The links of one bound node, kept while rows repeat the node.
struct Side<'q> {
    link: &'q Link,
    node: Start,
    degree: usize,
    read: bool,
    ends: Vec<TermId>,
}

impl Side<'_> {
    fn turn_to(&mut self, snapshot: &Snapshot, node: Start) {
        if node != self.node {
            (self.node, self.read) = (node, false);
            self.degree = self.link.degree(snapshot, node) as usize;
        }
    }

    fn ends(&mut self, snapshot: &Snapshot) -> &[TermId] {
        if !self.read {
            self.read = true;
            self.ends.clear();
            self.link.follow(snapshot, self.node, &mut self.ends);
        }
        &self.ends
    }

    /// Drops the candidates, which ascend, that this side does not link to.
    fn narrow(&mut self, snapshot: &Snapshot, candidates: &mut Vec<TermId>) {
        if self.degree <= SEARCH_RATIO * candidates.len() {
            keep_common(candidates, self.ends(snapshot));
        } else if self.read {
            candidates.retain(|far| self.ends.binary_search(far).is_ok());
        } else {
            candidates.retain(|&far| self.link.joins(snapshot, self.node, far));
        }
    }
}

/// Merges without branching on the comparisons, which no predictor could guess.
fn keep_common(candidates: &mut Vec<TermId>, others: &[TermId]) {
    let (mut next, mut other, mut kept) = (0, 0, 0);
    while next < candidates.len() && other < others.len() {
        let (a, b) = (candidates[next], others[other]);
        candidates[kept] = a;
        kept += usize::from(a == b);
        next += usize::from(a <= b);
        other += usize::from(b <= a);
    }
    candidates.truncate(kept);
}

struct IntersectTask<'q> {
    cx: &'q Context<'q>,
    sides: Vec<Side<'q>>,
    common: Vec<TermId>,
    moves: Moves<'q>,
    memory: Reservation,
}

impl Task for IntersectTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (snapshot, mut ticker) = (self.cx.snapshot(), Ticker::new(self.cx));
        for row in 0..input.len {
            for side in &mut self.sides {
                side.turn_to(snapshot, side.link.start(input, row));
            }
            let shortest = (0..self.sides.len()).min_by_key(|&i| self.sides[i].degree).unwrap_or(0);
            if self.sides[shortest].degree == 0 {
                continue;
            }
            self.common.clear();
            self.common.extend_from_slice(self.sides[shortest].ends(snapshot));
            ticker.tick(self.common.len() * self.sides.len())?;
            for (_, side) in self.sides.iter_mut().enumerate().filter(|(i, _)| *i != shortest) {
                side.narrow(snapshot, &mut self.common);
            }
            self.moves.send(input, row, &self.common, out)?;
        }
        let held: usize = self.sides.iter().map(|side| side.ends.capacity()).sum();
        self.memory.resize((held + self.common.capacity()) * size_of::<TermId>())?;
        self.moves.flush(input, out)
    }
}
