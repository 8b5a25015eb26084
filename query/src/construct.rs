//! CONSTRUCT: filling a template with each solution.

use hopgrid_storage::{TermId, TermView};
use oxrdf::{BlankNode, Variable};
use spargebra::term::{TermPattern, TriplePattern};

use crate::exec::{BATCH_ROWS, KeyTable};
use crate::expr::Environment;
use crate::{QueryError, Rows};

/// Triples are remembered, to drop repeats, until there are this many. Then a new window starts,
/// so that a result of any size streams in bounded memory. A repeat does not change a graph.
const WINDOW: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Part {
    Term(TermId),
    /// A column of the solutions.
    Column(usize),
    /// One of the template's blank nodes, which are new for each solution.
    Blank(usize),
}

pub(crate) struct Template<'a> {
    env: Environment<'a>,
    triples: Vec<[Part; 3]>,
    blanks: usize,
    seen: KeyTable,
}

/// The place of `value` in `list`, which gains it if need be.
fn place_in<T: Clone + PartialEq>(list: &mut Vec<T>, value: &T) -> usize {
    list.iter().position(|listed| listed == value).unwrap_or_else(|| {
        list.push(value.clone());
        list.len() - 1
    })
}

impl<'a> Template<'a> {
    /// The template, and the variables whose columns it wants.
    pub(crate) fn new(
        env: Environment<'a>,
        patterns: &[TriplePattern],
    ) -> Result<(Self, Vec<Variable>), QueryError> {
        let (mut variables, mut blanks, mut triples) = (Vec::new(), Vec::new(), Vec::new());
        let mut part = |term: &TermPattern| match term {
            TermPattern::NamedNode(iri) => env.terms.intern(iri.into()).map(Part::Term),
            TermPattern::Literal(literal) => env.terms.intern(literal.into()).map(Part::Term),
            TermPattern::Variable(variable) => Ok(Part::Column(place_in(&mut variables, variable))),
            TermPattern::BlankNode(blank) => Ok(Part::Blank(place_in(&mut blanks, blank))),
        };
        for TriplePattern { subject, predicate, object } in patterns {
            env.control.check()?;
            triples.push([part(subject)?, part(&predicate.clone().into())?, part(object)?]);
        }
        let seen = KeyTable::new(&env, 3);
        Ok((Self { env, triples, blanks: blanks.len(), seen }, variables))
    }

    /// Hands over the new, well-formed triples that a batch of solutions makes.
    pub(crate) fn fill(
        &mut self,
        columns: &[&[TermId]],
        rows: usize,
        each: &mut dyn FnMut(&Rows<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let together = (BATCH_ROWS / self.triples.len().max(1)).max(1);
        for start in (0..rows).step_by(together) {
            self.env.control.check()?;
            let count = together.min(rows - start);
            let fresh: Vec<String> =
                (0..count * self.blanks).map(|_| BlankNode::default().into_string()).collect();
            // Triples with a new blank node can only repeat within their own solution.
            let (mut lasting, mut passing) = (Triples::default(), Triples::default());
            for row in 0..count {
                for parts in &self.triples {
                    let Some(triple) = self.triple(*parts, columns, start + row, row) else {
                        continue;
                    };
                    let has_blank = parts.iter().any(|part| matches!(part, Part::Blank(_)));
                    if has_blank { &mut passing } else { &mut lasting }.push(triple);
                }
            }
            if self.seen.len() > WINDOW {
                self.seen = KeyTable::new(&self.env, 3);
            }
            let mut new = Triples::default();
            lasting.keep_new(&mut self.seen, &mut new)?;
            passing.keep_new(&mut KeyTable::new(&self.env, 3), &mut new)?;
            each(&Rows {
                terms: self.env.terms,
                columns: new.columns(),
                len: new.0[0].len(),
                fresh: &fresh,
            })?;
        }
        Ok(())
    }

    /// `nth` is the solution's place among those that share one list of fresh labels.
    fn triple(
        &self,
        parts: [Part; 3],
        columns: &[&[TermId]],
        row: usize,
        nth: usize,
    ) -> Option<[TermId; 3]> {
        let stored = |part| match part {
            Part::Term(term) => Some(term),
            Part::Column(column) => {
                columns[column].get(row).copied().filter(|term| !term.is_none())
            }
            Part::Blank(_) => None,
        };
        let term = |part| match part {
            Part::Blank(blank) => Some(TermId::new(u32::MAX - (nth * self.blanks + blank) as u32)),
            other => stored(other),
        };
        let view = |part| stored(part).map(|term| self.env.terms.view(term));
        let well_formed = !view(parts[0]).is_some_and(TermView::is_literal)
            && matches!(view(parts[1]), Some(TermView::Iri { .. }));
        well_formed.then_some([term(parts[0])?, term(parts[1])?, term(parts[2])?])
    }
}

#[derive(Default)]
struct Triples([Vec<TermId>; 3]);

impl Triples {
    fn push(&mut self, triple: [TermId; 3]) {
        self.0.iter_mut().zip(triple).for_each(|(column, term)| column.push(term));
    }

    fn columns(&self) -> Vec<&[TermId]> {
        self.0.iter().map(Vec::as_slice).collect()
    }

    /// Adds to `new` the triples that `seen` does not have yet.
    fn keep_new(&self, seen: &mut KeyTable, new: &mut Self) -> Result<(), QueryError> {
        let mut fresh = Vec::new();
        seen.admit(&self.columns(), self.0[0].len(), &mut Vec::new(), &mut fresh)?;
        fresh
            .into_iter()
            .for_each(|row| new.push([0, 1, 2].map(|column| self.0[column][row as usize])));
        Ok(())
    }
}
