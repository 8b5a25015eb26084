//! Agents count their own links, where nothing else is wanted of the far ends. They do not move.

use hopgrid_storage::{Direction, TermId};

use super::Source;
use super::link::Start;
use super::window::{Degrees, Viewer, Windowed};
use crate::exec::{
    Batch, Context, Fanout, Flow, Operator, Output, Task, Ticker, select_rows, weight,
};
use crate::slots::{Place, Slot};

/// Keeps the rows whose node has a link.
pub(crate) struct Degree {
    pub(crate) along: Windowed<Degrees>,
    /// The column that takes the number of links, as a weight.
    pub(crate) count: Option<Slot>,
}

impl Operator for Degree {
    fn name(&self) -> &'static str {
        "degree"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let viewer = Viewer::new(&self.along, cx);
        Box::new(DegreeTask { degree: self, cx, viewer, counts: Counts::default() })
    }
}

/// A number for each row of a batch.
#[derive(Default)]
pub(super) struct Counts {
    pub(super) of_rows: Vec<u32>,
    keep: Vec<u32>,
}

impl Counts {
    /// Passes on the rows whose number is not 0, with the numbers as weights in `to`, and forgets them.
    pub(super) fn emit(
        &mut self,
        input: &mut Batch,
        to: Option<Slot>,
        out: &mut Output<'_>,
    ) -> Flow {
        if let Some(to) = to {
            input.columns[to].clear();
            input.columns[to].extend(self.of_rows.iter().copied().map(weight::entry));
        }
        select_rows(self.of_rows.drain(..).map(|count| count > 0), &mut self.keep);
        out.emit_rows(input, &self.keep)
    }
}

struct DegreeTask<'q> {
    degree: &'q Degree,
    cx: &'q Context<'q>,
    viewer: Viewer<'q, Degrees>,
    counts: Counts,
}

impl Task for DegreeTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (link, counts) = (&self.degree.along.link, &mut self.counts.of_rows);
        counts.clear();
        if let Some((window, slot)) = self.viewer.window(input).zip(link.from.slot()) {
            counts.extend(input.columns[slot].iter().map(|&node| window.of(node)));
        } else {
            let (mut last, mut degree, mut ticker) = (Start::default(), 0, Ticker::new(self.cx));
            for start in (0..input.len).map(|row| link.start(input, row)) {
                if start != last {
                    last = start;
                    degree = link.read(self.cx.snapshot(), start, |view| {
                        view.degree(start.node, link.predicate, link.direction)
                    });
                    ticker.tick(degree as usize / 64)?;
                }
                counts.push(degree as u32);
            }
        }
        self.counts.emit(input, self.degree.count, out)
    }
}

/// Gives a row for each predicate that a node has.
pub(crate) struct Predicates {
    pub(crate) node: Place,
    pub(crate) direction: Direction,
    /// A variable graph is bound by the time rows get here.
    pub(crate) source: Source,
    pub(crate) predicate: Slot,
    /// The column that takes the number of the predicate's links, as a weight.
    pub(crate) count: Option<Slot>,
}

impl Operator for Predicates {
    fn name(&self) -> &'static str {
        "predicates"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let fanout = Fanout::new(cx, self.count.into_iter().chain([self.predicate]));
        Box::new(PredicatesTask { step: self, cx, fanout })
    }
}

struct PredicatesTask<'q> {
    step: &'q Predicates,
    cx: &'q Context<'q>,
    fanout: Fanout,
}

impl Task for PredicatesTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Predicates { node, direction, source, predicate, count } = self.step;
        for row in 0..input.len {
            let Some((graphs, _)) = source.of_row(input, row) else { continue };
            let Fanout { parents, batch, .. } = &mut self.fanout;
            let each = |own: TermId, degree: u64| {
                parents.push(row as u32);
                batch.columns[*predicate].push(own);
                count.inspect(|&count| batch.columns[count].push(weight::entry(degree as u32)));
            };
            self.cx.snapshot().within(&graphs).degrees(input.at(*node, row), *direction, each);
            if self.fanout.is_full(out) {
                self.fanout.flush(input, out)?;
            }
        }
        self.fanout.flush(input, out)
    }
}
