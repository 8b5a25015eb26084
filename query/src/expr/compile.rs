//! From the algebra's expressions to trees that are quick to evaluate.

use std::cmp::Ordering;
use std::sync::OnceLock;

use hopgrid_storage::{TermId, TermView};
use memchr::memmem::Finder;
use oxrdf::Variable;
use spargebra::algebra::{Expression, Function};

use super::cast::Cast;
use super::kernel::simple_string;
use super::meter::Meter;
use super::node::{Caches, Class, Membership, Node, Row, with_stack};
use super::number::Operator;
use super::prefilter::Prefilter;
use super::regex::Pattern;
use super::value::Value;
use super::{Environment, Evaluator};
use crate::QueryError;

/// The levels of a tree between two checks of the stack.
const LEVELS_PER_STACK_CHECK: usize = 16;

/// A compiled expression.
pub(crate) struct Expr {
    pub(super) root: Node,
    /// The column that alone decides the result, if there is one.
    pub(super) sole_column: Option<usize>,
    /// Whether it reads no more of that column's terms than their kind, language and datatype.
    pub(super) reads_only_tags: bool,
    /// It is made when a filter first has enough rows to repay it.
    pub(super) prefilter: OnceLock<Option<Prefilter>>,
    /// Roughly what one row costs, in a [`Meter`]'s units.
    pub(super) work: usize,
}

impl Expr {
    /// `column` gives each variable's column, or `None` if it is never bound. The planner must
    /// have replaced every `EXISTS` by a variable.
    pub(crate) fn compile(
        expression: &Expression,
        column: &dyn Fn(&Variable) -> Option<usize>,
        env: &Environment<'_>,
    ) -> Result<Self, QueryError> {
        let mut compiler =
            Compiler { column, env, inputs: Vec::new(), tag_inputs: 0, nodes: 0, depth: 0 };
        let root = compiler.node(expression)?;
        let sole_column = match compiler.inputs.split_first() {
            Some((first, rest)) if rest.iter().all(|input| input == first) => *first,
            _ => None,
        };
        let reads_only_tags = compiler.tag_inputs == compiler.inputs.len();
        let (prefilter, work) = (OnceLock::new(), 32 * compiler.nodes);
        Ok(Self { root, sole_column, reads_only_tags, prefilter, work })
    }

    /// The column that alone decides the result, if there is one.
    pub(crate) fn sole_column(&self) -> Option<usize> {
        self.sole_column
    }

    /// Whether it has come to rule rows out by a search of the dictionary's bytes.
    pub(crate) fn has_prefilter(&self) -> bool {
        self.prefilter.get().is_some_and(Option::is_some)
    }

    /// The value of an expression that has no variable, unless that is an error.
    #[cfg(feature = "geo")]
    pub(crate) fn constant(
        expression: &Expression,
        env: &Environment<'_>,
    ) -> Result<Option<TermId>, QueryError> {
        let root = Self::compile(expression, &|_| None, env)?.root;
        Ok(if let Node::Constant(id, _) = root { Some(id) } else { None })
    }

    /// Whether it is just a variable.
    pub(crate) fn is_column(&self) -> bool {
        matches!(self.root, Node::Column(_))
    }

    /// Whether the same row always gives the same result. It does not look inside `EXISTS`.
    pub(crate) fn is_pure(expression: &Expression) -> bool {
        use Expression as E;
        let mut pending = vec![expression];
        while let Some(expression) = pending.pop() {
            match expression {
                E::FunctionCall(function, _) if is_random(function) => return false,
                E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => {}
                E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => pending.push(a),
                E::Or(a, b)
                | E::And(a, b)
                | E::Equal(a, b)
                | E::SameTerm(a, b)
                | E::Greater(a, b)
                | E::GreaterOrEqual(a, b)
                | E::Less(a, b)
                | E::LessOrEqual(a, b)
                | E::Add(a, b)
                | E::Subtract(a, b)
                | E::Multiply(a, b)
                | E::Divide(a, b) => pending.extend([&**a, b]),
                E::If(a, b, c) => pending.extend([&**a, b, c]),
                E::In(a, list) => pending.extend(list.iter().chain([&**a])),
                E::Coalesce(list) | E::FunctionCall(_, list) => pending.extend(list),
            }
        }
        true
    }

    /// An evaluator for one thread.
    pub(crate) fn evaluator(&self) -> Evaluator<'_> {
        Evaluator::new(self)
    }
}

fn is_random(function: &Function) -> bool {
    matches!(function, Function::Rand | Function::BNode | Function::Uuid | Function::StrUuid)
}

struct Compiler<'c, 't> {
    column: &'c dyn Fn(&Variable) -> Option<usize>,
    env: &'c Environment<'t>,
    /// Each use of a column so far, and a `None` for each use of chance.
    inputs: Vec<Option<usize>>,
    /// How many of those uses read only a term's kind, language or datatype.
    tag_inputs: usize,
    nodes: usize,
    depth: usize,
}

impl Compiler<'_, '_> {
    fn node(&mut self, expression: &Expression) -> Result<Node, QueryError> {
        let inputs = self.inputs.len();
        self.nodes += 1;
        self.depth += 1;
        let is_deep = self.depth.is_multiple_of(LEVELS_PER_STACK_CHECK);
        let node = if is_deep {
            with_stack(|| self.translate(expression))
        } else {
            self.translate(expression)
        }?;
        self.depth -= 1;
        match node {
            Node::Error | Node::Constant(..) | Node::Column(_) => Ok(node),
            _ if self.inputs.len() == inputs => self.fold(&node),
            _ if is_deep => Ok(Node::Deep(Box::new(node))),
            _ => Ok(node),
        }
    }

    fn boxed(&mut self, expression: &Expression) -> Result<Box<Node>, QueryError> {
        self.node(expression).map(Box::new)
    }

    fn pair(&mut self, a: &Expression, b: &Expression) -> Result<Box<[Node; 2]>, QueryError> {
        Ok(Box::new([self.node(a)?, self.node(b)?]))
    }

    fn list(&mut self, expressions: &[Expression]) -> Result<Vec<Node>, QueryError> {
        expressions.iter().map(|expression| self.node(expression)).collect()
    }

    fn translate(&mut self, expression: &Expression) -> Result<Node, QueryError> {
        use Expression as E;
        let terms = self.env.terms;
        Ok(match expression {
            E::NamedNode(iri) => self.constant(terms.intern(iri.as_ref().into())?),
            E::Literal(literal) => self.constant(terms.intern(literal.as_ref().into())?),
            E::Variable(variable) => self.input(variable).map_or(Node::Error, Node::Column),
            E::Bound(variable) => match self.input(variable) {
                Some(column) => Node::Bound(column),
                None => self.constant(Value::Boolean(false).intern(terms)?),
            },
            E::Or(..) => self.logic(expression, true)?,
            E::And(..) => self.logic(expression, false)?,
            E::Not(a) => Node::Not(self.boxed(a)?),
            E::Equal(a, b) => Node::Equal(self.pair(a, b)?),
            E::SameTerm(a, b) => Node::SameTerm(self.pair(a, b)?),
            E::Greater(a, b) => Node::Order(Ordering::is_gt, self.pair(a, b)?),
            E::GreaterOrEqual(a, b) => Node::Order(Ordering::is_ge, self.pair(a, b)?),
            E::Less(a, b) => Node::Order(Ordering::is_lt, self.pair(a, b)?),
            E::LessOrEqual(a, b) => Node::Order(Ordering::is_le, self.pair(a, b)?),
            E::In(needle, list) => self.membership(needle, list)?,
            E::Add(..) | E::Subtract(..) | E::Multiply(..) | E::Divide(..) => {
                self.arithmetic(expression)?
            }
            E::UnaryPlus(a) => Node::Plus(self.boxed(a)?),
            E::UnaryMinus(a) => Node::Minus(self.boxed(a)?),
            E::If(a, b, c) => Node::If(Box::new([self.node(a)?, self.node(b)?, self.node(c)?])),
            E::Coalesce(list) => Node::Coalesce(self.list(list)?),
            #[cfg(feature = "geo")]
            E::FunctionCall(Function::Custom(iri), arguments)
                if let Some(function) =
                    super::functions::geometric::named(iri, arguments.len())? =>
            {
                // One geometry can take long, so no query that has one counts as a lookup.
                self.env.control.admit(f64::INFINITY)?;
                Node::Geometric(function, self.list(arguments)?)
            }
            E::FunctionCall(Function::Custom(iri), arguments) => {
                match (Cast::named(iri.as_str()), &arguments[..]) {
                    (Some(cast), [operand]) => Node::Cast(cast, self.boxed(operand)?),
                    (Some(_), _) => {
                        return Err(QueryError::Invalid(format!(
                            "the cast {iri} takes one argument"
                        )));
                    }
                    (None, _) => {
                        return Err(QueryError::Invalid(format!(
                            "the function {iri} is not known"
                        )));
                    }
                }
            }
            E::FunctionCall(function, arguments) => self.call(function, arguments)?,
            E::Exists(_) => return Err(QueryError::Invalid("EXISTS cannot be used here".into())),
        })
    }

    fn input(&mut self, variable: &Variable) -> Option<usize> {
        (self.column)(variable).inspect(|&column| self.inputs.push(Some(column)))
    }

    fn constant(&self, id: TermId) -> Node {
        let value = match Value::Stored(id).parsed(self.env.terms) {
            Value::Boolean(b) => Some(Value::Boolean(b)),
            Value::Number(n) => Some(Value::Number(n)),
            Value::Temporal(t) => Some(Value::Temporal(t)),
            _ => None,
        };
        Node::Constant(id, value)
    }

    /// Evaluates a tree that reads no row.
    fn fold(&self, node: &Node) -> Result<Node, QueryError> {
        let (meter, caches) = (Meter::new(self.env.control), &mut Caches::default());
        let mut row = Row { env: self.env, columns: &[], index: 0, meter, caches, batch: None };
        let value = row.value(node);
        row.meter.finish_row(0)?;
        self.env.control.check()?;
        Ok(match value {
            Some(value) => self.constant(value.intern(self.env.terms)?),
            None => Node::Error,
        })
    }

    fn logic(&mut self, chain: &Expression, decisive: bool) -> Result<Node, QueryError> {
        let (mut pending, mut operands) = (vec![chain], Vec::new());
        while let Some(expression) = pending.pop() {
            match (expression, decisive) {
                (Expression::Or(a, b), true) | (Expression::And(a, b), false) => {
                    pending.extend([&**b, a])
                }
                _ => operands.push(self.node(expression)?),
            }
        }
        Ok(Node::Logic { decisive, operands })
    }

    fn arithmetic(&mut self, mut chain: &Expression) -> Result<Node, QueryError> {
        let mut rest = Vec::new();
        loop {
            let (operator, left, right) = match chain {
                Expression::Add(a, b) => (Operator::Add, a, b),
                Expression::Subtract(a, b) => (Operator::Subtract, a, b),
                Expression::Multiply(a, b) => (Operator::Multiply, a, b),
                Expression::Divide(a, b) => (Operator::Divide, a, b),
                _ => break,
            };
            rest.push((operator, self.node(right)?));
            chain = left;
        }
        rest.reverse();
        Ok(Node::Arithmetic(self.boxed(chain)?, rest))
    }

    fn membership(&mut self, needle: &Expression, list: &[Expression]) -> Result<Node, QueryError> {
        if list.is_empty() {
            // An empty disjunction, which never looks at the needle.
            return Ok(Node::Logic { decisive: true, operands: Vec::new() });
        }
        let (needle, list) = (self.node(needle)?, self.list(list)?);
        let id = |node: &Node| match node {
            Node::Constant(id, _)
                if !matches!(self.env.terms.view(*id), TermView::Typed { .. }) =>
            {
                Some(*id)
            }
            _ => None,
        };
        let ids = list.iter().map(id).collect();
        Ok(Node::In(Box::new(Membership { needle, list, ids })))
    }

    fn call(&mut self, function: &Function, arguments: &[Expression]) -> Result<Node, QueryError> {
        if is_random(function) {
            self.inputs.push(None);
        }
        let mut arguments = self.list(arguments)?;
        let reads_tag = matches!(
            function,
            Function::IsIri
                | Function::IsBlank
                | Function::IsLiteral
                | Function::Lang
                | Function::Datatype
        );
        self.tag_inputs += usize::from(reads_tag && matches!(arguments[..], [Node::Column(_)]));
        match (function, &arguments[..]) {
            (Function::IsIri, &[Node::Column(column)]) => return Ok(Node::Is(Class::Iri, column)),
            (Function::IsBlank, &[Node::Column(column)]) => {
                return Ok(Node::Is(Class::Blank, column));
            }
            (Function::IsLiteral, &[Node::Column(column)]) => {
                return Ok(Node::Is(Class::Literal, column));
            }
            _ => {}
        }
        let second = arguments.get(1).and_then(|node| simple_string(node, self.env.terms));
        let flags = |position: usize| {
            arguments.get(position).map_or(Some(""), |node| simple_string(node, self.env.terms))
        };
        let (match_flags, replace_flags) = (flags(2), flags(3));
        let mut take = |position: usize| {
            arguments
                .get_mut(position)
                .map_or(Node::Error, |node| std::mem::replace(node, Node::Error))
        };
        let pattern =
            |source, flags| Pattern::new(source, flags, self.env.control).map(|p| p.map(Box::new));
        Ok(match (function, second, match_flags, replace_flags) {
            (Function::StrStarts, Some(prefix), ..) => {
                let ids = self.env.terms.snapshot().strings_with_prefix(prefix);
                Node::Prefix { text: Box::new(take(0)), prefix: prefix.into(), ids }
            }
            (Function::Contains, Some(needle), ..) => {
                Node::Contains(Box::new(take(0)), Box::new(Finder::new(needle).into_owned()))
            }
            (Function::Regex, Some(source), Some(flags), _) => pattern(source, flags)?
                .map_or(Node::Error, |pattern| Node::Matches(Box::new(take(0)), pattern)),
            (Function::Replace, Some(source), _, Some(flags)) => pattern(source, flags)?
                .map_or(Node::Error, |pattern| {
                    Node::Replace(Box::new([take(0), take(2)]), pattern)
                }),
            _ => Node::Call(function.clone(), arguments),
        })
    }
}
