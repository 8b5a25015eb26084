//! The agents' move: each sends a copy along every link of one predicate.
//!
//! A few agents each read their own node's record. Many agents do better to share a [`Window`] on
//! the predicate's index: one for each batch if its nodes are close together, else one for all.

mod window;

use std::sync::OnceLock;

use hopgrid_storage::TermId;

use self::window::{Span, Window};
use super::link::{Link, Moves, SHORT, Start, Taken};
use crate::control::Reservation;
use crate::exec::{Batch, Context, Flow, Operator, Output, Task, Ticker};
use crate::slots::Slot;

/// Fewer agents than this never repay a search of the index.
const LEAST_FOR_WINDOW: usize = 128;

/// Binds the far end of a [`Link`].
pub(crate) struct Expand {
    link: Link,
    to: Slot,
    /// The copies that each agent sends at most. One is enough where only existence matters.
    copies: usize,
    expected_agents: u64,
    index: OnceLock<hopgrid_storage::Scan>,
    /// `None` inside if there was no memory to spare for it.
    whole: OnceLock<Option<Window>>,
}

impl Expand {
    pub(crate) fn new(link: Link, to: Slot, first_only: bool, expected_agents: u64) -> Self {
        let copies = if first_only { 1 } else { usize::MAX };
        Self { link, to, copies, expected_agents, index: OnceLock::new(), whole: OnceLock::new() }
    }

    /// A window that holds the links of `nodes`, if one is cheaper than their records. `probed`
    /// counts the agents that found none.
    fn window<'a>(
        &'a self,
        cx: &Context<'_>,
        nodes: &[TermId],
        own: &'a mut Window,
        probed: u64,
    ) -> Option<&'a Window> {
        if let Some(Some(whole)) = self.whole.get() {
            return Some(whole);
        }
        if nodes.len() < LEAST_FOR_WINDOW || self.link.graph.slot().is_some() {
            return None;
        }
        let view = cx.snapshot().within(self.link.graph.graphs());
        let index = self.index.get_or_init(|| view.scan(self.link.predicate, self.link.direction));
        let limit = cx.snapshot().sorted_limit();
        let span = Span::of(nodes.iter().copied(), limit);
        let pairs = span.pairs(index);
        if Window::repays(pairs, span.len(), nodes.len() as u64) {
            return own.fill(cx, index, Some(&span), pairs).is_ok().then_some(own);
        }
        let ids = Span::of_index(index, limit).len();
        if !Window::repays(index.len(), ids, self.expected_agents.max(probed)) {
            return None;
        }
        let fill = || {
            let mut whole = Window::new(cx);
            whole.fill(cx, index, None, index.len()).ok().map(|()| whole)
        };
        self.whole.get_or_init(fill).as_ref()
    }
}

impl Operator for Expand {
    fn name(&self) -> &'static str {
        "expand"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(ExpandTask {
            expand: self,
            cx,
            moves: Moves::new(cx, self.link.from, self.to, Taken::Any),
            window: Window::new(cx),
            probed: 0,
            ends: Vec::new(),
            memory: cx.control().reserve(),
        })
    }
}

struct ExpandTask<'q> {
    expand: &'q Expand,
    cx: &'q Context<'q>,
    moves: Moves<'q>,
    window: Window,
    probed: u64,
    ends: Vec<TermId>,
    memory: Reservation,
}

impl ExpandTask<'_> {
    fn probe(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        let Expand { link, copies, .. } = self.expand;
        let (mut last, mut ticker) = (Start::default(), Ticker::new(self.cx));
        self.probed += input.len as u64;
        for row in 0..input.len {
            let node = link.start(input, row);
            if node != last {
                last = node;
                self.ends.clear();
                link.follow(self.cx.snapshot(), node, &mut self.ends);
                ticker.tick(self.ends.len())?;
                self.ends.truncate(*copies);
            }
            self.moves.send(input, row, &self.ends, out)?;
        }
        Ok(self.memory.resize(self.ends.capacity() * size_of::<TermId>())?)
    }
}

impl Task for ExpandTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let nodes = self.expand.link.from.slot().map_or(&[][..], |slot| &input.columns[slot]);
        let window = self.expand.window(self.cx, nodes, &mut self.window, self.probed);
        let Some((window, index)) = window.zip(self.expand.index.get()) else {
            self.moves.taken = Taken::Any;
            self.probe(input, out)?;
            return self.moves.flush(input, out);
        };
        self.moves.taken = if window.is_ranked { Taken::Ranked(index) } else { Taken::Any };
        self.moves.firsts.resize(nodes.len(), 0);
        for (row, &node) in nodes.iter().enumerate() {
            let (ends, len, rank) = window.links(node);
            self.moves.firsts[row] = rank;
            let len = len.min(self.expand.copies);
            match ends.first_chunk().filter(|_| len <= SHORT) {
                Some(short) => self.moves.send_short(input, row, (short, len), out)?,
                None => self.moves.send(input, row, &ends[..len], out)?,
            }
        }
        self.moves.flush(input, out)
    }
}
