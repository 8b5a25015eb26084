//! A resource and its label, description or aliases, as Wikidata's label service chooses them.

use std::sync::Arc;

use hopgrid_storage::{Direction, GraphSet, TermId, TermView};

use super::{Found, Relation, Solver};
use crate::QueryError;
use crate::exec::Flow;
use crate::expr::Environment;

/// How the values in the best language make one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Choice {
    /// The first, or else the resource's id.
    Label,
    /// All of them, with commas between.
    Aliases,
    /// The first, if there is any.
    First,
}

/// The tuples are a term and its label. Each row gives exactly one, and keeps a label that it has.
pub(crate) struct Label {
    pub(crate) property: TermId,
    pub(crate) choice: Choice,
    /// The best is first. A string with no language comes after them all.
    pub(crate) languages: Arc<[String]>,
    pub(crate) graphs: GraphSet,
}

impl Relation for Label {
    fn name(&self) -> &'static str {
        "label"
    }

    fn fanout(&self, _known: &[bool]) -> f64 {
        1.0
    }

    fn solver<'q>(&'q self, env: Environment<'q>) -> Box<dyn Solver + 'q> {
        Box::new(Labeller { label: self, env, values: Vec::new() })
    }
}

struct Labeller<'q> {
    label: &'q Label,
    env: Environment<'q>,
    values: Vec<TermId>,
}

impl Labeller<'_> {
    fn label_of(&mut self, subject: TermId) -> Result<TermId, QueryError> {
        let (Label { property, choice, languages, graphs }, terms) = (self.label, self.env.terms);
        self.values.clear();
        terms.snapshot().within(graphs).neighbours(
            subject,
            *property,
            Direction::Out,
            &mut self.values,
        );
        let rank = |&id: &TermId| match terms.view(id) {
            TermView::Simple(value) => Some((languages.len(), value, id)),
            TermView::Tagged { value, language } => {
                let language = hopgrid_formats::split_direction(language).0;
                Some((languages.iter().position(|wanted| wanted == language)?, value, id))
            }
            _ => None,
        };
        let mut ranked = Vec::from_iter(self.values.iter().filter_map(rank));
        ranked.sort_unstable();
        match (choice, ranked.chunk_by(|a, b| a.0 == b.0).next()) {
            (Choice::Aliases, Some(best @ [(rank, ..), _, ..])) => {
                let value = &Vec::from_iter(best.iter().map(|&(_, value, _)| value)).join(", ");
                let language = languages.get(*rank);
                terms.intern_view(language.map_or(TermView::Simple(value), |language| {
                    TermView::Tagged { value, language }
                }))
            }
            (_, Some([(.., id), ..])) => Ok(*id),
            (Choice::Label, _) => match terms.view(subject) {
                TermView::Iri { namespace, local } => {
                    let iri = [namespace, local].concat();
                    terms.intern_view(TermView::Simple(
                        iri.rsplit_once("/entity/").map_or(&iri, |(_, id)| id),
                    ))
                }
                view if view.as_triple().is_some() => Ok(TermId::NONE),
                TermView::Simple(value)
                | TermView::Tagged { value, .. }
                | TermView::Typed { value, .. } => terms.intern_view(TermView::Simple(value)),
                TermView::Blank(_) => Ok(TermId::NONE),
            },
            _ => Ok(TermId::NONE),
        }
    }
}

impl Solver for Labeller<'_> {
    fn solve(&mut self, known: &[Option<TermId>], found: Found<'_>) -> Flow {
        let label = match *known {
            [Some(subject), None] => self.label_of(subject)?,
            _ => TermId::NONE,
        };
        found(&[TermId::NONE, label])
    }
}
