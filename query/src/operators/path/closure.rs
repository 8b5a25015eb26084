//! `+` and `*` from many starting points, whose walks share their moves.

use hopgrid_storage::TermId;

use super::condensation::Condensation;
use super::walk::Walker;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task, weight};
use crate::operators::{FarEnd, Position, Source};
use crate::pattern::Route;
use crate::slots::{Place, Slot};

/// What the pattern has at the end of the path.
#[derive(Clone, Copy)]
pub(crate) enum Destination {
    /// A variable that no row binds yet.
    Free(FarEnd),
    /// A constant, or a variable that every row binds.
    Known(Place),
    /// The variable that it has at the start.
    Start,
}

pub(crate) struct Closure {
    /// A variable that every row binds, or that none does.
    pub(crate) start: Position,
    pub(crate) end: Destination,
    /// One repetition.
    pub(crate) route: Route,
    /// Whether no repetition at all is a match too.
    pub(crate) zero: bool,
    /// A variable graph is bound by the time rows get here.
    pub(crate) source: Source,
    /// Between two variables, a path of no links only matches nodes of the graph.
    pub(crate) within_graph: bool,
}

impl Operator for Closure {
    fn name(&self) -> &'static str {
        match self.end {
            Destination::Free(FarEnd::Counted(_)) => "count closure",
            _ => "closure",
        }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let end = match self.end {
            Destination::Free(end) => end.listed().or(end.count()),
            _ => None,
        };
        Box::new(ClosureTask {
            closure: self,
            cx,
            walker: Walker::new(cx),
            graph: None,
            known: Condensation::new(cx),
            fanout: Fanout::new(cx, self.start.slot().into_iter().chain(end)),
            end,
            reached: Vec::new(),
        })
    }
}

struct ClosureTask<'q> {
    closure: &'q Closure,
    cx: &'q Context<'q>,
    walker: Walker<'q>,
    /// The name of the variable graph that `known` is a part of.
    graph: Option<TermId>,
    known: Condensation<'q>,
    fanout: Fanout,
    /// The column that takes the far ends, or their number.
    end: Option<Slot>,
    reached: Vec<TermId>,
}

impl ClosureTask<'_> {
    /// Matches from each of `starts`, for the row that `row_of` gives for its index.
    fn walk(
        &mut self,
        (starts, row_of): (&[TermId], impl Fn(usize) -> usize),
        input: &Batch,
        out: &mut Output<'_>,
    ) -> Flow {
        if self.cx.control().is_tight(self.known.bytes()) {
            self.known = Condensation::new(self.cx);
        }
        let Closure { route, zero, within_graph, start, .. } = self.closure;
        let components = self.known.explore(starts, &mut |nodes, ends, bounds| {
            self.walker.fan_out((route, nodes), ends, bounds, out.hops())
        })?;
        let may_be_outside = *within_graph && matches!(start, Position::Given(_));
        let may_be_empty = route.first_links(&mut Vec::new());
        for (index, (&node, component)) in starts.iter().zip(components).enumerate() {
            let is_outside = || may_be_outside && !self.walker.has_node(node);
            if self.known.is_dead_end(component) && (!zero || is_outside()) {
                continue;
            }
            // Only an inner closure can lead a node to itself by no link.
            if may_be_empty && self.known.count(component)? == 1 && is_outside() {
                continue;
            }
            self.arrive((input, row_of(index)), (node, component), out)?;
        }
        Ok(())
    }

    fn arrive(
        &mut self,
        (input, row): (&Batch, usize),
        (start, component): (TermId, u32),
        out: &mut Output<'_>,
    ) -> Flow {
        let stays = self.closure.zero || self.known.is_cyclic(component);
        self.reached.clear();
        match self.closure.end {
            Destination::Free(FarEnd::Listed(_)) => {
                self.known.list(component, &mut self.reached)?;
                if !stays {
                    self.reached.swap_remove(0);
                }
            }
            Destination::Free(FarEnd::Counted(None)) => self.reached.push(start),
            Destination::Free(FarEnd::Counted(Some(_))) => {
                self.reached.push(weight::entry(self.known.count(component)? - u32::from(!stays)));
            }
            Destination::Start => self.reached.extend(stays.then_some(start)),
            Destination::Known(place) => {
                let end = input.at(place, row);
                if if end == start { stays } else { self.known.reaches(component, end)? } {
                    self.reached.push(end);
                }
            }
        }
        let mut left = &self.reached[..];
        while !left.is_empty() {
            let Fanout { parents, batch, .. } = &mut self.fanout;
            let room = out.room().saturating_sub(parents.len()).max(1);
            let now = left.split_off(..room.min(left.len())).unwrap_or(&[]);
            parents.resize(parents.len() + now.len(), row as u32);
            self.closure
                .start
                .slot()
                .inspect(|&slot| batch.columns[slot].resize(parents.len(), start));
            self.end.inspect(|&slot| batch.columns[slot].extend_from_slice(now));
            if self.fanout.is_full(out) {
                self.fanout.flush(input, out)?;
            }
        }
        Ok(())
    }
}

impl Task for ClosureTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Closure { start, route, zero, source, .. } = self.closure;
        let name_of = |row: usize| source.name.and_then(|name| name.value(input, row));
        let mut next = 0;
        while next < input.len {
            let (first, name) = (next, name_of(next));
            // Under a LIMIT, no more is explored at once than may be wanted.
            let alike = (first..input.len).take(out.room()).take_while(|&row| name_of(row) == name);
            next += alike.count();
            let found =
                source.of_row(input, first).filter(|_| name.is_some() == source.name.is_some());
            let Some((graphs, _)) = found else { continue };
            self.walker.enter(graphs.into_owned());
            if std::mem::replace(&mut self.graph, name) != name {
                self.known = Condensation::new(self.cx);
            }
            if let Position::Given(Place::Slot(slot)) = start {
                self.walk((&input.columns[*slot][first..next], |index| first + index), input, out)?;
                continue;
            }
            let whole = Route::Closure { route: route.clone().into(), zero: *zero, many: true };
            let all = self.walker.starts(&whole)?;
            for row in first..next {
                let mut left = &all[..];
                while let Some(now) = left.split_off(..out.room().min(left.len()))
                    && !now.is_empty()
                {
                    self.walk((now, |_| row), input, out)?;
                }
            }
        }
        self.fanout.flush(input, out)
    }
}
