//! How the steps of a plan are described in reports.

use hopgrid_storage::{Direction, GraphSet};

use super::Planner;
use crate::exec::with_stack;
use crate::pattern::{Active, Formula, PathPattern, Route, Triple};
use crate::slots::{Place, Slot};

impl Planner<'_> {
    /// Variables by their names, and the slots that no query names as `?#` and their number.
    pub(super) fn label_slots(&self, slots: impl IntoIterator<Item = Slot>) -> String {
        slots
            .into_iter()
            .map(|slot| self.label_place(Place::Slot(slot)))
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub(super) fn label_place(&self, place: Place) -> String {
        match place {
            Place::Term(term) => self.env.terms.view(term).to_string(),
            Place::Slot(slot) if self.names[slot].is_empty() => format!("?#{slot}"),
            Place::Slot(slot) => self.names[slot].clone(),
        }
    }

    pub(super) fn label_formula(&self, formula: &Formula) -> String {
        let unnamed = formula.slots.iter().filter(|&(_, &slot)| self.names[slot].is_empty());
        unnamed.fold(formula.expression.to_string(), |text, (variable, &slot)| {
            text.replace(&variable.to_string(), &self.label_slots([slot]))
        })
    }

    pub(super) fn label_triple(&self, triple: &Triple) -> String {
        self.in_graph(&triple.graph, triple.spo.map(|place| self.label_place(place)).join(" "))
    }

    pub(super) fn label_path(&self, path: &PathPattern) -> String {
        let words = [
            self.label_place(path.subject),
            self.label_route(&path.route),
            self.label_place(path.object),
        ];
        self.in_graph(&path.graph, words.join(" "))
    }

    fn in_graph(&self, graph: &Active, pattern: String) -> String {
        let name = match *graph {
            Active::Graph(GraphSet::One(name)) if !name.is_none() => Place::Term(name),
            Active::Variable(slot, _) => Place::Slot(slot),
            Active::Graph(_) => return pattern,
        };
        format!("GRAPH {} {{ {pattern} }}", self.label_place(name))
    }

    fn label_route(&self, route: &Route) -> String {
        let link = |predicate, direction| {
            let inverse = if direction == Direction::In { "^" } else { "" };
            format!("{inverse}{}", self.label_place(Place::Term(predicate)))
        };
        let all = |routes: &[Route], between: &str| {
            let labels: Vec<String> = routes.iter().map(|route| self.label_route(route)).collect();
            format!("({})", labels.join(between))
        };
        with_stack(|| match route {
            Route::Link(predicate, direction) => link(*predicate, *direction),
            Route::Except(predicates, direction) => {
                format!(
                    "!({})",
                    predicates.iter().map(|&p| link(p, *direction)).collect::<Vec<_>>().join("|")
                )
            }
            Route::Sequence(legs) => all(legs, "/"),
            Route::Either(routes) => all(routes, "|"),
            Route::Closure { route, zero, many } => {
                let sign = if !many {
                    '?'
                } else if *zero {
                    '*'
                } else {
                    '+'
                };
                format!("{}{sign}", self.label_route(route))
            }
        })
    }
}
