//! New blank nodes for those that a request or another host has labelled.

use foldhash::HashMap;
use oxrdf::{BlankNode, NamedOrBlankNode, Term};

/// Gives each label one node that no store has.
#[derive(Default)]
pub(crate) struct FreshBlanks(HashMap<BlankNode, BlankNode>);

impl FreshBlanks {
    fn node(&mut self, label: &BlankNode) -> BlankNode {
        self.0.entry(label.clone()).or_default().clone()
    }

    /// The subject with its new node, if it is a blank one.
    pub(crate) fn in_subject(&mut self, subject: &NamedOrBlankNode) -> Option<NamedOrBlankNode> {
        let NamedOrBlankNode::BlankNode(label) = subject else { return None };
        Some(self.node(label).into())
    }

    /// The term with its new nodes, if it can have any.
    pub(crate) fn in_term(&mut self, term: &Term) -> Option<Term> {
        match term {
            Term::BlankNode(label) => Some(self.node(label).into()),
            #[cfg(feature = "rdf-12")]
            Term::Triple(triple) => {
                let subject =
                    self.in_subject(&triple.subject).unwrap_or_else(|| triple.subject.clone());
                let object = self.in_term(&triple.object).unwrap_or_else(|| triple.object.clone());
                Some(oxrdf::Triple::new(subject, triple.predicate.clone(), object).into())
            }
            _ => None,
        }
    }
}
