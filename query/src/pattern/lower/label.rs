//! Lowering `SERVICE wikibase:label`.
//!
//! Wherever it stands in its group, it runs after the rest, so that it sees what OPTIONALs bind. Only a
//! BIND or a FILTER that reads a label makes that label come sooner.

use std::sync::Arc;

use oxrdf::{NamedNodeRef, Variable};
use spargebra::algebra::GraphPattern as Algebra;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::Lowering;
use crate::QueryError;
use crate::pattern::block::Builder;
use crate::pattern::{ItemKind, RelationPattern};
use crate::relations::label::{Choice, Label};
use crate::slots::{Place, Slot};
use crate::syntax::{LABEL_ENDINGS, LABEL_SERVICE, label_request};

const PARAMETERS: &str = "http://www.bigdata.com/rdf#serviceParam";
const LANGUAGE: &str = "http://wikiba.se/ontology#language";

/// A variable that is yet to be filled.
pub(super) struct WantedLabel {
    subject: TermPattern,
    target: Slot,
    label: Label,
}

/// What is inside the call of the label service that one link of a group makes, if it makes one.
pub(super) fn call(link: &Algebra) -> Option<&Algebra> {
    let service = match link {
        Algebra::Join { right, .. } | Algebra::LeftJoin { right, expression: None, .. } => right,
        first => first,
    };
    match service {
        Algebra::Service { name: NamedNodePattern::NamedNode(name), inner, .. }
            if name.as_str() == LABEL_SERVICE =>
        {
            Some(inner)
        }
        _ => None,
    }
}

fn invalid(problem: &str) -> QueryError {
    QueryError::Invalid(format!(
        "SERVICE wikibase:label {problem}; it takes bd:serviceParam wikibase:language \"en,de\", and \
         optionally patterns such as ?item rdfs:label ?name"
    ))
}

/// The languages that the parameters list. Wikidata's own page puts the reader's in place of
/// `[AUTO_LANGUAGE]`, which here adds English to the end.
fn languages(parameters: &[&TriplePattern]) -> Result<Arc<[String]>, QueryError> {
    let lists = parameters.iter().filter_map(|triple| match (&triple.predicate, &triple.object) {
        (NamedNodePattern::NamedNode(name), TermPattern::Literal(list))
            if name.as_str() == LANGUAGE =>
        {
            Some(list.value())
        }
        _ => None,
    });
    let mut tags = Vec::from_iter(
        lists.flat_map(|list| list.split(',')).map(|tag| tag.trim().to_ascii_lowercase()),
    );
    if tags.is_empty() {
        return Err(invalid("has no list of languages"));
    } else if tags.iter().any(|tag| tag == "[auto_language]") {
        tags.push("en".to_owned());
    }
    Ok(tags.into())
}

impl Lowering<'_> {
    /// Adds the variables that one call fills to `wanted`. A call that has patterns fills only theirs.
    pub(super) fn want_labels(
        &mut self,
        call: &Algebra,
        wanted: &mut Vec<WantedLabel>,
    ) -> Result<(), QueryError> {
        let Some((Algebra::Bgp { patterns }, names)) = label_request(call) else {
            return Err(invalid("holds more than triple patterns"));
        };
        let is_parameter = |triple: &&TriplePattern| matches!(&triple.subject, TermPattern::NamedNode(name) if name.as_str() == PARAMETERS);
        let (parameters, patterns): (Vec<_>, Vec<_>) = patterns.iter().partition(is_parameter);
        let languages = languages(&parameters)?;
        let mut want = |subject: TermPattern, property: &str, target: &Variable| {
            self.account()?;
            let choice = match LABEL_ENDINGS.iter().find(|(_, known)| *known == property) {
                Some(("Label", _)) => Choice::Label,
                Some(("AltLabel", _)) => Choice::Aliases,
                _ => Choice::First,
            };
            let property = self.terms.intern(NamedNodeRef::new_unchecked(property).into())?;
            let label = Label {
                property,
                choice,
                languages: Arc::clone(&languages),
                graphs: self.graph.graphs().clone(),
            };
            wanted.push(WantedLabel { subject, target: self.slot(target), label });
            Ok::<(), QueryError>(())
        };
        for name in names.filter(|_| patterns.is_empty()) {
            let split = |(ending, property)| Some((name.strip_suffix(ending)?, property));
            if let Some((subject, property)) = LABEL_ENDINGS.into_iter().find_map(split) {
                want(
                    Variable::new_unchecked(subject).into(),
                    property,
                    &Variable::new_unchecked(name),
                )?;
            }
        }
        patterns.into_iter().try_for_each(|triple| match (&triple.predicate, &triple.object) {
            (NamedNodePattern::NamedNode(property), TermPattern::Variable(target)) => {
                want(triple.subject.clone(), property.as_str(), target)
            }
            _ => Err(invalid("has a pattern without a property, or without a variable to fill")),
        })
    }

    /// Fills those of the `wanted` variables that the next link of a group reads.
    pub(super) fn add_labels_for(
        &mut self,
        link: &Algebra,
        wanted: &mut Vec<WantedLabel>,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        if let Algebra::Extend { variable, .. } = link {
            let bound = self.slot(variable);
            wanted.retain(|one| one.target != bound);
        }
        let (Algebra::Extend { expression, .. } | Algebra::Filter { expr: expression, .. }) = link
        else {
            return Ok(());
        };
        let read = self.formula(expression)?.mentions;
        self.add_labels(wanted.extract_if(.., |one| read.contains(one.target)), builder)
    }

    pub(super) fn add_labels(
        &mut self,
        wanted: impl IntoIterator<Item = WantedLabel>,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        for WantedLabel { subject, target, label } in wanted {
            if matches!(&subject, TermPattern::Variable(name) if !self.variables.contains_key(name))
            {
                continue;
            }
            let subject = self.place(&subject, builder)?;
            let pattern = RelationPattern {
                inputs: subject.slot().into_iter().collect(),
                uncertain: Some(target),
                ..RelationPattern::new(label, [Some(subject), Some(Place::Slot(target))])
            };
            builder
                .push(ItemKind::Lateral(Builder::around(&self.graph, ItemKind::Relation(pattern))));
        }
        Ok(())
    }
}
