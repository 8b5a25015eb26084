//! Lowering the filters and predicates that the spatial index serves.

use hopgrid_storage::{LiteralKind, TermId, TermView};

use super::Lowering;
use crate::QueryError;
use crate::expr::Expr;
use crate::pattern::block::Builder;
use crate::pattern::{Formula, ItemKind, RelationPattern};
use crate::relations::spatial::{SpatialFilter, SpatialIndex, SpatialTest};
use crate::relations::topology::{NAMESPACE, Topology};
use crate::slots::Place;

impl Lowering<'_> {
    /// Adds a relation that finds the geometries for a filter, if the index can. Tells whether it does
    /// all the filter's work.
    pub(super) fn add_spatial(
        &mut self,
        filter: &Formula,
        builder: &mut Builder,
    ) -> Result<bool, QueryError> {
        let Some((test, sides)) = self.spatial_test(filter, builder)? else { return Ok(false) };
        let triples = sides.each_ref().map(|side| side.as_object(builder.items()));
        let is_stored = triples.map(|triple| triple.is_some());
        if is_stored == [false; 2] || sides[0].mentions.intersects(&sides[1].mentions) {
            return Ok(false);
        }
        self.control.admit(f64::INFINITY)?;
        let index = SpatialIndex::of(&self.env)?;
        if triples
            .into_iter()
            .flatten()
            .any(|triple| index.misses_objects_of(triple, self.terms.snapshot()))
        {
            return Ok(false);
        }
        let (mut places, mut constant, mut computed) = ([None; 2], None, None);
        for ((side, place), is_stored) in sides.into_iter().zip(&mut places).zip(is_stored) {
            *place = Some(if side.mentions.is_empty() {
                let Some(id) = Expr::constant(&side.expression, &self.env)? else {
                    return Ok(false);
                };
                Place::Term(*constant.insert(id))
            } else if let Some(slot) = side.as_variable().filter(|_| is_stored) {
                Place::Slot(slot)
            } else {
                Place::Slot(computed.insert((self.hidden_slot(), side)).0)
            });
        }
        let inputs = computed.as_ref().map(|(_, side)| side.mentions.clone()).unwrap_or_default();
        // An input that several items may bind has its last value only when all of them have run.
        let binders =
            |slot| Vec::from_iter(builder.items().filter(|item| item.scope.maybe.contains(slot)));
        let is_unsure = |slot| matches!(&binders(slot)[..], all @ [_, _, ..] if all.iter().any(|item| !item.scope.certain.contains(slot)));
        if inputs.iter().any(is_unsure) {
            return Ok(false);
        }
        let may_come_later =
            inputs.iter().any(|slot| binders(slot).iter().any(|item| item.commutes()));
        let is_exact = computed.is_none() && matches!(test, SpatialTest::Related(_));
        let relation =
            SpatialFilter::new(&self.env, index, test, (triples, may_come_later), constant)?;
        builder.constrain(ItemKind::Relation(RelationPattern {
            inputs,
            computed,
            ..RelationPattern::new(relation, places)
        }));
        Ok(is_exact)
    }

    fn spatial_test(
        &self,
        filter: &Formula,
        builder: &Builder,
    ) -> Result<Option<(SpatialTest, [Formula; 2])>, QueryError> {
        if self.env.options.skips_spatial_index {
            return Ok(None);
        } else if let Some((relation, sides)) = filter.as_contact() {
            return Ok(Some((SpatialTest::Related(relation), sides)));
        }
        let Some((lesser, bound)) = filter.as_upper_bound() else { return Ok(None) };
        let Some((unit, sides)) = lesser.as_distance(builder.items()) else { return Ok(None) };
        Ok(
            match Expr::constant(bound, &self.env)?
                .and_then(|id| LiteralKind::of(self.terms.view(id)))
            {
                // The margin covers a bound that is a float, or a decimal between two doubles.
                Some((LiteralKind::Number, radius)) => {
                    Some((SpatialTest::Within(radius * (1.0 + 1e-6), unit), sides))
                }
                _ => None,
            },
        )
    }

    /// The relation that a predicate such as `geo:sfWithin` stands for.
    pub(super) fn topology(
        &self,
        subject: Place,
        predicate: TermId,
        object: Place,
    ) -> Result<Option<ItemKind>, QueryError> {
        let TermView::Iri { namespace, local } = self.terms.view(predicate) else {
            return Ok(None);
        };
        if !NAMESPACE.starts_with(namespace) && !namespace.starts_with(NAMESPACE) {
            return Ok(None);
        }
        let iri = [namespace, local].concat();
        let Some(relation) =
            iri.strip_prefix(NAMESPACE).and_then(hopgrid_geometry::Relation::named)
        else {
            return Ok(None);
        };
        let places =
            [subject, object].into_iter().chain(self.graph.slot().map(Place::Slot)).map(Some);
        let topology = Topology::new(&self.env, relation, predicate, &self.graph)?;
        Ok(topology.map(|topology| ItemKind::Relation(RelationPattern::new(topology, places))))
    }
}
