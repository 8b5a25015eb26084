//! The spatial index, and the pairs of geometries that pass a filter.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use hopgrid_geometry::Workspace;
use hopgrid_geometry::{Entry, Geometry, Index, IndexWriter, Nearest, Unit};
use hopgrid_storage::{GraphSet, LiteralKind, Snapshot, TermId, TermIndex, TermPiece, TermView};

use super::{Found, Relation, Solver};
use crate::QueryError;
use crate::exec::Flow;
use crate::expr::{Environment, Geometries, Meter};
use crate::pattern::Triple;
use crate::slots::Place;

const FILE: &str = "tree";
/// About the nanoseconds that one entry of the index takes.
const ENTRY_WORK: usize = 64;
/// The planner counts no more entries within a distance than this.
const MOST_COUNTED: usize = 4096;

struct Tree(Index);

fn write_tree(piece: &TermPiece, space: &Workspace, out: &mut impl Write) -> io::Result<()> {
    let mut writer = IndexWriter::new(space);
    piece.for_each_literal(LiteralKind::Other, |id, term| match term {
        TermView::Typed { value, datatype } => writer.add(id.get(), value, datatype),
        _ => Ok(()),
    })?;
    writer.finish(out)
}

impl TermIndex for Tree {
    const NAME: &'static str = "spatial";
    const VERSION: u32 = 1;

    fn build(piece: &TermPiece) -> io::Result<Self> {
        let mut bytes = Vec::new();
        write_tree(piece, &Workspace::default(), &mut bytes)?;
        Index::new(bytes.into()).map(Self)
    }

    fn write(piece: &TermPiece, folder: &Path) -> io::Result<()> {
        write_tree(
            piece,
            &TermPiece::workspace(folder),
            &mut BufWriter::new(File::create(folder.join(FILE))?),
        )
    }

    fn open(folder: &Path) -> io::Result<Self> {
        Index::new(TermPiece::map(&folder.join(FILE))?).map(Self)
    }
}

/// The geometry literals of a snapshot, whether or not a triple still has them.
pub(crate) struct SpatialIndex(Vec<Arc<Tree>>);

impl SpatialIndex {
    pub(crate) fn of(env: &Environment<'_>) -> Result<Self, QueryError> {
        super::indexes(env).map(Self)
    }

    pub(crate) fn trees(&self) -> impl Iterator<Item = &Index> {
        self.0.iter().map(|tree| &tree.0)
    }

    pub(crate) fn len(&self) -> usize {
        self.trees().map(|tree| tree.entries().len()).sum()
    }

    /// The literals in a reference system that is not supported.
    pub(crate) fn foreign(&self) -> impl Iterator<Item = TermId> {
        self.trees().flat_map(Index::foreign).map(TermId::new)
    }

    /// Whether a pattern has such a literal as an object. It must then be met, so that the error names it.
    pub(crate) fn misses_objects_of(&self, triple: &Triple, snapshot: &Snapshot) -> bool {
        let [subject, predicate, _] = triple.spo.map(Place::term);
        self.foreign().any(|id| {
            triple.view(snapshot).triples([subject, predicate, Some(id)]).next().is_some()
        })
    }

    /// Estimates the geometries near one that is not known yet.
    pub(crate) fn usual_neighbours(&self) -> f64 {
        (self.len() as f64).sqrt() / 4.0
    }

    /// Hands over the literals that are in a relation with a geometry, which must need contact. They
    /// are its first operand if `is_first`. A literal that would have to be read must be `is_wanted`.
    pub(super) fn related(
        &self,
        (relation, is_first): (hopgrid_geometry::Relation, bool),
        other: &Geometry,
        reader: &mut Reader<'_>,
        is_wanted: impl Fn(TermId) -> bool,
        mut found: impl FnMut(TermId) -> Flow,
    ) -> Flow {
        for entry in self.trees().flat_map(|tree| tree.near(other)) {
            let id = TermId::new(entry.number());
            let holds = match relation.holds_for_entry(entry, is_first, other) {
                Some(holds) => reader.meter.finish_row(ENTRY_WORK).map(|()| holds)?,
                None => is_wanted(id) && reader.holds((relation, is_first), id, other)?,
            };
            if holds {
                found(id)?;
            }
        }
        Ok(())
    }

    /// The entries whose boxes are no further than `radius` from a geometry.
    fn within(&self, from: &Geometry, radius: f64, unit: Unit) -> impl Iterator<Item = Entry> {
        Nearest::new(self.trees(), from, unit)
            .take_while(move |(bound, _)| *bound <= radius)
            .map(|(_, entry)| entry)
    }
}

/// Reads and tests geometries on one thread, within a query's limits.
pub(crate) struct Reader<'q> {
    pub(super) env: Environment<'q>,
    geometries: Geometries,
    meter: Meter,
}

impl<'q> Reader<'q> {
    pub(crate) fn new(env: Environment<'q>) -> Self {
        Self { env, geometries: Geometries::default(), meter: Meter::new(env.control) }
    }

    /// There is none for a term that is no geometry, or a malformed one.
    pub(crate) fn geometry(&mut self, id: TermId) -> Result<Option<Geometry>, QueryError> {
        let geometry =
            (!id.is_none()).then(|| self.geometries.get(id, &self.env, &mut self.meter)).flatten();
        self.meter.finish_row(ENTRY_WORK).map(|()| geometry)
    }

    /// Whether a literal is in a relation with a geometry. It is the first operand if `is_first`.
    pub(super) fn holds(
        &mut self,
        (relation, is_first): (hopgrid_geometry::Relation, bool),
        id: TermId,
        other: &Geometry,
    ) -> Result<bool, QueryError> {
        let Some(own) = self.geometry(id)? else { return Ok(false) };
        let (a, b) = if is_first { (&own, other) } else { (other, &own) };
        let holds = relation.holds(a, b, &mut self.meter) == Ok(true);
        self.meter.finish_row(ENTRY_WORK).map(|()| holds)
    }

    /// The distance from a literal to a geometry, unless that is an error.
    pub(crate) fn distance(
        &mut self,
        id: TermId,
        other: &Geometry,
        unit: Unit,
    ) -> Result<Option<f64>, QueryError> {
        let distance =
            self.geometry(id)?.and_then(|own| own.distance(other, unit, &mut self.meter).ok());
        self.meter.finish_row(ENTRY_WORK).map(|()| distance)
    }
}

/// What a filter asks of two geometries.
#[derive(Clone, Copy)]
pub(crate) enum SpatialTest {
    /// That they are in a relation which needs contact. The tuples are exactly those pairs.
    Related(hopgrid_geometry::Relation),
    /// That they are no further apart than this. The tuples are the pairs whose boxes are not.
    Within(f64, Unit),
}

/// Where an operand's geometries are.
struct Source {
    graphs: GraphSet,
    predicate: Option<TermId>,
}

/// The tuples are the two operands of a test.
pub(crate) struct SpatialFilter {
    index: SpatialIndex,
    test: SpatialTest,
    /// The pattern that has each operand as its object. Only such an operand can be found in the index.
    sources: [Option<Source>; 2],
    /// Whether an operand that is not stored may still get its value after this step has run.
    may_come_later: bool,
    neighbours: f64,
}

impl SpatialFilter {
    pub(crate) fn new(
        env: &Environment<'_>,
        index: SpatialIndex,
        test: SpatialTest,
        (triples, may_come_later): ([Option<&Triple>; 2], bool),
        constant: Option<TermId>,
    ) -> Result<Self, QueryError> {
        let neighbours =
            match (constant.map(|id| Reader::new(*env).geometry(id)).transpose()?, test) {
                (None, _) => index.usual_neighbours(),
                (Some(None), _) => 0.0,
                (Some(Some(area)), SpatialTest::Related(_)) => {
                    index.trees().map(|tree| tree.count_near(&area)).sum::<usize>() as f64
                }
                (Some(Some(from)), SpatialTest::Within(radius, unit)) => {
                    match index.within(&from, radius, unit).take(MOST_COUNTED).count() {
                        MOST_COUNTED => (index.len() as f64 * MOST_COUNTED as f64).sqrt(),
                        count => count as f64,
                    }
                }
            };
        let source = |triple: &Triple| Source {
            graphs: triple.graph.graphs().clone(),
            predicate: triple.spo[1].term(),
        };
        Ok(Self {
            index,
            test,
            sources: triples.map(|triple| triple.map(source)),
            may_come_later,
            neighbours,
        })
    }
}

impl Relation for SpatialFilter {
    fn name(&self) -> &'static str {
        "spatial index"
    }

    fn fanout(&self, known: &[bool]) -> f64 {
        match known {
            [true, true] => (self.neighbours / self.index.len().max(1) as f64).sqrt().min(1.0),
            [false, false] => self.neighbours * self.index.len() as f64,
            _ => self.neighbours,
        }
    }

    fn solver<'q>(&'q self, env: Environment<'q>) -> Box<dyn Solver + 'q> {
        Box::new((self, Reader::new(env)))
    }
}

impl Solver for (&SpatialFilter, Reader<'_>) {
    fn solve(&mut self, known: &[Option<TermId>], found: Found<'_>) -> Flow {
        let SpatialFilter { index, test, sources, may_come_later, .. } = self.0;
        let lacks = |side: usize| known[side].is_none() && sources[side].is_none();
        // The index also has the geometries of other patterns and of removed triples, which may be huge.
        let snapshot = self.1.env.terms.snapshot();
        let is_wanted = move |side: usize, id| {
            sources[side].as_ref().is_none_or(|Source { graphs, predicate }| {
                snapshot.within(graphs).triples([None, *predicate, Some(id)]).next().is_some()
            })
        };
        let wanted = move |side, entry: Entry| {
            Some(TermId::new(entry.number())).filter(|&id| entry.is_point() || is_wanted(side, id))
        };
        let all = |side| {
            index.trees().flat_map(Index::entries).filter_map(move |entry| wanted(side, entry))
        };
        let (given, is_first) = match *known {
            // The filter itself has the last word on these rows.
            _ if lacks(0) || lacks(1) => {
                let tuple = |id| if lacks(0) { [TermId::NONE, id] } else { [id, TermId::NONE] };
                return match known[0].or(known[1]) {
                    _ if !may_come_later => Ok(()),
                    Some(id) => found(&tuple(id)),
                    None => all(usize::from(lacks(0))).try_for_each(|id| found(&tuple(id))),
                };
            }
            [Some(a), Some(b)] => {
                let SpatialTest::Related(relation) = *test else { return found(&[a, b]) };
                let Some(second) = self.1.geometry(b)? else { return Ok(()) };
                return if self.1.holds((relation, true), a, &second)? {
                    found(&[a, b])
                } else {
                    Ok(())
                };
            }
            [Some(a), _] => (a, false),
            [_, Some(b)] => (b, true),
            _ => return all(0).try_for_each(|a| self.solve(&[Some(a), None], found)),
        };
        let reader = &mut self.1;
        let Some(other) = reader.geometry(given)? else { return Ok(()) };
        let mut emit = |id| found(&if is_first { [id, given] } else { [given, id] });
        match *test {
            SpatialTest::Related(relation) => index.related(
                (relation, is_first),
                &other,
                reader,
                |id| is_wanted(usize::from(!is_first), id),
                emit,
            ),
            SpatialTest::Within(radius, unit) => index
                .within(&other, radius, unit)
                .filter_map(|entry| wanted(usize::from(!is_first), entry))
                .try_for_each(&mut emit),
        }
    }
}
