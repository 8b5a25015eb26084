//! Any triple pattern, a row at a time: variable predicates and graphs, repeated variables, and
//! variables that only some rows bind. The other pattern operators are its fast special cases.

use hopgrid_storage::{Direction, TermId};

use crate::dataset::Graph;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task, Ticker};
use crate::slots::{Place, Slot};

/// A position of a pattern, as the rows reach it.
#[derive(Clone, Copy)]
pub(crate) enum Position {
    /// A constant, or a slot that is a column of the input and may be unbound in some rows.
    Given(Place),
    /// A slot that no row binds yet.
    Free(Slot),
}

impl Position {
    #[inline]
    pub(super) fn value(self, input: &Batch, row: usize) -> Option<TermId> {
        match self {
            Self::Given(place) => Some(input.at(place, row)).filter(|term| !term.is_none()),
            Self::Free(_) => None,
        }
    }

    pub(super) fn slot(self) -> Option<Slot> {
        match self {
            Self::Given(place) => place.slot(),
            Self::Free(slot) => Some(slot),
        }
    }
}

/// Where a pattern is matched.
pub(crate) enum Source {
    Graph(Graph),
    /// The named graph that a variable stands for.
    Variable(Position),
}

pub(crate) struct Match {
    pub(crate) spo: [Position; 3],
    pub(crate) source: Source,
}

impl Operator for Match {
    fn name(&self) -> &'static str {
        "match"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let graph = match self.source {
            Source::Variable(position) => position.slot(),
            Source::Graph(_) => None,
        };
        let [s, p, o] = self.spo.map(Position::slot);
        let (mut writes, mut repeats) = (Vec::<(usize, Slot)>::new(), Vec::new());
        for (index, slot) in [s, p, o, graph].into_iter().enumerate() {
            let Some(slot) = slot else { continue };
            match writes.iter().find(|(_, written)| *written == slot) {
                Some(&(first, _)) => repeats.push((first, index)),
                None => writes.push((index, slot)),
            }
        }
        let fanout = Fanout::new(cx, writes.iter().map(|&(_, slot)| slot));
        let found = Found { writes, repeats, fanout, from: Vec::new(), to: Vec::new() };
        Box::new(MatchTask { pattern: self, cx, found, predicates: Vec::new(), ends: Vec::new() })
    }
}

/// The matches that wait to be emitted.
struct Found {
    /// Each slot, with the position of a quad that it is taken from.
    writes: Vec<(usize, Slot)>,
    /// Positions that hold the same variable.
    repeats: Vec<(usize, usize)>,
    fanout: Fanout,
    from: Vec<TermId>,
    to: Vec<TermId>,
}

impl Found {
    #[inline]
    fn add(
        &mut self,
        (input, row): (&Batch, usize),
        known: [Option<TermId>; 3],
        quad: [TermId; 4],
        out: &mut Output<'_>,
    ) -> Flow {
        if self.repeats.iter().any(|&(a, b)| quad[a] != quad[b]) {
            return Ok(());
        }
        let [s, _, o, _] = quad;
        let moved = match known {
            [Some(_), _, Some(_)] => None,
            [None, _, Some(_)] => Some((o, s)),
            _ => Some((s, o)),
        };
        if let Some((from, to)) = moved {
            self.from.push(from);
            self.to.push(to);
        }
        self.fanout.parents.push(row as u32);
        for &(index, slot) in &self.writes {
            self.fanout.batch.columns[slot].push(quad[index]);
        }
        if self.fanout.is_full(out) { self.flush(input, out) } else { Ok(()) }
    }

    fn flush(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        out.hops().traverse_pairs(&self.from, &self.to);
        self.from.clear();
        self.to.clear();
        self.fanout.flush(input, out)
    }
}

struct MatchTask<'q> {
    pattern: &'q Match,
    cx: &'q Context<'q>,
    found: Found,
    predicates: Vec<TermId>,
    ends: Vec<TermId>,
}

impl MatchTask<'_> {
    /// Reads one node's own record in the default graph.
    fn read_node(&mut self, node: TermId, predicate: Option<TermId>, direction: Direction) {
        self.predicates.clear();
        self.ends.clear();
        if let Some(predicate) = predicate {
            self.cx.snapshot().neighbours(node, predicate, direction, &mut self.ends);
            self.predicates.resize(self.ends.len(), predicate);
        } else {
            self.cx.snapshot().edges(node, direction, &mut self.predicates, &mut self.ends);
        }
    }

    fn match_row(&mut self, input: &Batch, row: usize, out: &mut Output<'_>) -> Flow {
        let cx = self.cx;
        let known = self.pattern.spo.map(|position| position.value(input, row));
        let start = match (&self.pattern.source, known) {
            (Source::Graph(Graph::Default), [Some(s), _, None]) => Some((s, Direction::Out)),
            (Source::Graph(Graph::Default), [None, _, Some(o)]) => Some((o, Direction::In)),
            _ => None,
        };
        if let Some((node, direction)) = start {
            self.read_node(node, known[1], direction);
        }
        let each = &mut |quad| self.found.add((input, row), known, quad, out);
        let mut edges = self.predicates.iter().zip(&self.ends);
        match (start, &self.pattern.source) {
            (Some((s, Direction::Out)), _) => {
                edges.try_for_each(|(&p, &o)| each([s, p, o, TermId::NONE]))
            }
            (Some((o, Direction::In)), _) => {
                edges.try_for_each(|(&p, &s)| each([s, p, o, TermId::NONE]))
            }
            (None, Source::Graph(graph)) => graph.each_triple(cx, known, each),
            (None, Source::Variable(position)) => match position.value(input, row) {
                None => cx.named.each_quad(cx, known, each),
                Some(name) if cx.named.contains(cx.snapshot(), name) => {
                    Graph::Named(name).each_triple(cx, known, each)
                }
                Some(_) => Ok(()),
            },
        }
    }
}

impl Task for MatchTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let mut ticker = Ticker::new(self.cx);
        for row in 0..input.len {
            self.match_row(input, row, out)?;
            ticker.tick(64 + self.ends.len())?;
        }
        self.found.flush(input, out)
    }
}
