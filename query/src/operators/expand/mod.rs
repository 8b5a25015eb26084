//! The agents' move: each sends a copy along every link of one predicate.
//!
//! A few agents each read their own node's record. Many agents do better to share a [`Window`] on
//! the predicate's index: one for each batch if its nodes are close together, else one for all.

mod window;

use std::sync::OnceLock;

use hopgrid_storage::TermId;

use self::window::{Span, Window, pairs};
use super::link::{Link, Moves, SHORT, Taken};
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
        if nodes.len() < LEAST_FOR_WINDOW || !self.link.graph.is_default() {
            return None;
        }
        let index =
            self.index.get_or_init(|| cx.snapshot().scan(self.link.predicate, self.link.direction));
        let limit = cx.snapshot().sorted_limit();
        let span = Span::of(nodes.iter().copied(), limit);
        let parts = span.positions(index);
        if Window::repays(pairs(&parts), span.len(), nodes.len() as u64) {
            return own.fill(index, &parts).is_ok().then_some(own);
        }
        let ids =
            Span::of_index(index, limit).map_or(cx.snapshot().id_limit() as usize, |s| s.len());
        if !Window::repays(index.len(), ids, self.expected_agents.max(probed)) {
            return None;
        }
        let fill = || {
            let mut whole = Window::new(cx);
            whole.fill(index, &[0..index.len(), 0..0]).ok().map(|()| whole)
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
        let (mut last, mut ticker) = (TermId::NONE, Ticker::new(self.cx));
        self.probed += input.len as u64;
        for row in 0..input.len {
            let node = input.at(link.from, row);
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
        self.moves.taken = Taken::Ranked(index);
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
