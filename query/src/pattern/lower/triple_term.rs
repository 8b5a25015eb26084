//! Lowering a triple term in a pattern.

use oxrdf::Term;
use spargebra::term::{TermPattern, TriplePattern};

use super::Lowering;
use crate::QueryError;
use crate::pattern::block::Builder;
use crate::pattern::{ItemKind, RelationPattern};
use crate::relations::triple_term::TripleTerm;
use crate::slots::Place;

impl Lowering<'_> {
    /// A constant, or else a slot that a relation ties to the parts.
    pub(super) fn triple_term(
        &mut self,
        outermost: &TriplePattern,
        builder: &mut Builder,
    ) -> Result<Place, QueryError> {
        let (mut triple, mut parts) = (outermost, Vec::new());
        loop {
            parts.extend([
                self.place(&triple.subject, builder)?,
                self.named_place(&triple.predicate)?,
            ]);
            let TermPattern::Triple(inner) = &triple.object else { break };
            triple = inner;
        }
        parts.push(self.place(&triple.object, builder)?);
        if parts.iter().all(|part| part.term().is_some())
            && let Ok(constant) = oxrdf::Triple::try_from(outermost.clone())
        {
            return self.terms.intern(Term::from(constant).as_ref()).map(Place::Term);
        }
        let term = Place::Slot(self.hidden_slot());
        parts.insert(0, term);
        let relation =
            TripleTerm::new(&self.env, &Vec::from_iter(parts.iter().map(|part| part.term())));
        builder
            .push(ItemKind::Relation(RelationPattern::new(relation, parts.into_iter().map(Some))));
        Ok(term)
    }
}
