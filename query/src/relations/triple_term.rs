//! A triple term and its parts.
//!
//! Only an object can be a triple term itself, so a pattern is a chain. Its tuples are the term, the
//! subject and the predicate of each level, and the innermost object.

use hopgrid_formats::triple_prefix;
use hopgrid_storage::{TermId, TermView};

use super::{Found, Relation, Solver};
use crate::QueryError;
use crate::exec::Flow;
use crate::expr::Environment;

/// The planner counts no more triple terms than this.
const MOST_COUNTED: usize = 1024;

pub(crate) struct TripleTerm {
    /// The triple terms that the pattern's constants leave.
    rows: f64,
}

impl TripleTerm {
    pub(crate) fn new(env: &Environment<'_>, constants: &[Option<TermId>]) -> Self {
        let snapshot = env.terms.snapshot();
        let count = snapshot.triple_terms(&prefix(env, constants)).take(MOST_COUNTED).count();
        Self { rows: if count < MOST_COUNTED { count as f64 } else { snapshot.len() as f64 } }
    }
}

/// What the text of a matching term starts with. Terms are stored in the order of their text.
fn prefix(env: &Environment<'_>, known: &[Option<TermId>]) -> String {
    triple_prefix(&Vec::from_iter(known[1..3].iter().map_while(|&id| Some(env.terms.view(id?)))))
}

impl Relation for TripleTerm {
    fn name(&self) -> &'static str {
        "triple term"
    }

    fn fanout(&self, known: &[bool]) -> f64 {
        match known {
            [true, parts @ ..] => {
                if parts.contains(&true) {
                    0.5
                } else {
                    1.0
                }
            }
            [_, true, ..] => self.rows.min(4.0),
            _ => self.rows,
        }
    }

    fn solver<'q>(&'q self, env: Environment<'q>) -> Box<dyn Solver + 'q> {
        Box::new(Unpacker { env, tuple: Vec::new() })
    }
}

struct Unpacker<'q> {
    env: Environment<'q>,
    tuple: Vec<TermId>,
}

impl Unpacker<'_> {
    /// Fills the tuple, unless the term has another shape or differs from a known part.
    fn unpack(&mut self, term: TermId, known: &[Option<TermId>]) -> Result<bool, QueryError> {
        let (terms, mut parts) = (self.env.terms, Vec::<TermView<'_>>::new());
        parts.push(terms.view(term));
        while parts.len() + 1 < known.len() {
            let Some(triple) = parts.pop().and_then(TermView::as_triple) else { return Ok(false) };
            parts.extend(triple);
        }
        if parts
            .iter()
            .zip(&known[1..])
            .any(|(&part, id)| id.is_some_and(|id| terms.view(id) != part))
        {
            return Ok(false);
        }
        self.tuple.clear();
        self.tuple.push(term);
        for (part, id) in parts.into_iter().zip(&known[1..]) {
            self.tuple.push(id.map_or_else(|| terms.intern_view(part), Ok)?);
        }
        Ok(true)
    }
}

impl Solver for Unpacker<'_> {
    fn solve(&mut self, known: &[Option<TermId>], found: Found<'_>) -> Flow {
        if let Some(term) = known[0] {
            return if self.unpack(term, known)? { found(&self.tuple) } else { Ok(()) };
        }
        let env = self.env;
        for (count, term) in env.terms.snapshot().triple_terms(&prefix(&env, known)).enumerate() {
            if count % MOST_COUNTED == 0 {
                env.control.check()?;
            }
            if self.unpack(term, known)? {
                found(&self.tuple)?;
            }
        }
        Ok(())
    }
}
