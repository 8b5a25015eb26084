//! The calls of geometry functions that the spatial index can serve.

use hopgrid_geometry::{Function as Geometric, Relation, Unit};
use spargebra::algebra::{Expression, Function};

use super::{Formula, Item, ItemKind, Triple};
use crate::slots::{Place, Slot};

fn call(expression: &Expression) -> Option<(&str, &[Expression])> {
    let Expression::FunctionCall(Function::Custom(iri), arguments) = expression else {
        return None;
    };
    Some((iri.as_str().strip_prefix(Geometric::NAMESPACE)?, arguments))
}

impl Formula {
    /// The relation and its operands, if it calls one that holds only where they share a point.
    pub(super) fn as_contact(&self) -> Option<(Relation, [Self; 2])> {
        let (name, [a, b]) = call(&self.expression).filter(|_| self.is_plain())? else {
            return None;
        };
        Some((
            Relation::named(name).filter(|one| one.needs_contact())?,
            [a, b].map(|side| self.part(side)),
        ))
    }

    /// The two sides of `a < b` or `a <= b`, in either direction, if the greater has no variable.
    pub(super) fn as_upper_bound(&self) -> Option<(Self, &Expression)> {
        use Expression as E;
        let (E::Less(lesser, greater)
        | E::LessOrEqual(lesser, greater)
        | E::Greater(greater, lesser)
        | E::GreaterOrEqual(greater, lesser)) = &self.expression
        else {
            return None;
        };
        (self.is_plain() && self.part(greater).mentions.is_empty())
            .then(|| (self.part(lesser), &**greater))
    }

    /// The unit and the operands, if its value is the distance between two geometries. It may be a
    /// variable that one of `items` binds to such a distance.
    pub(crate) fn as_distance<'a>(
        &self,
        items: impl Iterator<Item = &'a Item> + Clone,
    ) -> Option<(Unit, [Self; 2])> {
        if let Some(slot) = self.as_variable() {
            return definition(slot, items)?.as_distance(std::iter::empty());
        }
        let (unit, a, b) = match call(&self.expression).filter(|_| self.is_plain())? {
            ("metricDistance", [a, b]) => (Unit::METRE, a, b),
            ("distance", [a, b, Expression::NamedNode(unit)]) => {
                (Unit::named(unit.as_str()).ok()?, a, b)
            }
            ("distance", [a, b, Expression::Literal(unit)]) => {
                (Unit::named(unit.value()).ok()?, a, b)
            }
            _ => return None,
        };
        Some((unit, [a, b].map(|side| self.part(side))))
    }

    fn is_plain(&self) -> bool {
        self.is_pure && self.exists.is_empty()
    }

    /// The triple pattern among `items` that has it as its object, if it is a variable.
    pub(crate) fn as_object<'a>(
        &self,
        mut items: impl Iterator<Item = &'a Item>,
    ) -> Option<&'a Triple> {
        let object = Place::Slot(self.as_variable()?);
        items.find_map(|item| match &item.kind {
            ItemKind::Triple(triple) if triple.spo[2] == object => Some(triple),
            _ => None,
        })
    }
}

/// The expression that BIND gives a slot, if nothing else binds the slot, and nothing binds the
/// expression's variables anew afterwards.
fn definition<'a>(
    slot: Slot,
    items: impl Iterator<Item = &'a Item> + Clone,
) -> Option<&'a Formula> {
    let binders = Vec::from_iter(
        items.clone().enumerate().filter(|(_, item)| item.scope.maybe.contains(slot)),
    );
    let [(place, Item { kind: ItemKind::Bind(_, formula), .. })] = binders[..] else { return None };
    let is_final = |input: Slot| {
        items.clone().take(place).any(|item| item.scope.certain.contains(input))
            || !items.clone().skip(place).any(|item| item.scope.maybe.contains(input))
    };
    formula.mentions.iter().all(is_final).then_some(formula)
}
