//! The agents' move: each sends a copy along every link of one predicate.

use hopgrid_storage::TermId;

use super::link::{Moves, SHORT, Start, Taken};
use super::window::{Links, Viewer, Windowed};
use crate::control::Reservation;
use crate::exec::{Batch, Context, Flow, Operator, Output, Task, Ticker};
use crate::slots::Slot;

/// Binds the far end of a link.
pub(crate) struct Expand {
    pub(crate) along: Windowed<Links>,
    pub(crate) to: Slot,
}

impl Operator for Expand {
    fn name(&self) -> &'static str {
        "expand"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(ExpandTask {
            along: &self.along,
            cx,
            moves: Moves::new(cx, self.along.link.from, self.to, Taken::Any),
            viewer: Viewer::new(&self.along, cx),
            ends: Vec::new(),
            memory: cx.control().reserve(),
        })
    }
}

struct ExpandTask<'q> {
    along: &'q Windowed<Links>,
    cx: &'q Context<'q>,
    moves: Moves<'q>,
    viewer: Viewer<'q, Links>,
    ends: Vec<TermId>,
    memory: Reservation,
}

impl ExpandTask<'_> {
    fn probe(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        let (link, mut last, mut ticker) =
            (&self.along.link, Start::default(), Ticker::new(self.cx));
        for row in 0..input.len {
            let node = link.start(input, row);
            if node != last {
                last = node;
                self.ends.clear();
                link.follow(self.cx.snapshot(), node, &mut self.ends);
                ticker.tick(self.ends.len())?;
            }
            self.moves.send(input, row, &self.ends, out)?;
        }
        Ok(self.memory.resize(self.ends.capacity() * size_of::<TermId>())?)
    }
}

impl Task for ExpandTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let nodes = self.along.link.from.slot().map_or(&[][..], |slot| &input.columns[slot]);
        let Some((window, index)) = self.viewer.window(input).zip(self.along.index()) else {
            self.moves.taken = Taken::Any;
            self.probe(input, out)?;
            return self.moves.flush(input, out);
        };
        self.moves.taken = if window.is_ranked { Taken::Ranked(index) } else { Taken::Any };
        self.moves.firsts.resize(nodes.len(), 0);
        for (row, &node) in nodes.iter().enumerate() {
            let (ends, len, rank) = window.links(node);
            self.moves.firsts[row] = rank;
            match ends.first_chunk().filter(|_| len <= SHORT) {
                Some(short) => self.moves.send_short(input, row, (short, len), out)?,
                None => self.moves.send(input, row, &ends[..len], out)?,
            }
        }
        self.moves.flush(input, out)
    }
}
