//! Any triple pattern, a row at a time: variable predicates and graphs, repeated variables, and
//! variables that only some rows bind. The other pattern operators are its fast special cases.

use std::borrow::Cow;

use hopgrid_storage::{Direction, GraphSet, TermId};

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

/// The columns that a match fills.
pub(super) struct Writes {
    /// Each slot, with the position of a match that it is taken from.
    pub(super) slots: Vec<(usize, Slot)>,
    /// Positions that hold the same variable.
    repeats: Vec<(usize, usize)>,
}

impl Writes {
    pub(super) fn new(positions: impl IntoIterator<Item = Option<Slot>>) -> Self {
        let (mut slots, mut repeats) = (Vec::<(usize, Slot)>::new(), Vec::new());
        for (index, slot) in positions.into_iter().enumerate() {
            let Some(slot) = slot else { continue };
            match slots.iter().find(|(_, written)| *written == slot) {
                Some(&(first, _)) => repeats.push((first, index)),
                None => slots.push((index, slot)),
            }
        }
        Self { slots, repeats }
    }

    pub(super) fn fanout(&self, cx: &Context<'_>) -> Fanout {
        Fanout::new(cx, self.slots.iter().map(|&(_, slot)| slot))
    }

    /// Whether a match has the same term wherever a variable is repeated.
    #[inline]
    pub(super) fn allow(&self, terms: &[TermId]) -> bool {
        self.repeats.iter().all(|&(a, b)| terms[a] == terms[b])
    }
}

/// Where a pattern is matched.
pub(crate) struct Source {
    pub(crate) graphs: GraphSet,
    /// The variable that stands for one of the graphs. Without one, they are merged.
    pub(crate) name: Option<Position>,
}

impl Source {
    /// The graphs that one row's matches lie in, and the row's name for them if it has one. There are
    /// none if that name is not in the dataset.
    pub(super) fn of_row(
        &self,
        input: &Batch,
        row: usize,
    ) -> Option<(Cow<'_, GraphSet>, Option<TermId>)> {
        match self.name.and_then(|name| name.value(input, row)) {
            None => Some((Cow::Borrowed(&self.graphs), None)),
            Some(name) => {
                self.graphs.contains(name).then_some((Cow::Owned(GraphSet::One(name)), Some(name)))
            }
        }
    }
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
        let graph = self.source.name.and_then(Position::slot);
        let [s, p, o] = self.spo.map(Position::slot);
        let writes = Writes::new([s, p, o, graph]);
        let found = Found { fanout: writes.fanout(cx), writes, from: Vec::new(), to: Vec::new() };
        let (predicates, ends, quads) = Default::default();
        Box::new(MatchTask {
            pattern: self,
            cx,
            found,
            ticker: Ticker::new(cx),
            predicates,
            ends,
            quads,
        })
    }
}

/// The matches that wait to be emitted.
struct Found {
    writes: Writes,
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
        if !self.writes.allow(&quad) {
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
        for &(index, slot) in &self.writes.slots {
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
    ticker: Ticker<'q>,
    /// What the last row's node has: its predicates and their other ends, or those with their graphs.
    predicates: Vec<TermId>,
    ends: Vec<TermId>,
    quads: Vec<[TermId; 3]>,
}

impl MatchTask<'_> {
    fn match_row(&mut self, input: &Batch, row: usize, out: &mut Output<'_>) -> Flow {
        let Some((graphs, name)) = self.pattern.source.of_row(input, row) else { return Ok(()) };
        let (view, binds_graph) = (
            self.cx.snapshot().within(&graphs),
            self.pattern.source.name.is_some() && name.is_none(),
        );
        let (known, name) =
            (self.pattern.spo.map(|position| position.value(input, row)), name.unwrap_or_default());
        let mut each = |quad| {
            self.ticker.tick(1)?;
            self.found.add((input, row), known, quad, out)
        };
        let (node, direction) = match known {
            [Some(s), _, None] => (s, Direction::Out),
            [None, _, Some(o)] => (o, Direction::In),
            _ if binds_graph => return view.quads(known).try_for_each(each),
            _ => return view.triples(known).try_for_each(|[s, p, o]| each([s, p, o, name])),
        };
        let mut each = |[p, end, graph]: [TermId; 3]| {
            each(if direction == Direction::Out {
                [node, p, end, graph]
            } else {
                [end, p, node, graph]
            })
        };
        if binds_graph {
            self.quads.clear();
            view.quads_from(node, known[1], direction, &mut self.quads);
            return self.quads.iter().copied().try_for_each(each);
        }
        self.predicates.clear();
        self.ends.clear();
        if let Some(predicate) = known[1] {
            view.neighbours(node, predicate, direction, &mut self.ends);
            self.predicates.resize(self.ends.len(), predicate);
        } else {
            view.edges(node, direction, &mut self.predicates, &mut self.ends);
        }
        self.predicates.iter().zip(&self.ends).try_for_each(|(&p, &end)| each([p, end, name]))
    }
}

impl Task for MatchTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        for row in 0..input.len {
            self.match_row(input, row, out)?;
            self.ticker.tick(64)?;
        }
        self.found.flush(input, out)
    }
}
