//! The part of a graph that some walks reach, with each strongly connected component as one vertex.
//!
//! Each node's links are walked once, however many walks pass it. All the nodes of a component reach
//! the same nodes, and what a component reaches is often what its one successor does.

use std::ops::Range;

use hopgrid_storage::TermId;

use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{BATCH_ROWS, Context, KeyTable, Ticker};

/// What a node takes besides its place in the [`KeyTable`], while it is explored.
const BYTES_PER_NODE: usize = 96;
const UNSET: u32 = u32::MAX;

/// Takes a batch of nodes. It appends the far ends of each one's links, and then their end.
pub(super) type FanOut<'a> =
    dyn FnMut(&[TermId], &mut Vec<TermId>, &mut Vec<usize>) -> Result<(), QueryError> + 'a;

struct Component {
    members: Range<u32>,
    successors: Range<usize>,
    /// Whether its nodes reach themselves by at least one link.
    is_cyclic: bool,
    /// The nodes that it reaches, its own included, or 0 until that is worked out.
    reach: u32,
    /// The last search that found it.
    mark: u64,
}

pub(super) struct Condensation<'q> {
    nodes: KeyTable,
    /// The component of each node, by the node's number.
    component_of: Vec<u32>,
    components: Vec<Component>,
    members: Vec<TermId>,
    successors: Vec<u32>,
    /// The components that the last search found, from its start on, and that search's number.
    found: Vec<u32>,
    searches: u64,
    ticker: Ticker<'q>,
    memory: Reservation,
}

impl<'q> Condensation<'q> {
    pub(super) fn new(cx: &'q Context<'q>) -> Self {
        let (component_of, components, members, successors, found) = Default::default();
        let (nodes, ticker, memory) =
            (KeyTable::new(&cx.env, 1), Ticker::new(cx), cx.control().reserve());
        Self {
            nodes,
            component_of,
            components,
            members,
            successors,
            found,
            searches: 0,
            ticker,
            memory,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.nodes.bytes() + self.memory.bytes()
    }

    /// Walks from `starts` to all that is not known yet, and returns the component of each.
    pub(super) fn explore(
        &mut self,
        starts: &[TermId],
        fan_out: &mut FanOut<'_>,
    ) -> Result<Vec<u32>, QueryError> {
        let (first, mut own) = (self.nodes.len(), Vec::new());
        self.nodes.number(&[starts], starts.len(), &mut own)?;
        let (mut links, mut bounds) = (Vec::<u32>::new(), vec![0]);
        let (mut ends, mut numbers) = (Vec::new(), Vec::new());
        while let next = first + bounds.len() - 1
            && next < self.nodes.len()
        {
            let (frontier, known) = (next..self.nodes.len().min(next + BATCH_ROWS), bounds.len());
            ends.clear();
            fan_out(self.nodes.keys(frontier)[0], &mut ends, &mut bounds)?;
            bounds[known..].iter_mut().for_each(|bound| *bound += links.len());
            self.nodes.number(&[&ends], ends.len(), &mut numbers)?;
            links.extend_from_slice(&numbers);
            let link_bytes = (self.successors.len() + 2 * links.len()) * 2 * size_of::<u32>();
            self.memory.resize(self.nodes.len() * BYTES_PER_NODE + link_bytes)?;
        }
        self.condense(first, |node| &links[bounds[node - first]..bounds[node - first + 1]])?;
        Ok(own.into_iter().map(|node| self.component_of[node as usize]).collect())
    }

    /// Tarjan's algorithm without recursion, on the nodes from `first` on. The earlier ones have their
    /// components, and no link to a later one.
    fn condense<'l>(
        &mut self,
        first: usize,
        links: impl Fn(usize) -> &'l [u32],
    ) -> Result<(), QueryError> {
        self.component_of.resize(self.nodes.len(), UNSET);
        // A visited node that has no component yet is on the stack, at this place.
        let mut place = vec![UNSET; self.nodes.len() - first];
        // Each open call has its node, the links still to follow, and the lowest place that it reaches.
        let (mut stack, mut calls) = (Vec::<u32>::new(), Vec::<(usize, &[u32], u32)>::new());
        for root in first..self.nodes.len() {
            let mut next = (self.component_of[root] == UNSET).then_some(root);
            loop {
                if let Some(node) = next.take() {
                    self.ticker.tick(1 + links(node).len())?;
                    place[node - first] = stack.len() as u32;
                    calls.push((node, links(node), stack.len() as u32));
                    stack.push(node as u32);
                }
                let Some((node, left, low)) = calls.last_mut() else { break };
                if let Some(&far) = left.split_off_first() {
                    if self.component_of[far as usize] == UNSET {
                        let theirs = place[far as usize - first];
                        (next, *low) =
                            ((theirs == UNSET).then_some(far as usize), theirs.min(*low));
                    }
                    continue;
                }
                let (own, low) = (place[*node - first], *low);
                calls.pop();
                if low == own {
                    self.add_component(&stack[own as usize..], &links);
                    stack.truncate(own as usize);
                } else if let Some((.., callers)) = calls.last_mut() {
                    *callers = low.min(*callers);
                }
            }
        }
        Ok(())
    }

    fn add_component<'l>(&mut self, nodes: &[u32], links: &impl Fn(usize) -> &'l [u32]) {
        let (own, terms) = (self.components.len() as u32, self.nodes.column(0));
        let (first_member, first_successor) = (self.members.len() as u32, self.successors.len());
        for &node in nodes {
            self.component_of[node as usize] = own;
            self.members.push(terms[node as usize]);
        }
        let mut is_cyclic = false;
        self.found.clear();
        self.searches += 1;
        for &far in nodes.iter().flat_map(|&node| links(node as usize)) {
            let successor = self.component_of[far as usize];
            match self.components.get_mut(successor as usize) {
                None => is_cyclic = true,
                Some(known) if known.mark == self.searches => {}
                Some(known) => {
                    known.mark = self.searches;
                    self.successors.push(successor);
                }
            }
        }
        let members = first_member..self.members.len() as u32;
        let successors = first_successor..self.successors.len();
        self.components.push(Component { members, successors, is_cyclic, reach: 0, mark: 0 });
    }

    pub(super) fn is_cyclic(&self, component: u32) -> bool {
        self.components[component as usize].is_cyclic
    }

    /// Whether no link leaves a component or lies in it.
    pub(super) fn is_dead_end(&self, component: u32) -> bool {
        !self.is_cyclic(component) && self.components[component as usize].successors.is_empty()
    }

    /// Finds and marks the components that one reaches, itself first.
    fn search(&mut self, start: u32) -> Result<(), QueryError> {
        if self.found.first() == Some(&start) {
            return Ok(());
        }
        self.searches += 1;
        self.found.splice(.., [start]);
        self.components[start as usize].mark = self.searches;
        let (mut next, mut work) = (0, 0);
        while let Some(&component) = self.found.get(next) {
            let successors =
                &self.successors[self.components[component as usize].successors.clone()];
            (next, work) = (next + 1, work + successors.len());
            for &successor in successors {
                let mark = &mut self.components[successor as usize].mark;
                if std::mem::replace(mark, self.searches) != self.searches {
                    self.found.push(successor);
                }
            }
        }
        self.ticker.tick(work)
    }

    /// Sets `nodes` to those that a component reaches. Its own come first.
    pub(super) fn list(
        &mut self,
        component: u32,
        nodes: &mut Vec<TermId>,
    ) -> Result<(), QueryError> {
        self.search(component)?;
        nodes.clear();
        for &found in &self.found {
            let Range { start, end } = self.components[found as usize].members;
            nodes.extend(self.members[start as usize..end as usize].iter().copied());
        }
        Ok(())
    }

    /// Whether a node is one of those that [`list`](Self::list) gives.
    pub(super) fn reaches(&mut self, component: u32, node: TermId) -> Result<bool, QueryError> {
        let Some(number) = self.nodes.find(&[&[node]], 0) else { return Ok(false) };
        // A component is numbered after all that it reaches.
        let wanted = self.component_of[number as usize];
        if wanted >= component {
            return Ok(wanted == component);
        }
        self.search(component)?;
        Ok(self.components[wanted as usize].mark == self.searches)
    }

    /// How many nodes [`list`](Self::list) gives.
    pub(super) fn count(&mut self, start: u32) -> Result<u32, QueryError> {
        let (mut last, mut above) = (start, 0);
        while let Component { reach: 0, successors, members, .. } = &self.components[last as usize]
            && let [only] = self.successors[successors.clone()]
        {
            (last, above) = (only, above + members.len() as u32);
        }
        if self.components[last as usize].reach == 0 {
            self.search(last)?;
            let sizes =
                self.found.iter().map(|&found| self.components[found as usize].members.len());
            self.components[last as usize].reach = sizes.sum::<usize>() as u32;
        }
        let (mut next, mut reach) = (start, above + self.components[last as usize].reach);
        while next != last {
            let component = &mut self.components[next as usize];
            component.reach = reach;
            (next, reach) = (
                self.successors[component.successors.start],
                reach - component.members.len() as u32,
            );
        }
        Ok(self.components[start as usize].reach)
    }
}
