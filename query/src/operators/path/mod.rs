//! Property paths that are more than a fixed chain of links: closures and negated sets.

mod closure;
mod condensation;
mod walk;

use hopgrid_storage::TermId;

pub(crate) use self::closure::{Closure, Destination};
use self::walk::Walker;
use super::{Position, Source};
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task};
use crate::pattern::Route;

/// Matches `start route end`. The planner turns a path round so that `start` is the known end.
pub(crate) struct Path {
    pub(crate) start: Position,
    pub(crate) end: Position,
    pub(crate) route: Route,
    /// The same route from `end`, for rows that bind only that.
    pub(crate) back: Route,
    /// A variable graph is bound by the time rows get here.
    pub(crate) source: Source,
    /// Between two variables, a path of no links only matches nodes of the graph.
    pub(crate) within_graph: bool,
}

impl Operator for Path {
    fn name(&self) -> &'static str {
        "path"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let fanout = Fanout::new(cx, [self.start, self.end].into_iter().filter_map(Position::slot));
        Box::new(PathTask { path: self, cx, fanout, walked: None, reached: Vec::new() })
    }
}

/// A walk's first node, whether it went backward, and the name of a variable graph.
type Walk = (TermId, bool, Option<TermId>);

struct PathTask<'q> {
    path: &'q Path,
    cx: &'q Context<'q>,
    fanout: Fanout,
    /// The walk that gave `reached`, which rows with the same start share.
    walked: Option<Walk>,
    /// Ascending, with a copy for each way that SPARQL counts.
    reached: Vec<TermId>,
}

impl PathTask<'_> {
    fn walk(&mut self, walker: &mut Walker<'_>, walk: Walk, out: &mut Output<'_>) -> Flow {
        if self.walked == Some(walk) {
            return Ok(());
        }
        let (node, backward, _) = walk;
        let route = if backward { &self.path.back } else { &self.path.route };
        self.walked = None;
        self.reached.clear();
        walker.walk(route, &[node], &mut self.reached, out.hops())?;
        let stayed = self.reached.iter().all(|&reached| reached == node);
        if self.path.within_graph && stayed && !self.reached.is_empty() && !walker.has_node(node) {
            self.reached.clear();
        }
        self.reached.sort_unstable();
        self.walked = Some(walk);
        Ok(())
    }

    /// Emits the ends of the last walk: all of them, or the copies of `wanted`.
    fn arrive(
        &mut self,
        (input, row): (&Batch, usize),
        (node, backward, _): Walk,
        wanted: Option<TermId>,
        out: &mut Output<'_>,
    ) -> Flow {
        let reached = match wanted {
            None => 0..self.reached.len(),
            Some(end) => {
                self.reached.partition_point(|&n| n < end)
                    ..self.reached.partition_point(|&n| n <= end)
            }
        };
        let (start, end) = (self.path.start.slot(), self.path.end.slot());
        let (near, far) = if backward { (end, start) } else { (start, end) };
        for index in reached {
            self.fanout.parents.push(row as u32);
            if let Some(near) = near {
                self.fanout.batch.columns[near].push(node);
            }
            if let Some(far) = far.filter(|&far| Some(far) != near) {
                self.fanout.batch.columns[far].push(self.reached[index]);
            }
            if self.fanout.is_full(out) {
                self.fanout.flush(input, out)?;
            }
        }
        Ok(())
    }
}

impl Task for PathTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let path = self.path;
        let mut walker = Walker::new(self.cx);
        let is_loop = path.start.slot().is_some() && path.start.slot() == path.end.slot();
        for row in 0..input.len {
            let found = path.source.of_row(input, row);
            let Some((graphs, name)) =
                found.filter(|(_, name)| name.is_some() == path.source.name.is_some())
            else {
                continue;
            };
            walker.enter(graphs.into_owned());
            let (first, backward, wanted) =
                match (path.start.value(input, row), path.end.value(input, row)) {
                    (Some(start), end) => (Some(start), false, end),
                    (None, end) => (end, end.is_some(), None),
                };
            let all = if first.is_none() { walker.starts(&path.route)? } else { Vec::new() };
            for node in first.into_iter().chain(all) {
                let walk = (node, backward, name);
                self.walk(&mut walker, walk, out)?;
                self.arrive((input, row), walk, if is_loop { Some(node) } else { wanted }, out)?;
            }
        }
        self.fanout.flush(input, out)
    }
}
