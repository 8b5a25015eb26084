//! Relations as predicates, as in `?a geo:sfWithin ?b`.
//!
//! Two resources match if the data says so, or if a geometry of one is in that relation with a geometry
//! of the other. A resource's geometries are its own literals, and those of its default geometries. If it
//! has no default geometry, all its geometries count.

use hopgrid_geometry::Encoding;
use hopgrid_storage::{Direction, GraphSet, GraphView, TermId, TermView};
use oxrdf::NamedNodeRef;

use super::spatial::{Reader, SpatialIndex};
use super::{Found, Relation, Solver};
use crate::exec::{Flow, Stop};
use crate::expr::Environment;
use crate::pattern::Active;
use crate::{QueryError, dataset};

/// What the IRIs of GeoSPARQL's properties start with.
pub(crate) const NAMESPACE: &str = "http://www.opengis.net/ont/geosparql#";

/// The room for a literal, its geometry and its feature in the lists of one search.
const BYTES_PER_LITERAL: usize = 8 * size_of::<TermId>();

/// The tuples are the subject, the object and, within `GRAPH ?g`, the graph.
pub(crate) struct Topology {
    relation: hopgrid_geometry::Relation,
    predicate: TermId,
    graph: Active,
    /// Without it, every geometry is tested.
    index: Option<SpatialIndex>,
    /// The properties that lead to literals, to default geometries, and to any geometries.
    serializations: Vec<TermId>,
    defaults: Vec<TermId>,
    geometries: Vec<TermId>,
    /// The triples that have one of the `serializations`.
    literals: f64,
}

impl Topology {
    /// There is none if the graphs have no geometry, and so only what they state can match.
    pub(crate) fn new(
        env: &Environment<'_>,
        relation: hopgrid_geometry::Relation,
        predicate: TermId,
        graph: &Active,
    ) -> Result<Option<Self>, QueryError> {
        let snapshot = env.terms.snapshot();
        let ids = |names: &[&str]| {
            let id = |name: &&str| {
                snapshot.id(NamedNodeRef::new_unchecked(&[NAMESPACE, name].concat()).into())
            };
            Vec::from_iter(names.iter().filter_map(id))
        };
        let (view, serializations) =
            (snapshot.within(graph.graphs()), ids(&["asWKT", "asGeoJSON", "hasSerialization"]));
        let literals: u64 =
            serializations.iter().map(|&one| view.estimate([None, Some(one), None])).sum();
        if literals == 0 {
            return Ok(None);
        }
        env.control.admit(f64::INFINITY)?;
        let index = (relation.needs_contact() && !env.options.skips_spatial_index)
            .then(|| SpatialIndex::of(env))
            .transpose()?;
        // A geometry that the index cannot read must be met, so that the error names it.
        let index = index.filter(|index| {
            !index.foreign().any(|id| !step(view, &[id], &serializations, Direction::In).is_empty())
        });
        let (defaults, geometries) =
            (ids(&["hasDefaultGeometry", "defaultGeometry"]), ids(&["hasGeometry"]));
        Ok(Some(Self {
            relation,
            predicate,
            graph: graph.clone(),
            index,
            serializations,
            defaults,
            geometries,
            literals: literals as f64,
        }))
    }

    fn literals_of(
        &self,
        view: GraphView<'_, '_>,
        term: TermId,
        env: &Environment<'_>,
    ) -> Vec<TermId> {
        if matches!(env.terms.view(term), TermView::Typed { datatype, .. } if Encoding::of(datatype).is_some())
        {
            return vec![term];
        }
        let mut owners = step(view, &[term], &self.defaults, Direction::Out);
        if owners.is_empty() {
            owners = step(view, &[term], &self.geometries, Direction::Out);
        }
        owners.push(term);
        step(view, &owners, &self.serializations, Direction::Out)
    }

    /// The resources that have one of some literals as a geometry.
    fn owners_of(&self, view: GraphView<'_, '_>, literals: &[TermId]) -> Vec<TermId> {
        let geometries = step(view, literals, &self.serializations, Direction::In);
        let mut owners = step(view, &geometries, &self.geometries, Direction::In);
        owners.retain(|&one| step(view, &[one], &self.defaults, Direction::Out).is_empty());
        owners.extend(step(view, &geometries, &self.defaults, Direction::In));
        owners.extend(geometries);
        owners
    }
}

/// The other ends of the triples that lead from some terms by some properties.
fn step(
    view: GraphView<'_, '_>,
    from: &[TermId],
    properties: &[TermId],
    direction: Direction,
) -> Vec<TermId> {
    let mut ends = Vec::new();
    for &property in properties {
        from.iter().for_each(|&term| view.neighbours(term, property, direction, &mut ends));
    }
    ends
}

fn distinct(mut ids: Vec<TermId>) -> Vec<TermId> {
    ids.sort_unstable();
    ids.dedup();
    ids
}

impl Relation for Topology {
    fn name(&self) -> &'static str {
        if self.index.is_some() { "spatial index" } else { "spatial scan" }
    }

    fn fanout(&self, known: &[bool]) -> f64 {
        let neighbours = self.index.as_ref().map_or(self.literals, SpatialIndex::usual_neighbours);
        match known {
            [true, true, ..] => 0.25,
            [false, false, ..] => neighbours * self.literals,
            _ => neighbours,
        }
    }

    fn solver<'q>(&'q self, env: Environment<'q>) -> Box<dyn Solver + 'q> {
        Box::new(Matcher { topology: self, reader: Reader::new(env) })
    }
}

struct Matcher<'q> {
    topology: &'q Topology,
    reader: Reader<'q>,
}

impl Matcher<'_> {
    fn all_literals(&self, view: GraphView<'_, '_>) -> Vec<TermId> {
        let triples = self
            .topology
            .serializations
            .iter()
            .flat_map(|&one| view.triples([None, Some(one), None]));
        distinct(triples.map(|[_, _, literal]| literal).collect())
    }

    /// The literals that are in the relation with a geometry of `given`, among `candidates` or among all.
    fn related(
        &mut self,
        view: GraphView<'_, '_>,
        (given, direction): (TermId, Direction),
        candidates: Option<Vec<TermId>>,
    ) -> Result<Vec<TermId>, Stop> {
        let (topology, mut related) = (self.topology, Vec::new());
        let test = (topology.relation, direction == Direction::In);
        let index = topology.index.as_ref().filter(|_| candidates.is_none());
        let candidates = candidates
            .unwrap_or_else(|| if index.is_some() { Vec::new() } else { self.all_literals(view) });
        for literal in topology.literals_of(view, given, &self.reader.env) {
            let Some(own) = self.reader.geometry(literal)? else { continue };
            if let Some(index) = index {
                let is_wanted =
                    |id| !step(view, &[id], &topology.serializations, Direction::In).is_empty();
                index.related(test, &own, &mut self.reader, is_wanted, |id| {
                    related.push(id);
                    Ok(())
                })?;
            }
            for &id in &candidates {
                related.extend(self.reader.holds(test, id, &own)?.then_some(id));
            }
        }
        Ok(related)
    }

    fn solve_in(
        &mut self,
        view: GraphView<'_, '_>,
        ends: [Option<TermId>; 2],
        found: &mut dyn FnMut([TermId; 2]) -> Flow,
    ) -> Flow {
        let (topology, env) = (self.topology, self.reader.env);
        env.control.check()?;
        let mut memory = env.control.reserve();
        let (given, direction) = match ends {
            [Some(subject), Some(object)] => {
                let candidates = topology.literals_of(view, object, &env);
                let holds = view.has_edge(subject, topology.predicate, object)
                    || !self.related(view, (subject, Direction::Out), Some(candidates))?.is_empty();
                return if holds { found([subject, object]) } else { Ok(()) };
            }
            [Some(subject), None] => (subject, Direction::Out),
            [None, Some(object)] => (object, Direction::In),
            [None, None] => {
                memory.grow(BYTES_PER_LITERAL * topology.literals as usize)?;
                let mut subjects = topology.owners_of(view, &self.all_literals(view));
                subjects.extend(
                    view.triples([None, Some(topology.predicate), None])
                        .map(|[subject, ..]| subject),
                );
                return distinct(subjects)
                    .into_iter()
                    .try_for_each(|subject| self.solve_in(view, [Some(subject), None], found));
            }
        };
        let literals = self.related(view, (given, direction), None)?;
        memory.grow(BYTES_PER_LITERAL * literals.len())?;
        let mut others = topology.owners_of(view, &literals);
        view.neighbours(given, topology.predicate, direction, &mut others);
        distinct(others).into_iter().try_for_each(|other| {
            found(if direction == Direction::Out { [given, other] } else { [other, given] })
        })
    }
}

impl Solver for Matcher<'_> {
    fn solve(&mut self, known: &[Option<TermId>], found: Found<'_>) -> Flow {
        let (snapshot, ends) = (self.reader.env.terms.snapshot(), [known[0], known[1]]);
        let named = match &self.topology.graph {
            Active::Graph(graphs) => {
                return self.solve_in(snapshot.within(graphs), ends, &mut |pair| found(&pair));
            }
            Active::Variable(_, named) => named,
        };
        let names = known[2].map_or_else(|| dataset::names(snapshot, named), |name| vec![name]);
        names.into_iter().filter(|&name| dataset::is_among(snapshot, named, name)).try_for_each(
            |name| {
                self.solve_in(snapshot.within(&GraphSet::One(name)), ends, &mut |[s, o]| {
                    found(&[s, o, name])
                })
            },
        )
    }
}
