//! CONSTRUCT: filling a template with each solution.

use hopgrid_storage::{TermId, TermView};
use oxrdf::{BlankNode, Variable};
use spargebra::term::{TermPattern, TriplePattern};

use crate::exec::{BATCH_ROWS, KeyTable};
use crate::expr::Environment;
use crate::terms::Terms;
use crate::{QueryError, Rows};

/// Triples are remembered, to drop repeats, until there are this many. Then a new window starts,
/// so that a result of any size streams in bounded memory. A repeat does not change a graph.
const WINDOW: usize = 1 << 20;

enum Part {
    Term(TermId),
    /// A column of the solutions.
    Column(usize),
    /// One of the template's blank nodes, which are new for each solution.
    Blank(usize),
    #[cfg(feature = "rdf-12")]
    Triple(Box<[Part; 3]>),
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

/// Numbers the variables and the blank nodes of a template.
#[derive(Default)]
struct Numbering {
    variables: Vec<Variable>,
    blanks: Vec<BlankNode>,
}

impl Numbering {
    fn parts(&mut self, pattern: &TriplePattern, terms: &Terms) -> Result<[Part; 3], QueryError> {
        let mut part = |term: &TermPattern| match term {
            TermPattern::NamedNode(iri) => terms.intern(iri.into()).map(Part::Term),
            TermPattern::Literal(literal) => terms.intern(literal.into()).map(Part::Term),
            TermPattern::Variable(variable) => {
                Ok(Part::Column(place_in(&mut self.variables, variable)))
            }
            TermPattern::BlankNode(blank) => Ok(Part::Blank(place_in(&mut self.blanks, blank))),
            #[cfg(feature = "rdf-12")]
            TermPattern::Triple(inner) => Ok(Part::Triple(self.parts(inner, terms)?.into())),
        };
        Ok([
            part(&pattern.subject)?,
            part(&pattern.predicate.clone().into())?,
            part(&pattern.object)?,
        ])
    }
}

impl<'a> Template<'a> {
    /// The template, and the variables whose columns it wants.
    pub(crate) fn new(
        env: Environment<'a>,
        patterns: &[TriplePattern],
    ) -> Result<(Self, Vec<Variable>), QueryError> {
        let mut numbering = Numbering::default();
        let parts =
            |pattern| env.control.check().and_then(|()| numbering.parts(pattern, env.terms));
        let triples = patterns.iter().map(parts).collect::<Result<_, _>>()?;
        let seen = KeyTable::new(&env, 3);
        Ok((Self { env, triples, blanks: numbering.blanks.len(), seen }, numbering.variables))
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
                let solution = Solution {
                    terms: self.env.terms,
                    columns,
                    row: start + row,
                    fresh: &fresh,
                    first_blank: row * self.blanks,
                };
                for parts in &self.triples {
                    let Some(triple) = solution.triple(parts)? else {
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
}

/// One row of a batch of solutions.
struct Solution<'a> {
    terms: &'a Terms,
    columns: &'a [&'a [TermId]],
    row: usize,
    /// The labels of the new nodes of several solutions, and where those of this one start.
    fresh: &'a [String],
    first_blank: usize,
}

impl Solution<'_> {
    fn term(&self, part: &Part) -> Result<Option<TermId>, QueryError> {
        Ok(match *part {
            Part::Term(term) => Some(term),
            Part::Column(column) => {
                self.columns[column].get(self.row).copied().filter(|term| !term.is_none())
            }
            Part::Blank(blank) => Some(TermId::new(u32::MAX - (self.first_blank + blank) as u32)),
            #[cfg(feature = "rdf-12")]
            Part::Triple(ref parts) => match self.triple(parts)? {
                Some(triple) => self.terms.triple(triple.map(|id| self.view(id)))?,
                None => None,
            },
        })
    }

    fn view(&self, id: TermId) -> TermView<'_> {
        let label = self.fresh.get((u32::MAX - id.get()) as usize);
        label.map_or_else(|| self.terms.view(id), |label| TermView::Blank(label))
    }

    /// There is none if a variable is unbound, or RDF does not allow a term in its place.
    fn triple(&self, [s, p, o]: &[Part; 3]) -> Result<Option<[TermId; 3]>, QueryError> {
        let (Some(s), Some(p), Some(o)) = (self.term(s)?, self.term(p)?, self.term(o)?) else {
            return Ok(None);
        };
        Ok((self.view(s).is_resource() && matches!(self.view(p), TermView::Iri { .. }))
            .then_some([s, p, o]))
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
