//! `DELETE` and `INSERT` with a WHERE clause.

use foldhash::HashMap;
use hopgrid_storage::TermId;
use oxrdf::{
    BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, Term, TermRef, Triple, Variable,
};
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::{
    GraphNamePattern, GroundQuadPattern, GroundTermPattern, NamedNodePattern, QuadPattern,
    TermPattern,
};

use super::writer::Writer;
use crate::engine::Engine;
use crate::terms::Terms;
use crate::{QueryError, Report};

pub(super) struct Modify<'a> {
    pub delete: &'a [GroundQuadPattern],
    pub insert: &'a [QuadPattern],
    pub using: Option<&'a QueryDataset>,
    pub pattern: &'a GraphPattern,
}

/// One place of a template.
enum Place<'a> {
    Constant(TermRef<'a>),
    Column(usize),
    /// One of the blank nodes that are made anew for each solution.
    Fresh(usize),
    #[cfg(feature = "rdf-12")]
    Triple(Box<[Place<'a>; 3]>),
}

/// A subject, predicate and object, and a graph unless it is the default one.
type Template<'a> = ([Place<'a>; 3], Option<Place<'a>>);

impl Modify<'_> {
    /// The WHERE clause is answered in full first; then come all deletions, then all insertions.
    pub(super) fn apply(
        &self,
        engine: &Engine<'_>,
        writer: &mut Writer<'_>,
        report: &mut Report,
    ) -> Result<(), QueryError> {
        let mut places = Places::default();
        let delete: Vec<_> = self.delete.iter().map(|quad| places.of_deletion(quad)).collect();
        let insert: Vec<_> = self.insert.iter().map(|quad| places.of_insertion(quad)).collect();
        let width = places.variables.len();

        let (mut solutions, mut count) = (Vec::<TermId>::new(), 0);
        let mut memory = writer.control().reserve();
        engine.solutions(
            self.pattern,
            self.using,
            &places.variables,
            report,
            &mut |columns, rows| {
                memory.grow(2 * rows * width * size_of::<TermId>())?;
                for row in 0..rows {
                    solutions.extend(
                        columns.iter().map(|column| column.get(row).copied().unwrap_or_default()),
                    );
                }
                count += rows;
                Ok(())
            },
        )?;

        let mut each =
            |templates: &[Template<'_>],
             blanks: usize,
             change: fn(&mut Writer<'_>, &Quad) -> Result<(), QueryError>| {
                let rows = if templates.is_empty() { 0 } else { count };
                for row in 0..rows {
                    let fresh: Vec<_> = (0..blanks).map(|_| BlankNode::default()).collect();
                    let solution = Solution {
                        ids: &solutions[row * width..][..width],
                        fresh: &fresh,
                        terms: engine.terms(),
                    };
                    for template in templates {
                        match solution.fill(template) {
                            Some(quad) => change(writer, &quad)?,
                            None => writer.tick()?,
                        }
                    }
                }
                Ok(())
            };
        each(&delete, 0, |writer, quad| writer.remove(quad.as_ref()))?;
        each(&insert, places.blanks.len(), |writer, quad| writer.insert(quad.as_ref()))
    }
}

/// Numbers the variables and blank nodes of templates.
#[derive(Default)]
struct Places<'a> {
    variables: Vec<Variable>,
    columns: HashMap<&'a Variable, usize>,
    blanks: HashMap<&'a BlankNode, usize>,
}

impl<'a> Places<'a> {
    fn of_variable(&mut self, variable: &'a Variable) -> Place<'a> {
        Place::Column(*self.columns.entry(variable).or_insert_with(|| {
            self.variables.push(variable.clone());
            self.variables.len() - 1
        }))
    }

    fn of_predicate(&mut self, predicate: &'a NamedNodePattern) -> Place<'a> {
        match predicate {
            NamedNodePattern::NamedNode(iri) => Place::Constant(iri.into()),
            NamedNodePattern::Variable(variable) => self.of_variable(variable),
        }
    }

    fn of_graph(&mut self, graph: &'a GraphNamePattern) -> Option<Place<'a>> {
        match graph {
            GraphNamePattern::NamedNode(iri) => Some(Place::Constant(iri.into())),
            GraphNamePattern::Variable(variable) => Some(self.of_variable(variable)),
            GraphNamePattern::DefaultGraph => None,
        }
    }

    fn of_deleted(&mut self, term: &'a GroundTermPattern) -> Place<'a> {
        match term {
            GroundTermPattern::NamedNode(iri) => Place::Constant(iri.into()),
            GroundTermPattern::Literal(literal) => Place::Constant(literal.into()),
            GroundTermPattern::Variable(variable) => self.of_variable(variable),
            #[cfg(feature = "rdf-12")]
            GroundTermPattern::Triple(inner) => {
                let [subject, object] =
                    [&inner.subject, &inner.object].map(|term| self.of_deleted(term));
                Place::Triple(Box::new([subject, self.of_predicate(&inner.predicate), object]))
            }
        }
    }

    fn of_inserted(&mut self, term: &'a TermPattern) -> Place<'a> {
        match term {
            TermPattern::NamedNode(iri) => Place::Constant(iri.into()),
            TermPattern::Literal(literal) => Place::Constant(literal.into()),
            TermPattern::Variable(variable) => self.of_variable(variable),
            TermPattern::BlankNode(label) => {
                let next = self.blanks.len();
                Place::Fresh(*self.blanks.entry(label).or_insert(next))
            }
            #[cfg(feature = "rdf-12")]
            TermPattern::Triple(inner) => {
                let [subject, object] =
                    [&inner.subject, &inner.object].map(|term| self.of_inserted(term));
                Place::Triple(Box::new([subject, self.of_predicate(&inner.predicate), object]))
            }
        }
    }

    fn of_deletion(&mut self, quad: &'a GroundQuadPattern) -> Template<'a> {
        let [subject, object] = [&quad.subject, &quad.object].map(|term| self.of_deleted(term));
        ([subject, self.of_predicate(&quad.predicate), object], self.of_graph(&quad.graph_name))
    }

    fn of_insertion(&mut self, quad: &'a QuadPattern) -> Template<'a> {
        let [subject, object] = [&quad.subject, &quad.object].map(|term| self.of_inserted(term));
        ([subject, self.of_predicate(&quad.predicate), object], self.of_graph(&quad.graph_name))
    }
}

struct Solution<'a> {
    ids: &'a [TermId],
    fresh: &'a [BlankNode],
    terms: &'a Terms,
}

impl Solution<'_> {
    fn term(&self, place: &Place<'_>) -> Option<Term> {
        match *place {
            Place::Constant(term) => Some(term.into_owned()),
            Place::Column(column) => Some(self.ids[column])
                .filter(|id| !id.is_none())
                .map(|id| self.terms.view(id).to_term()),
            Place::Fresh(node) => Some(self.fresh[node].clone().into()),
            #[cfg(feature = "rdf-12")]
            Place::Triple(ref places) => self.triple(places).map(Into::into),
        }
    }

    fn node(&self, place: &Place<'_>) -> Option<NamedOrBlankNode> {
        self.term(place)?.try_into().ok()
    }

    fn triple(&self, [subject, predicate, object]: &[Place<'_>; 3]) -> Option<Triple> {
        let predicate = NamedNode::try_from(self.term(predicate)?).ok()?;
        Some(Triple::new(self.node(subject)?, predicate, self.term(object)?))
    }

    /// `None` if a variable is unbound, or RDF does not allow a term in its place.
    fn fill(&self, (places, graph): &Template<'_>) -> Option<Quad> {
        let graph = match graph {
            Some(graph) => self.node(graph)?.into(),
            None => GraphName::DefaultGraph,
        };
        Some(self.triple(places)?.in_graph(graph))
    }
}
