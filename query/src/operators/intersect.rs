//! Closing a cycle: an agent moves only to the nodes that all of its bound nodes link to.
//!
//! Each row costs about its shortest list of links, which keeps triangles and other cycles within
//! the worst-case optimal bound instead of building every open path first.

use hopgrid_storage::{Snapshot, TermId};

use super::degree::Counts;
use super::link::{FarEnd, Link, Moves, Start, Taken};
use super::window::{Links, Viewer, Windowed};
use crate::control::Reservation;
use crate::exec::{Batch, Context, Flow, Operator, Output, Task, Ticker};

/// A list this many times longer than the candidates is searched rather than read through.
const SEARCH_RATIO: usize = 16;

/// Finds the common far ends of two or more links. The agents travel along the first.
pub(crate) struct Intersect {
    pub(crate) links: Vec<Windowed<Links>>,
    pub(crate) to: FarEnd,
}

impl Operator for Intersect {
    fn name(&self) -> &'static str {
        match self.to {
            FarEnd::Listed(_) => "intersect",
            FarEnd::Counted(_) => "count common",
        }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let moves = |to| Moves::new(cx, self.links[0].link.from, to, Taken::Recurring);
        Box::new(IntersectTask {
            intersect: self,
            cx,
            viewers: self.links.iter().map(|link| Viewer::new(link, cx)).collect(),
            common: Vec::new(),
            moves: self.to.listed().map(moves),
            counts: Counts::default(),
            memory: cx.control().reserve(),
        })
    }
}

/// The links of one bound node, kept while rows repeat the node.
struct Side<'a> {
    link: &'a Link,
    window: Option<&'a Links>,
    node: Start,
    degree: usize,
    /// Whether `ends` has the links, where there is no window.
    read: bool,
    ends: Vec<TermId>,
}

impl<'a> Side<'a> {
    fn new(link: &'a Link, window: Option<&'a Links>) -> Self {
        Self { link, window, node: Start::default(), degree: 0, read: false, ends: Vec::new() }
    }

    fn turn_to(&mut self, snapshot: &Snapshot, node: Start) {
        if node != self.node {
            (self.node, self.read) = (node, false);
            self.degree = match self.window {
                Some(window) => window.ends(node.node).len(),
                None => self.link.estimate_degree(snapshot, node) as usize,
            };
        }
    }

    fn ends(&mut self, snapshot: &Snapshot) -> &[TermId] {
        if let Some(window) = self.window {
            return window.ends(self.node.node);
        }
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
        } else if self.read || self.window.is_some() {
            let ends = self.ends(snapshot);
            candidates.retain(|far| ends.binary_search(far).is_ok());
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
    intersect: &'q Intersect,
    cx: &'q Context<'q>,
    viewers: Vec<Viewer<'q, Links>>,
    common: Vec<TermId>,
    moves: Option<Moves<'q>>,
    counts: Counts,
    memory: Reservation,
}

impl Task for IntersectTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (snapshot, mut ticker) = (self.cx.snapshot(), Ticker::new(self.cx));
        let sides = self.intersect.links.iter().zip(&mut self.viewers);
        let mut sides = Vec::from_iter(
            sides.map(|(along, viewer)| Side::new(&along.link, viewer.window(input))),
        );
        self.counts.of_rows.clear();
        for row in 0..input.len {
            for side in &mut sides {
                side.turn_to(snapshot, side.link.start(input, row));
            }
            let shortest = (0..sides.len()).min_by_key(|&i| sides[i].degree).unwrap_or(0);
            self.common.clear();
            if sides[shortest].degree > 0 {
                self.common.extend_from_slice(sides[shortest].ends(snapshot));
                ticker.tick(self.common.len() * sides.len())?;
                for (_, side) in sides.iter_mut().enumerate().filter(|(i, _)| *i != shortest) {
                    side.narrow(snapshot, &mut self.common);
                }
            }
            match &mut self.moves {
                Some(moves) => moves.send(input, row, &self.common, out)?,
                None => self.counts.of_rows.push(self.common.len() as u32),
            }
        }
        let held: usize = sides.iter().map(|side| side.ends.capacity()).sum();
        self.memory.resize((held + self.common.capacity()) * size_of::<TermId>())?;
        match &mut self.moves {
            Some(moves) => moves.flush(input, out),
            None => self.counts.emit(input, self.intersect.to.count(), out),
        }
    }
}
