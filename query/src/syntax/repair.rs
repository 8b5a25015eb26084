//! Repairs the tree that `spargebra` builds from the plain form.
//!
//! The pre-scan spells some constructs in another way to get them past `spargebra`, and this pass
//! puts them back. It also balances chains of associative operators. `spargebra` makes a chain as
//! deep as it is long, so that a query with some tens of thousands of `||` or `UNION` would
//! overflow the stack of any later walk of the tree.

use std::mem::{replace, take};
use std::ops::ControlFlow::{self, Break, Continue};

use foldhash::{HashMap, HashSet};
use oxrdf::Variable;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression,
    PropertyPathExpression as Path,
};

use super::literals;
use crate::expr::is_custom_aggregate;

/// The plain form calls some built-in functions by IRIs that start with this.
pub(super) const CALL_PREFIX: &str = "x-hopgrid:";
/// The plain form puts this IRI in a negated property set that is empty.
pub(super) const NOTHING: &str = "x-hopgrid:nothing";

pub(super) fn repair(pattern: &mut GraphPattern) {
    Repairer::default().pattern(pattern);
}

/// Puts the columns of `SELECT *` in their order of appearance, where `spargebra` sorts them.
pub(super) fn order_columns(pattern: &mut GraphPattern, names: &[&str]) {
    if let Some(variables) = columns(pattern)
        && !variables.iter().map(Variable::as_str).eq(names.iter().copied())
    {
        let positions: HashMap<&str, usize> = names.iter().copied().zip(0..).collect();
        variables.sort_by_key(|variable| positions.get(variable.as_str()).copied());
    }
}

/// Lets a template read the variables that the label service fills, which are in no pattern.
pub(super) fn project_labels(
    pattern: &mut GraphPattern,
    template: &[spargebra::term::TriplePattern],
) {
    let Some(variables) = columns(pattern) else { return };
    let mut known: HashSet<_> = variables.iter().cloned().collect();
    for triple in template {
        if let spargebra::term::TermPattern::Variable(object) = &triple.object
            && super::LABEL_ENDINGS.iter().any(|(ending, _)| object.as_str().ends_with(ending))
            && known.insert(object.clone())
        {
            variables.push(object.clone());
        }
    }
}

/// The variables of the outermost projection.
fn columns(mut pattern: &mut GraphPattern) -> Option<&mut Vec<Variable>> {
    while let GraphPattern::Slice { inner, .. }
    | GraphPattern::Distinct { inner }
    | GraphPattern::Reduced { inner } = pattern
    {
        pattern = inner;
    }
    if let GraphPattern::Project { variables, .. } = pattern { Some(variables) } else { None }
}

/// Takes a chain apart, repairs its operands, and joins them in the same order as a balanced tree.
fn balance<T>(
    chain: T,
    split: impl Fn(T) -> ControlFlow<T, (T, T)>,
    join: impl Fn(Box<T>, Box<T>) -> T,
    mut repair: impl FnMut(&mut T),
) -> Option<T> {
    let (mut pending, mut operands) = (vec![chain], Vec::new());
    while let Some(next) = pending.pop() {
        match split(next) {
            Continue((left, right)) => pending.extend([right, left]),
            Break(mut operand) => {
                repair(&mut operand);
                operands.push(operand);
            }
        }
    }
    while operands.len() > 1 {
        let mut level = take(&mut operands).into_iter();
        while let Some(left) = level.next() {
            operands.push(match level.next() {
                Some(right) => join(Box::new(left), Box::new(right)),
                None => left,
            });
        }
    }
    operands.pop()
}

#[derive(Default)]
struct Repairer {
    /// This is `Some` inside the expressions of a run of `Extend`s. It then holds the variable that
    /// identifies their solution, once a `BNODE(name)` has needed one.
    solution: Option<Option<Variable>>,
}

impl Repairer {
    fn pattern(&mut self, pattern: &mut GraphPattern) {
        let outer = self.solution.take();
        stacker::maybe_grow(64 << 10, 1 << 20, || self.pattern_parts(pattern));
        self.solution = outer;
    }

    fn pattern_parts(&mut self, pattern: &mut GraphPattern) {
        use GraphPattern as P;
        match pattern {
            P::Bgp { patterns } => literals::restore_triples(patterns),
            P::Values { bindings, .. } => {
                bindings.iter_mut().flatten().flatten().for_each(literals::restore_ground_term);
            }
            P::Path { subject, path, object } => {
                [subject, object].into_iter().for_each(literals::restore_term);
                repair_path(path);
            }
            P::Union { .. } => {
                let split = |pattern| match pattern {
                    P::Union { left, right } => Continue((*left, *right)),
                    other => Break(other),
                };
                let join = |left, right| P::Union { left, right };
                *pattern = balance(take(pattern), split, join, |branch| self.pattern(branch))
                    .unwrap_or_default();
            }
            P::Join { left, right } | P::Lateral { left, right } | P::Minus { left, right } => {
                self.pattern(left);
                self.pattern(right);
            }
            P::LeftJoin { left, right, expression } => {
                self.pattern(left);
                self.pattern(right);
                expression.iter_mut().for_each(|expression| self.expression(expression));
            }
            P::Filter { expr, inner } => {
                self.expression(expr);
                self.pattern(inner);
            }
            P::Extend { .. } => self.extensions(pattern),
            P::OrderBy { inner, expression } => {
                self.pattern(inner);
                for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                    self.expression(key);
                }
            }
            P::Group { inner, aggregates, .. } => {
                self.pattern(inner);
                for (_, aggregate) in aggregates {
                    if let AggregateExpression::FunctionCall { name, expr, .. } = aggregate {
                        if let Expression::FunctionCall(Function::Custom(iri), arguments) = expr
                            && is_custom_aggregate(iri.as_str())
                            && let Some(argument) = arguments.pop()
                        {
                            *name = AggregateFunction::Custom(iri.clone());
                            *expr = argument;
                        }
                        self.expression(expr);
                    }
                }
            }
            P::Service { inner, .. }
            | P::Graph { inner, .. }
            | P::Project { inner, .. }
            | P::Distinct { inner }
            | P::Reduced { inner }
            | P::Slice { inner, .. } => self.pattern(inner),
        }
    }

    /// `BNODE(name)` must give one node per name and solution, across all the expressions that
    /// extend that solution. They are evaluated apart, so a hidden fresh node tells them which
    /// solution they are on.
    fn extensions(&mut self, mut pattern: &mut GraphPattern) {
        self.solution = Some(None);
        while let GraphPattern::Extend { inner, expression, .. } = pattern {
            self.expression(expression);
            pattern = inner;
        }
        self.pattern(pattern);
        if let Some(Some(variable)) = self.solution.take() {
            let expression = Expression::FunctionCall(Function::BNode, Vec::new());
            *pattern =
                GraphPattern::Extend { inner: Box::new(take(pattern)), variable, expression };
        }
    }

    fn expression(&mut self, expression: &mut Expression) {
        stacker::maybe_grow(64 << 10, 1 << 20, || self.expression_parts(expression));
    }

    fn expression_parts(&mut self, expression: &mut Expression) {
        use Expression as E;
        let error = || E::Coalesce(Vec::new());
        match expression {
            E::NamedNode(_) | E::Variable(_) | E::Bound(_) => {}
            E::Literal(literal) => literals::restore(literal),
            E::Or(..) | E::And(..) => {
                let is_or = matches!(expression, E::Or(..));
                let split = |expression| match (expression, is_or) {
                    (E::Or(a, b), true) | (E::And(a, b), false) => Continue((*a, *b)),
                    (other, _) => Break(other),
                };
                let (chain, join) =
                    (replace(expression, error()), if is_or { E::Or } else { E::And });
                *expression = balance(chain, split, join, |operand| self.expression(operand))
                    .unwrap_or_else(error);
            }
            E::Equal(a, b)
            | E::SameTerm(a, b)
            | E::Greater(a, b)
            | E::GreaterOrEqual(a, b)
            | E::Less(a, b)
            | E::LessOrEqual(a, b)
            | E::Add(a, b)
            | E::Subtract(a, b)
            | E::Multiply(a, b)
            | E::Divide(a, b) => [a, b].into_iter().for_each(|operand| self.expression(operand)),
            E::If(a, b, c) => [a, b, c].into_iter().for_each(|operand| self.expression(operand)),
            E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => self.expression(a),
            E::In(needle, list) => {
                list.iter_mut().chain([&mut **needle]).for_each(|item| self.expression(item))
            }
            E::Exists(pattern) => self.pattern(pattern),
            E::Coalesce(list) => {
                list.iter_mut().for_each(|item| self.expression(item));
                if let [only] = &mut list[..] {
                    *expression = replace(only, error());
                }
            }
            E::FunctionCall(function, arguments) => {
                arguments.iter_mut().for_each(|argument| self.expression(argument));
                let name = match &*function {
                    Function::Custom(iri) => iri.as_str().strip_prefix(CALL_PREFIX),
                    _ => None,
                };
                match (name, &mut arguments[..]) {
                    (Some("NOT"), [operand]) => {
                        *expression = E::Not(Box::new(replace(operand, error())))
                    }
                    (Some("REGEX"), [_, _] | [_, _, _]) => *function = Function::Regex,
                    (Some("SUBSTR"), [_, _] | [_, _, _]) => *function = Function::SubStr,
                    (Some("REPLACE"), [_, _, _] | [_, _, _, _]) => *function = Function::Replace,
                    (None, [_]) if *function == Function::BNode => {
                        let fresh =
                            || Variable::new_unchecked(format!("s{:x}", fastrand::u128(..)));
                        let solution = self
                            .solution
                            .as_mut()
                            .map(|variable| variable.get_or_insert_with(fresh));
                        arguments.extend(solution.map(|variable| E::Variable(variable.clone())));
                    }
                    _ => {}
                }
            }
        }
    }
}

fn repair_path(path: &mut Path) {
    let any = || Path::NegatedPropertySet(Vec::new());
    stacker::maybe_grow(64 << 10, 1 << 20, || match path {
        Path::NamedNode(_) => {}
        Path::NegatedPropertySet(members) => members.retain(|member| member.as_str() != NOTHING),
        Path::Reverse(inner)
        | Path::ZeroOrMore(inner)
        | Path::OneOrMore(inner)
        | Path::ZeroOrOne(inner) => {
            repair_path(inner);
        }
        Path::Sequence(first, second) => {
            [first, second].into_iter().for_each(|step| repair_path(step))
        }
        Path::Alternative(..) => {
            let split = |path| match path {
                Path::Alternative(a, b) => Continue((*a, *b)),
                other => Break(other),
            };
            *path = balance(replace(path, any()), split, Path::Alternative, repair_path)
                .unwrap_or_else(any);
        }
    });
}
