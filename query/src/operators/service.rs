//! SERVICE: solutions from another endpoint. No agent leaves the grid, so they cost no hops.

use hopgrid_storage::{TermId, TermView};
use oxrdf::Variable;

use super::Position;
use crate::QueryError;
use crate::blanks::FreshBlanks;
use crate::exec::{BATCH_ROWS, Batch, Context, Flow, Operator, Output, Task};
use crate::remote::check_term;
use crate::slots::Slot;

pub(crate) struct Service {
    pub(crate) endpoint: Position,
    pub(crate) query: String,
    pub(crate) variables: Vec<(Variable, Slot)>,
    pub(crate) silent: bool,
}

impl Operator for Service {
    fn name(&self) -> &'static str {
        "service"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(ServiceTask { service: self, cx })
    }
}

struct ServiceTask<'q> {
    service: &'q Service,
    cx: &'q Context<'q>,
}

impl ServiceTask<'_> {
    /// Adds the whole answer to `rows`, so that one which breaks off counts as a failure.
    fn fetch(&self, seed: &Batch, rows: &mut Batch) -> Result<(), QueryError> {
        let (Service { endpoint, query, variables, .. }, cx) = (self.service, self.cx);
        let endpoint = match endpoint.value(seed, 0).map(|id| cx.env.terms.view(id)) {
            Some(TermView::Iri { namespace, local }) => [namespace, local].concat(),
            _ => {
                return Err(QueryError::Invalid(
                    "the variable of a SERVICE must be bound to an IRI".into(),
                ));
            }
        };
        let mut memory = cx.control().reserve();
        // The other endpoint's blank nodes are its own, whatever their labels.
        let mut blanks = FreshBlanks::default();
        cx.env.options.remote_for(&endpoint)?.select(
            &endpoint,
            query,
            cx.control(),
            &mut |solution| {
                memory.grow(2 * (variables.len() + 1) * size_of::<TermId>())?;
                rows.len += 1;
                for (variable, slot) in variables {
                    let id = match solution.iter().find(|(name, _)| name == variable) {
                        Some((_, term)) => {
                            check_term(term.as_ref(), &endpoint)?;
                            cx.env
                                .terms
                                .intern(blanks.in_term(term).as_ref().unwrap_or(term).as_ref())?
                        }
                        None => TermId::NONE,
                    };
                    rows.columns[*slot].push(id);
                }
                Ok(())
            },
        )
    }
}

impl Task for ServiceTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let slots: Vec<Slot> = self.service.variables.iter().map(|&(_, slot)| slot).collect();
        let (mut rows, mut batch) = (Batch::new(self.cx.width), Batch::new(self.cx.width));
        match self.fetch(seed, &mut rows) {
            // A silent failure is one solution that binds nothing.
            Err(QueryError::Remote(_) | QueryError::Invalid(_)) if self.service.silent => {
                rows.len = 1;
                slots.iter().for_each(|&slot| rows.fill(slot, TermId::NONE));
            }
            fetched => fetched?,
        }
        for start in (0..rows.len).step_by(BATCH_ROWS) {
            let part: Vec<u32> = (start as u32..rows.len.min(start + BATCH_ROWS) as u32).collect();
            batch.gather(&rows, &slots, &part);
            out.emit_under((seed, 0), &mut batch, &slots)?;
        }
        Ok(())
    }
}
