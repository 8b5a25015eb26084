//! The compiled tree of an expression, and its evaluation on one row.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashSet;
use hopgrid_storage::{TermId, TermView};
use memchr::memmem::Finder;
use spargebra::algebra::Function;

use super::cast::Cast;
use super::compare::{self, Relation};
use super::meter::Meter;
use super::number::{Number, Operator};
use super::regex::{Pattern, PatternCache};
use super::value::{Text, Value};
use super::{Environment, functions};

/// Runs `f` with enough stack for the levels of a tree up to its next [`Node::Deep`].
pub(super) fn with_stack<T>(f: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 4 << 20, f)
}

/// Chains of one operator are flat, so the tree is only as deep as the query's brackets.
pub(super) enum Node {
    /// Always a type error, as a variable that nothing binds is.
    Error,
    /// A term, with its value if that takes parsing.
    Constant(TermId, Option<Value<'static>>),
    Column(usize),
    Bound(usize),
    /// `isIRI`, `isBlank` or `isLiteral` of a column. For most terms the id tells.
    Is(Class, usize),
    Not(Box<Node>),
    /// `||` when `decisive` is true, `&&` when it is false.
    Logic {
        decisive: bool,
        operands: Vec<Node>,
    },
    Equal(Box<[Node; 2]>),
    SameTerm(Box<[Node; 2]>),
    Order(Relation, Box<[Node; 2]>),
    In(Box<Membership>),
    Arithmetic(Box<Node>, Vec<(Operator, Node)>),
    Plus(Box<Node>),
    Minus(Box<Node>),
    If(Box<[Node; 3]>),
    Coalesce(Vec<Node>),
    Cast(Cast, Box<Node>),
    Call(Function, Vec<Node>),
    #[cfg(feature = "geo")]
    Geometric(hopgrid_geometry::Function, Vec<Node>),
    /// `STRSTARTS` with a constant prefix. Among sorted strings it is a range of ids.
    Prefix {
        text: Box<Node>,
        prefix: Box<str>,
        ids: Range<u32>,
    },
    /// `CONTAINS` with a constant needle.
    Contains(Box<Node>, Box<Finder<'static>>),
    /// `REGEX` with a constant pattern.
    Matches(Box<Node>, Box<Pattern>),
    /// `REPLACE` with a constant pattern: the text and the replacement.
    Replace(Box<[Node; 2]>, Box<Pattern>),
    /// Stands every few levels of a deep tree, to grow the stack.
    Deep(Box<Node>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Iri,
    Blank,
    Literal,
}

/// `IN`.
pub(super) struct Membership {
    pub needle: Node,
    pub list: Vec<Node>,
    /// The list's ids, if it holds only IRIs and strings. Those equal nothing but themselves.
    pub ids: Option<HashSet<TermId>>,
}

/// What one thread keeps from row to row.
#[derive(Default)]
pub(super) struct Caches {
    pub patterns: PatternCache,
    #[cfg(feature = "geo")]
    pub geometries: super::Geometries,
}

/// One row, and the state of the thread that evaluates it.
pub(super) struct Row<'r, 't> {
    pub env: &'r Environment<'t>,
    pub columns: &'r [Vec<TermId>],
    pub index: usize,
    pub meter: Meter,
    pub caches: &'r mut Caches,
    /// Tells this batch from all others, once `BNODE` has needed to.
    pub batch: Option<u128>,
}

impl<'t> Row<'_, 't> {
    #[inline]
    fn id(&self, column: usize) -> Option<TermId> {
        self.columns.get(column)?.get(self.index).copied().filter(|id| !id.is_none())
    }

    /// The value of `node` as written. `None`, here and below, is a type error.
    #[inline]
    pub(super) fn value(&mut self, node: &Node) -> Option<Value<'t>> {
        match node {
            Node::Column(column) => self.id(*column).map(Value::Stored),
            Node::Constant(id, _) => Some(Value::Stored(*id)),
            _ => self.compute(node),
        }
    }

    /// The value of `node`, for an operator that does not care how it is spelled.
    #[inline]
    fn operand(&mut self, node: &Node) -> Option<Value<'t>> {
        match node {
            Node::Constant(_, Some(value)) => Some(value.clone()),
            _ => self.value(node),
        }
    }

    pub(super) fn parsed(&mut self, node: &Node) -> Option<Value<'t>> {
        Some(self.operand(node)?.parsed(self.env.terms))
    }

    pub(super) fn number(&mut self, node: &Node) -> Option<Number> {
        match self.parsed(node)? {
            Value::Number(n) => Some(n),
            _ => None,
        }
    }

    /// A string, with or without a language. Reading it is accounted for.
    #[inline]
    pub(super) fn text(&mut self, node: &Node) -> Option<Text<'t>> {
        let Value::Text(text) = self.value(node)?.decoded(self.env.terms) else { return None };
        self.meter.spend(text.value.len())?;
        Some(text)
    }

    /// A string without a language.
    pub(super) fn string(&mut self, node: &Node) -> Option<Cow<'t, str>> {
        self.text(node).filter(|text| text.language.is_none()).map(|text| text.value)
    }

    fn compute(&mut self, node: &Node) -> Option<Value<'t>> {
        match node {
            Node::Error => None,
            Node::Column(_) | Node::Constant(..) => self.value(node),
            Node::Arithmetic(first, rest) => self.arithmetic(first, rest),
            Node::Plus(operand) => self.number(operand).map(Value::Number),
            Node::Minus(operand) => self.number(operand)?.negate().map(Value::Number),
            Node::If(operands) => {
                let [condition, then, otherwise] = &**operands;
                let branch = if self.test(condition)? { then } else { otherwise };
                self.value(branch)
            }
            Node::Coalesce(operands) => operands.iter().find_map(|operand| self.value(operand)),
            Node::Cast(cast, operand) => cast.apply(self.operand(operand)?, self.env.terms),
            Node::Call(function, arguments) => functions::call(self, function, arguments),
            #[cfg(feature = "geo")]
            Node::Geometric(function, arguments) => {
                functions::geometric::call(self, *function, arguments)
            }
            Node::Replace(operands, pattern) => {
                let (text, replacement) = (self.text(&operands[0])?, self.string(&operands[1])?);
                pattern.replace(text, &replacement, &mut self.meter).map(Value::Text)
            }
            Node::Deep(inner) => with_stack(|| self.value(inner)),
            Node::Bound(_)
            | Node::Is(..)
            | Node::Not(_)
            | Node::Logic { .. }
            | Node::Equal(_)
            | Node::SameTerm(_)
            | Node::Order(..)
            | Node::In(_)
            | Node::Prefix { .. }
            | Node::Contains(..)
            | Node::Matches(..) => self.test(node).map(Value::Boolean),
        }
    }

    /// The effective boolean value of `node`.
    pub(super) fn test(&mut self, node: &Node) -> Option<bool> {
        let terms = self.env.terms;
        match node {
            Node::Bound(column) => Some(self.id(*column).is_some()),
            Node::Is(class, column) => {
                let id = self.id(*column)?;
                let is_literal = compare::is_literal(id, terms);
                if is_literal || *class == Class::Literal {
                    return Some(is_literal && *class == Class::Literal && !terms.is_triple(id));
                }
                Some(matches!(terms.view(id), TermView::Blank(_)) == (*class == Class::Blank))
            }
            Node::Not(operand) => self.test(operand).map(|truth| !truth),
            Node::Logic { decisive, operands } => {
                decide(*decisive, operands.iter().map(|operand| self.test(operand)))
            }
            Node::Equal(pair) => {
                compare::equals(self.operand(&pair[0])?, self.operand(&pair[1])?, terms)
            }
            Node::SameTerm(pair) => {
                Some(compare::same_term(self.value(&pair[0])?, self.value(&pair[1])?, terms))
            }
            Node::Order(relation, pair) => {
                compare::holds(*relation, self.operand(&pair[0])?, self.operand(&pair[1])?, terms)
            }
            Node::In(membership) => self.is_member(membership),
            Node::Prefix { text, prefix, ids } => self.starts_with(text, prefix, ids),
            Node::Contains(text, needle) => {
                Some(needle.find(self.text(text)?.value.as_bytes()).is_some())
            }
            Node::Matches(text, pattern) => {
                pattern.is_match(&self.text(text)?.value, &mut self.meter)
            }
            _ => self.operand(node)?.truth(terms),
        }
    }

    fn starts_with(&mut self, text: &Node, prefix: &str, ids: &Range<u32>) -> Option<bool> {
        let terms = self.env.terms;
        // An IRI is tested in its two pieces, which spares joining them.
        if let Node::Call(Function::Str, arguments) = text
            && let [Node::Column(column)] = arguments[..]
            && let TermView::Iri { namespace, local } = terms.view(self.id(column)?)
        {
            let rest = prefix.strip_prefix(namespace);
            return Some(
                rest.map_or_else(|| namespace.starts_with(prefix), |rest| local.starts_with(rest)),
            );
        }
        match self.value(text)? {
            Value::Stored(id) if compare::is_sorted_string(id, terms) => {
                Some(ids.contains(&id.get()))
            }
            value => match value.decoded(terms) {
                Value::Text(text) => Some(text.value.starts_with(prefix)),
                _ => None,
            },
        }
    }

    fn is_member(&mut self, Membership { needle, list, ids }: &Membership) -> Option<bool> {
        let terms = self.env.terms;
        let needle = self.value(needle)?;
        if let (Some(ids), &Value::Stored(id)) = (ids, &needle) {
            if ids.contains(&id) {
                return Some(true);
            }
            // Against a literal of unknown value, a string in the list makes an error.
            if !compare::is_literal(id, terms)
                || !matches!(needle.clone().parsed(terms), Value::Typed { .. })
            {
                return Some(false);
            }
        }
        let needle = needle.parsed(terms);
        let size = needle.heap_size();
        let equals = |item| {
            self.meter.spend(size)?;
            compare::equals(needle.clone(), self.operand(item)?, terms)
        };
        decide(true, list.iter().map(equals))
    }

    fn arithmetic(&mut self, first: &Node, rest: &[(Operator, Node)]) -> Option<Value<'t>> {
        rest.iter().try_fold(self.parsed(first)?, |left, (operator, right)| {
            let right = self.parsed(right)?;
            // The time that long numbers take grows with the square of their size.
            if let size @ 1.. = left.heap_size() + right.heap_size() {
                self.meter.spend(size.saturating_mul(size))?;
            }
            match (&left, *operator, &right) {
                (Value::Number(a), _, Value::Number(b)) => a.apply(*operator, b).map(Value::Number),
                (Value::Temporal(a), Operator::Divide, Value::Temporal(b)) => {
                    a.ratio(b).map(Value::Number)
                }
                (Value::Temporal(a), _, Value::Temporal(b)) => {
                    a.apply(*operator, b).map(Value::Temporal)
                }
                (Value::Temporal(duration), _, Value::Number(n))
                | (Value::Number(n), Operator::Multiply, Value::Temporal(duration)) => {
                    duration.scale(*operator, n).map(Value::Temporal)
                }
                _ => None,
            }
        })
    }
}

/// SPARQL's three-valued logic: one `decisive` operand outweighs any error.
pub(super) fn decide(decisive: bool, operands: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut outcome = Some(!decisive);
    for operand in operands {
        match operand {
            Some(truth) if truth == decisive => return operand,
            Some(_) => {}
            None => outcome = None,
        }
    }
    outcome
}
