//! `text:query`: the triples whose objects match a search.
//!
//! The index knows only strings. The triples that have them are read from the query's own snapshot,
//! so a string whose triples are gone is found and then dropped.

use std::io;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use hopgrid_formats::split_direction;
use hopgrid_storage::{Direction, GraphSet, LiteralKind, TermId, TermIndex, TermPiece, TermView};
use hopgrid_text::{Add, Hit, Index, Search, SearchError};
use oxrdf::Literal;
use parking_lot::Mutex;

use super::{Found, Relation, Solver};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::Flow;
use crate::expr::Environment;

/// The matches that a search is expected to have when its words come from a variable.
const USUAL_MATCHES: f64 = 16.0;
/// The strings whose triples are read between two looks at the clock.
const HITS_PER_CHECK: usize = 256;

struct TextIndex(Index);

fn list(piece: &TermPiece, add: Add<'_>) -> io::Result<()> {
    piece.for_each_literal(LiteralKind::String, |id, term| match term {
        TermView::Simple(value) | TermView::Tagged { value, .. } => add(id.get(), value),
        _ => Ok(()),
    })
}

impl TermIndex for TextIndex {
    const NAME: &'static str = "text";
    const VERSION: u32 = 1;

    fn build(piece: &TermPiece) -> io::Result<Self> {
        Index::build(|add| list(piece, add)).map(Self)
    }

    fn write(piece: &TermPiece, folder: &Path) -> io::Result<()> {
        Index::write(folder, |add| list(piece, add))
    }

    fn open(folder: &Path) -> io::Result<Self> {
        Index::open(folder).map(Self)
    }
}

/// What a search is restricted to, and what is wanted of it.
pub(crate) struct TextOptions {
    /// With none, every property is searched.
    pub(crate) properties: Vec<TermId>,
    /// The empty text stands for strings without a language.
    pub(crate) language: Option<String>,
    pub(crate) limit: Option<usize>,
    pub(crate) graphs: GraphSet,
    /// Whether it stands in `GRAPH ?g`, so that each graph is searched by itself.
    pub(crate) is_per_graph: bool,
    pub(crate) wants_graph: bool,
    pub(crate) wants_score: bool,
}

/// The tuples are the search, the subject, the score, the literal, the graph, the property and the
/// graph again, for the variable of `GRAPH`.
pub(crate) struct TextSearch {
    options: TextOptions,
    indexes: Vec<Arc<TextIndex>>,
    /// The result for a search that is a constant.
    constant: Option<Arc<Matches>>,
}

/// A subject, a property, a literal and a graph.
type Quad = [TermId; 4];

/// The result of one search.
struct Matches {
    search: TermId,
    /// The strings, by their ids.
    hits: Vec<Hit>,
    /// The places in `hits`, from the best score to the worst.
    ranking: Vec<u32>,
    /// Under a limit, the quads that make it, with their scores. They are ordered by subject.
    best: Option<Vec<(Quad, f32)>>,
    _memory: Arc<Mutex<Reservation>>,
}

impl TextSearch {
    pub(crate) fn new(
        env: &Environment<'_>,
        search: Option<TermId>,
        options: TextOptions,
    ) -> Result<Self, QueryError> {
        // A malformed search is refused before any index is built.
        search.map(|search| parse(env.terms.view(search))).transpose()?;
        let mut relation = Self { options, indexes: super::indexes(env)?, constant: None };
        relation.constant =
            search.map(|search| relation.run(env, search).map(Arc::new)).transpose()?;
        Ok(relation)
    }

    fn run(&self, env: &Environment<'_>, search: TermId) -> Result<Matches, QueryError> {
        let (parsed, own_language) = parse(env.terms.view(search))?;
        let (memory, failure) =
            (Arc::new(Mutex::new(env.control.reserve())), Arc::new(Mutex::new(None)));
        let (control, claim, refusal) =
            (env.control.clone(), Arc::clone(&memory), Arc::clone(&failure));
        let go_on = move |bytes: usize| {
            let mut claim = claim.lock();
            let allowed =
                claim.grow(bytes).and_then(|()| control.admit((claim.bytes() / 32) as f64));
            allowed
                .and_then(|()| control.check())
                .map_err(|error| *refusal.lock() = Some(error))
                .is_ok()
        };
        let mut hits =
            parsed.run(self.indexes.iter().map(|index| &index.0), go_on).map_err(|error| {
                match error {
                    SearchError::Stopped => failure.lock().take().unwrap_or(QueryError::Cancelled),
                    SearchError::Failed(reason) => {
                        hopgrid_storage::StorageError::Index { name: TextIndex::NAME, reason }
                            .into()
                    }
                }
            })?;
        if let Some(wanted) = self.options.language.as_deref().or(own_language) {
            hits.retain(|hit| {
                language(env.terms.view(TermId::new(hit.number))).eq_ignore_ascii_case(wanted)
            });
        }
        let mut ranking = Vec::from_iter(0..hits.len() as u32);
        ranking.sort_by(|&a, &b| hits[b as usize].score.total_cmp(&hits[a as usize].score));
        let mut matches =
            Matches { search, hits, ranking, best: None, _memory: Arc::clone(&memory) };
        if let Some(limit) = self.options.limit {
            matches.best = Some(self.best(env, &matches, limit, &mut memory.lock())?);
        }
        Ok(matches)
    }

    /// The first `limit` quads by score, in all or in each graph.
    fn best(
        &self,
        env: &Environment<'_>,
        matches: &Matches,
        limit: usize,
        memory: &mut Reservation,
    ) -> Result<Vec<(Quad, f32)>, QueryError> {
        let (mut best, mut counts, mut quads) =
            (Vec::new(), HashMap::<TermId, usize>::default(), Vec::new());
        for (count, hit) in matches.ranked().enumerate() {
            if !self.options.is_per_graph && best.len() >= limit {
                break;
            } else if count % HITS_PER_CHECK == 0 {
                env.control.check()?;
            }
            self.read(
                env,
                (TermId::new(hit.number), Direction::In),
                &self.options.graphs,
                &mut quads,
            );
            for &quad in &quads {
                let count = counts
                    .entry(if self.options.is_per_graph { quad[3] } else { TermId::NONE })
                    .or_default();
                if *count < limit {
                    *count += 1;
                    memory.grow(3 * size_of::<(Quad, f32)>())?;
                    best.push((quad, hit.score));
                }
            }
        }
        best.sort_by_key(|(quad, _)| quad[0]);
        Ok(best)
    }

    /// Sets `quads` to those of a subject or of a literal that have one of the properties.
    fn read(
        &self,
        env: &Environment<'_>,
        (term, direction): (TermId, Direction),
        graphs: &GraphSet,
        quads: &mut Vec<Quad>,
    ) {
        let TextOptions { properties, is_per_graph, wants_graph, .. } = &self.options;
        let (view, mut edges) = (env.terms.snapshot().within(graphs), Vec::new());
        if properties.is_empty() {
            view.quads_from(term, None, direction, &mut edges);
        }
        properties.iter().for_each(|&one| view.quads_from(term, Some(one), direction, &mut edges));
        quads.clear();
        quads.extend(edges.into_iter().map(|[property, end, graph]| {
            let graph = if *is_per_graph || *wants_graph { graph } else { TermId::NONE };
            if direction == Direction::Out {
                [term, property, end, graph]
            } else {
                [end, property, term, graph]
            }
        }));
        quads.sort_unstable();
        quads.dedup();
    }
}

impl Matches {
    fn ranked(&self) -> impl Iterator<Item = Hit> {
        self.ranking.iter().map(|&place| self.hits[place as usize])
    }

    fn score(&self, literal: TermId) -> Option<f32> {
        Some(
            self.hits[self.hits.binary_search_by_key(&literal.get(), |hit| hit.number).ok()?].score,
        )
    }
}

/// A search, and the language that its own tag restricts it to.
fn parse(term: TermView<'_>) -> Result<(Search, Option<&str>), QueryError> {
    let (TermView::Simple(text) | TermView::Tagged { value: text, .. }) = term else {
        return Err(QueryError::Invalid(format!(
            "text:query searches for a string, and {:.80} is none",
            term.to_string()
        )));
    };
    let malformed =
        |error| QueryError::Invalid(format!("the search \"{text:.80}\" is malformed {error}"));
    Ok((
        Search::parse(text).map_err(malformed)?,
        Some(language(term)).filter(|tag| !tag.is_empty()),
    ))
}

fn language(string: TermView<'_>) -> &str {
    if let TermView::Tagged { language, .. } = string { split_direction(language).0 } else { "" }
}

impl Relation for TextSearch {
    fn name(&self) -> &'static str {
        "text search"
    }

    fn fanout(&self, known: &[bool]) -> f64 {
        let count = |matches: &Arc<Matches>| {
            matches.best.as_ref().map_or(matches.hits.len(), Vec::len) as f64
        };
        let rows = self.constant.as_ref().map_or(USUAL_MATCHES, count);
        if known[1] || known[3] { rows.min(0.5) } else { rows }
    }

    fn solver<'q>(&'q self, env: Environment<'q>) -> Box<dyn Solver + 'q> {
        Box::new(Searcher { relation: self, env, last: self.constant.clone(), quads: Vec::new() })
    }
}

struct Searcher<'q> {
    relation: &'q TextSearch,
    env: Environment<'q>,
    last: Option<Arc<Matches>>,
    quads: Vec<Quad>,
}

impl Solver for Searcher<'_> {
    fn solve(&mut self, known: &[Option<TermId>], found: Found<'_>) -> Flow {
        let (relation, env, quads) = (self.relation, &self.env, &mut self.quads);
        let options = &relation.options;
        let [Some(search), subject, _, literal, _, _, graph] = *known else { return Ok(()) };
        let matches = match self.last.take().filter(|last| last.search == search) {
            Some(last) => last,
            None => Arc::new(relation.run(env, search)?),
        };
        let matches = self.last.insert(matches);
        let mut emit = |[subject, property, literal, graph]: Quad, score: f32| {
            let score = options
                .wants_score
                .then(|| env.terms.intern(Literal::from(score).as_ref().into()))
                .transpose()?;
            found(&[search, subject, score.unwrap_or_default(), literal, graph, property, graph])
        };
        if let Some(best) = &matches.best {
            let place = |is_before: fn(&TermId, &TermId) -> bool| {
                subject.map(|id| best.partition_point(|(quad, _)| is_before(&quad[0], &id)))
            };
            let mut own = best
                [place(TermId::lt).unwrap_or(0)..place(TermId::le).unwrap_or(best.len())]
                .to_vec();
            own.sort_by(|a, b| b.1.total_cmp(&a.1));
            return own.into_iter().try_for_each(|(quad, score)| emit(quad, score));
        }
        let one = graph.filter(|&graph| options.graphs.contains(graph)).map(GraphSet::One);
        let graphs = one.as_ref().unwrap_or(&options.graphs);
        if let Some(start) =
            subject.map(|id| (id, Direction::Out)).or(literal.map(|id| (id, Direction::In)))
        {
            relation.read(env, start, graphs, quads);
            return quads.iter().try_for_each(|&quad| {
                matches.score(quad[2]).map_or(Ok(()), |score| emit(quad, score))
            });
        }
        for (count, hit) in matches.ranked().enumerate() {
            if count % HITS_PER_CHECK == 0 {
                env.control.check()?;
            }
            relation.read(env, (TermId::new(hit.number), Direction::In), graphs, quads);
            quads.iter().try_for_each(|&quad| emit(quad, hit.score))?;
        }
        Ok(())
    }
}
