//! Lowering GRAPH.

use hopgrid_storage::GraphSet;
use spargebra::algebra::GraphPattern as Algebra;
use spargebra::term::NamedNodePattern;

use super::{Lowering, values};
use crate::QueryError;
use crate::dataset;
use crate::exec::with_stack;
use crate::pattern::block::Builder;
use crate::pattern::{Active, Item, ItemKind, Table};
use crate::slots::Place;

impl Lowering<'_> {
    pub(super) fn add_graph(
        &mut self,
        name: &NamedNodePattern,
        inner: &Algebra,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        let named = self.dataset.named.clone();
        if let NamedNodePattern::NamedNode(name) = name
            && let Some(graphs) = self.special_graphs(name.as_str())
        {
            builder.join(self.within(Active::Graph(graphs), inner)?.finish());
            return Ok(());
        }
        match self.named_place(name)? {
            Place::Term(name) => {
                builder.join(self.within(Active::Graph(GraphSet::One(name)), inner)?.finish());
                if !dataset::is_among(self.terms.snapshot(), &named, name) {
                    builder.push(values(Table { slots: Vec::new(), columns: Vec::new(), rows: 0 }));
                }
            }
            // In triple patterns alone, the graph is just a fourth position.
            Place::Slot(name) if matches!(inner, Algebra::Bgp { patterns } if !patterns.is_empty()) =>
            {
                builder.join(self.within(Active::Variable(name, named), inner)?.finish());
            }
            Place::Slot(name) => {
                let slot = self.hidden_slot();
                let mut inner = self.within(Active::Variable(slot, named.clone()), inner)?;
                let binds =
                    |item: &Item| item.requires.is_empty() && item.scope.certain.contains(slot);
                if !inner.leading().iter().any(binds) {
                    inner.push_front(ItemKind::Graphs(slot, named));
                }
                builder.push(ItemKind::Graph { name, slot, block: inner.finish() });
            }
        }
        Ok(())
    }

    /// The graphs of the query's dataset that one of Jena's special names stands for.
    pub(super) fn special_graphs(&self, name: &str) -> Option<GraphSet> {
        let is_union = dataset::special(name, || self.terms.snapshot().clone())? == GraphSet::Named;
        Some(if is_union { &self.dataset.named } else { &self.dataset.default }.clone())
    }

    fn within(&mut self, graph: Active, pattern: &Algebra) -> Result<Builder, QueryError> {
        let outer = std::mem::replace(&mut self.graph, graph);
        let builder = with_stack(|| self.builder(pattern));
        self.graph = outer;
        builder
    }
}
