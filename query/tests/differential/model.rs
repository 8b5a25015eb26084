//! The oracle's copy of the data: numbered terms, and for each term the quads that it is in.

use std::cell::RefCell;
use std::convert::Infallible;

use foldhash::{HashMap, HashSet};
use oxrdf::{GraphName, Quad, Term};
use spareval::{InternalQuad, QueryableDataset};

#[derive(Default)]
pub(crate) struct Model {
    /// Each once.
    pub quads: Vec<Quad>,
    numbered: Vec<([usize; 3], Option<usize>)>,
    mentions: HashMap<usize, Vec<usize>>,
    terms: RefCell<(Vec<Term>, HashMap<Term, usize>)>,
}

pub(crate) fn graph_term(graph: &GraphName) -> Option<Term> {
    match graph {
        GraphName::NamedNode(iri) => Some(iri.clone().into()),
        GraphName::BlankNode(node) => Some(node.clone().into()),
        GraphName::DefaultGraph => None,
    }
}

impl Model {
    pub(crate) fn new(quads: impl IntoIterator<Item = Quad>) -> Self {
        let (mut model, mut seen) = (Self::default(), HashSet::default());
        for quad in quads {
            let terms =
                [quad.subject.clone().into(), quad.predicate.clone().into(), quad.object.clone()];
            let numbered = (
                terms.map(|term| model.number(term)),
                graph_term(&quad.graph_name).map(|term| model.number(term)),
            );
            if seen.insert(numbered) {
                for term in numbered.0 {
                    let mentions = model.mentions.entry(term).or_default();
                    if mentions.last() != Some(&model.quads.len()) {
                        mentions.push(model.quads.len());
                    }
                }
                model.numbered.push(numbered);
                model.quads.push(quad);
            }
        }
        model
    }

    fn number(&self, term: Term) -> usize {
        let (terms, numbers) = &mut *self.terms.borrow_mut();
        *numbers.entry(term).or_insert_with_key(|term| {
            terms.push(term.clone());
            terms.len() - 1
        })
    }
}

impl<'a> QueryableDataset<'a> for &'a Model {
    type InternalTerm = usize;
    type Error = Infallible;

    /// No `graph` means any named one.
    fn internal_quads_for_pattern(
        &self,
        subject: Option<&usize>,
        predicate: Option<&usize>,
        object: Option<&usize>,
        graph: Option<Option<&usize>>,
    ) -> impl Iterator<Item = Result<InternalQuad<usize>, Infallible>> + use<'a> {
        let candidates = match subject.or(object).or(predicate) {
            Some(term) => self.mentions.get(term).cloned().unwrap_or_default(),
            None => (0..self.numbered.len()).collect(),
        };
        let (model, wanted, graph) = (
            *self,
            [subject.copied(), predicate.copied(), object.copied()],
            graph.map(|graph| graph.copied()),
        );
        candidates.into_iter().filter_map(move |position| {
            let ([subject, predicate, object], graph_name) = model.numbered[position];
            let matches = wanted[0].unwrap_or(subject) == subject
                && wanted[1].unwrap_or(predicate) == predicate
                && wanted[2].unwrap_or(object) == object
                && graph.map_or(graph_name.is_some(), |graph| graph == graph_name);
            matches.then_some(Ok(InternalQuad { subject, predicate, object, graph_name }))
        })
    }

    fn internalize_term(&self, term: Term) -> Result<usize, Infallible> {
        Ok(self.number(term))
    }

    fn externalize_term(&self, term: usize) -> Result<Term, Infallible> {
        Ok(self.terms.borrow().0[term].clone())
    }
}
