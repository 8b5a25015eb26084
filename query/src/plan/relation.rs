//! Planning a pattern whose matches are computed.

use super::Planner;
use super::builder::PipelineBuilder;
use crate::QueryError;
use crate::operators::Solve;
use crate::pattern::{RelationPattern, Scope};
use crate::slots::Slots;

/// A step's description gives so many characters of each term.
const MOST_PER_TERM: usize = 120;

impl Planner<'_> {
    pub(super) fn relation(
        &mut self,
        builder: &mut PipelineBuilder,
        pattern: &RelationPattern,
        scope: &Scope,
        fanout: f64,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if let Some((slot, formula)) = &pattern.computed {
            self.bind(builder, formula, *slot, &(needed | &scope.mentions).with(*slot))?;
        }
        let positions =
            pattern.places.iter().map(|place| Some(builder.position((*place)?))).collect();
        let labels = pattern
            .places
            .iter()
            .flatten()
            .map(|&place| format!("{:.MOST_PER_TERM$}", self.label_place(place)));
        let detail = labels.collect::<Vec<_>>().join(" ");
        builder.bind(&scope.maybe, false);
        builder.bind(&scope.certain, true);
        builder.push(
            Solve { relation: pattern.relation.clone(), positions },
            detail,
            fanout,
            needed,
        );
        Ok(())
    }
}
