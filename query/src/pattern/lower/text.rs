//! Lowering `text:query`, whose arguments and results are written as lists.

use foldhash::{HashMap, HashSet};
use hopgrid_storage::GraphSet;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNodeRef};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::{Lowering, TEXT_QUERY};
use crate::pattern::block::Builder;
use crate::pattern::{ItemKind, RelationPattern};
use crate::relations::text::{TextOptions, TextSearch};
use crate::slots::Place;
use crate::{QueryError, dataset};

/// The lists that stand beside `text:query`. The parser has written them out as triples.
#[derive(Default)]
pub(super) struct Lists {
    members: HashMap<BlankNode, Vec<TermPattern>>,
    cells: HashSet<BlankNode>,
}

fn has_predicate(triple: &TriplePattern, iri: &str) -> bool {
    matches!(&triple.predicate, NamedNodePattern::NamedNode(own) if own.as_str() == iri)
}

fn blank(term: &TermPattern) -> Option<&BlankNode> {
    if let TermPattern::BlankNode(node) = term { Some(node) } else { None }
}

impl Lists {
    /// Reads the lists of the searches among a group's triples.
    pub(super) fn read<'a>(&mut self, triples: impl Iterator<Item = &'a TriplePattern> + Clone) {
        let searches = triples.clone().filter(|triple| has_predicate(triple, TEXT_QUERY));
        let heads =
            Vec::from_iter(searches.flat_map(|one| [&one.subject, &one.object]).filter_map(blank));
        if heads.is_empty() {
            return;
        }
        let [firsts, rests] = [rdf::FIRST, rdf::REST].map(|property| {
            let own = triples.clone().filter(|triple| has_predicate(triple, property.as_str()));
            HashMap::from_iter(
                own.filter_map(|triple| Some((blank(&triple.subject)?, &triple.object))),
            )
        });
        for head in heads.into_iter().filter(|head| firsts.contains_key(head)) {
            let cells = std::iter::successors(Some(head), |cell| blank(rests.get(cell)?))
                .take(firsts.len());
            self.members.insert(
                head.clone(),
                cells.clone().filter_map(|cell| Some((*firsts.get(cell)?).clone())).collect(),
            );
            self.cells.extend(cells.cloned());
        }
    }

    /// Whether a triple only spells one of the lists.
    pub(super) fn include(&self, triple: &TriplePattern) -> bool {
        !self.cells.is_empty()
            && blank(&triple.subject).is_some_and(|cell| self.cells.contains(cell))
            && [rdf::FIRST, rdf::REST]
                .iter()
                .any(|property| has_predicate(triple, property.as_str()))
    }

    fn members(&self, term: &TermPattern) -> Vec<TermPattern> {
        blank(term)
            .and_then(|head| self.members.get(head))
            .cloned()
            .unwrap_or_else(|| vec![term.clone()])
    }
}

fn invalid<T>(problem: impl std::fmt::Display) -> Result<T, QueryError> {
    Err(QueryError::Invalid(format!(
        "text:query {problem}; write it as (?s ?score ?literal ?graph) text:query (property \"words\" limit \"lang:en\")"
    )))
}

impl Lowering<'_> {
    pub(super) fn add_search(
        &mut self,
        triple: &TriplePattern,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        let (results, arguments) =
            (self.lists.members(&triple.subject), self.lists.members(&triple.object));
        if results.len() > 5 {
            return invalid("has more than five results");
        }
        let mut options = TextOptions {
            properties: Vec::new(),
            language: None,
            limit: None,
            graphs: self.graph.graphs().clone(),
            is_per_graph: self.graph.slot().is_some(),
            wants_graph: results.len() > 3,
            wants_score: results.len() > 1,
        };
        let mut arguments = &arguments[..];
        while let [TermPattern::NamedNode(property), rest @ ..] = arguments {
            options.properties.push(self.terms.intern(property.into())?);
            arguments = rest;
        }
        let [search @ (TermPattern::Literal(_) | TermPattern::Variable(_)), settings @ ..] =
            arguments
        else {
            return invalid("has no words to search for");
        };
        if let (TermPattern::Variable(name), Some(TermPattern::Literal(next))) =
            (search, settings.first())
            && next.datatype() == xsd::STRING
            && !next.value().contains(':')
        {
            return invalid(format_args!("cannot take its property from the variable {name}"));
        }
        for setting in settings {
            let TermPattern::Literal(setting) = setting else {
                return invalid(format_args!("does not know the setting {setting}"));
            };
            self.apply_setting(setting, &mut options)?;
        }
        let mut places = [None; 7];
        for (place, term) in places.iter_mut().zip([search].into_iter().chain(&results)) {
            *place = Some(self.place(term, builder)?);
        }
        places[6] = self.graph.slot().map(Place::Slot);
        let slot = |position: usize| places[position].and_then(Place::slot);
        // A triple of the default graph has no graph to name.
        let (inputs, uncertain) =
            (slot(0).into_iter().collect(), slot(4).filter(|_| !options.is_per_graph));
        let relation = TextSearch::new(&self.env, places[0].and_then(Place::term), options)?;
        builder.push(ItemKind::Relation(RelationPattern {
            inputs,
            uncertain,
            ..RelationPattern::new(relation, places)
        }));
        Ok(())
    }

    fn apply_setting(
        &self,
        setting: &Literal,
        options: &mut TextOptions,
    ) -> Result<(), QueryError> {
        let is_number = setting.datatype() != xsd::STRING && setting.language().is_none();
        match setting.value().split_once(':') {
            // As in Jena, a limit that is not positive is none.
            None if is_number && let Ok(limit) = setting.value().parse::<i128>() => {
                options.limit = usize::try_from(limit).ok().filter(|&limit| limit > 0);
            }
            Some(("lang", tag)) => {
                options.language = Some(if tag == "none" { "" } else { tag }.to_owned())
            }
            Some(("graph", iri))
                if !options.is_per_graph
                    && let Some(graphs) = self.special_graphs(iri) =>
            {
                options.graphs = graphs
            }
            Some(("graph", iri)) => {
                let name = self.terms.intern(NamedNodeRef::new_unchecked(iri).into())?;
                let allowed =
                    if options.is_per_graph { &options.graphs } else { &self.dataset.named };
                let is_there = dataset::is_among(self.terms.snapshot(), allowed, name);
                options.graphs =
                    if is_there { GraphSet::One(name) } else { GraphSet::Several([].into()) };
            }
            Some(("highlight", _)) => return invalid("does not highlight matches"),
            _ => {
                return invalid(format_args!(
                    "does not know the setting {:.80}",
                    setting.to_string()
                ));
            }
        }
        Ok(())
    }
}
