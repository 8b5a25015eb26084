//! A *window* is a range of a predicate's index, decoded so that a node is found in it by its id.
//!
//! A few agents each read their own node's record. Many agents do better to share a window: one for
//! each batch if its nodes are close together, else one for all.

mod degrees;
mod links;
mod span;

use std::sync::OnceLock;

use hopgrid_storage::Scan;

pub(super) use self::degrees::Degrees;
pub(super) use self::links::Links;
use self::span::Span;
use super::Link;
use crate::QueryError;
use crate::exec::{Batch, Context};

/// Fewer agents than this never repay a search of the index.
const LEAST_AGENTS: usize = 128;
/// Reading a node's own record costs as much as clearing this many ids.
const IDS_PER_PROBE: u64 = 128;
/// A larger window would miss the processor's caches as often as the records do.
const MOST_PROBES: u64 = 1 << 19;

pub(crate) trait Window {
    /// Reading a node's own record costs as much as decoding this many pairs.
    const PAIRS_PER_PROBE: u64;

    fn new(cx: &Context<'_>) -> Self;

    /// Decodes the pairs of a span, or else all of them, of which there are at most `pairs`.
    fn fill(
        &mut self,
        cx: &Context<'_>,
        index: &Scan,
        span: Option<&Span>,
        pairs: u64,
    ) -> Result<(), QueryError>;
}

/// A link, with what all threads share of the windows on its predicate.
pub(crate) struct Windowed<W> {
    pub(super) link: Link,
    expected_agents: u64,
    index: OnceLock<Scan>,
    /// `None` inside if there was no memory to spare for it.
    whole: OnceLock<Option<W>>,
}

impl<W> Windowed<W> {
    pub(crate) fn new(link: Link, expected_agents: u64) -> Self {
        Self { link, expected_agents, index: OnceLock::new(), whole: OnceLock::new() }
    }

    /// The predicate's index, once there has been a window on it.
    pub(super) fn index(&self) -> Option<&Scan> {
        self.index.get()
    }
}

/// One thread's use of the windows on a link.
pub(super) struct Viewer<'q, W> {
    shared: &'q Windowed<W>,
    cx: &'q Context<'q>,
    own: W,
    /// The agents that have found no window.
    agents: u64,
}

impl<'q, W: Window> Viewer<'q, W> {
    pub(super) fn new(shared: &'q Windowed<W>, cx: &'q Context<'q>) -> Self {
        Self { shared, cx, own: W::new(cx), agents: 0 }
    }

    /// A window that holds the nodes of all rows, if one is cheaper than their records.
    pub(super) fn window(&mut self, input: &Batch) -> Option<&W> {
        let (Windowed { link, expected_agents, index, whole }, cx) = (self.shared, self.cx);
        if let Some(Some(whole)) = whole.get() {
            return Some(whole);
        }
        let nodes = &input.columns[link.from.slot()?];
        self.agents += nodes.len() as u64;
        if nodes.len() < LEAST_AGENTS || link.graph.slot().is_some() {
            return None;
        }
        let repays = |pairs: u64, ids: usize, agents: u64| {
            pairs / W::PAIRS_PER_PROBE + ids as u64 / IDS_PER_PROBE <= agents.min(MOST_PROBES)
                && cx.control().can_spare((pairs as usize + ids) * size_of::<u32>())
        };
        let view = cx.snapshot().within(link.graph.graphs());
        let index = index.get_or_init(|| view.scan(link.predicate, link.direction));
        let limit = cx.snapshot().sorted_limit();
        let span = Span::of(nodes.iter().copied(), limit);
        let pairs = span.pairs(index);
        if repays(pairs, span.len(), nodes.len() as u64) {
            self.agents -= nodes.len() as u64;
            return self.own.fill(cx, index, Some(&span), pairs).is_ok().then_some(&self.own);
        }
        let ids = Span::of_index(index, limit).len();
        if !repays(index.len(), ids, self.agents.max(*expected_agents)) {
            return None;
        }
        let fill = || {
            let mut whole = W::new(cx);
            whole.fill(cx, index, None, index.len()).ok().map(|()| whole)
        };
        whole.get_or_init(fill).as_ref()
    }
}
