//! A window that has only the number of each node's links.

use hopgrid_storage::{Scan, TermId};

use super::{Span, Window};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{BATCH_ROWS, Context};

pub(crate) struct Degrees {
    span: Span,
    /// A degree for each id of the span.
    degrees: Vec<u32>,
    keys: Vec<TermId>,
    sizes: Vec<u32>,
    memory: Reservation,
}

impl Window for Degrees {
    const PAIRS_PER_PROBE: u64 = 20;

    fn new(cx: &Context<'_>) -> Self {
        let (span, degrees, keys, sizes) = Default::default();
        Self { span, degrees, keys, sizes, memory: cx.control().reserve() }
    }

    fn fill(
        &mut self,
        cx: &Context<'_>,
        index: &Scan,
        span: Option<&Span>,
        _: u64,
    ) -> Result<(), QueryError> {
        let whole = || Span::of_index(index, cx.snapshot().sorted_limit());
        self.span = span.cloned().unwrap_or_else(whole);
        self.memory.resize(self.span.len() * size_of::<u32>())?;
        self.degrees.clear();
        self.degrees.resize(self.span.len(), 0);
        for part in index.clone().into_parts() {
            for ids in self.span.0.iter().filter(|ids| !ids.is_empty()) {
                let mut left = part.positions(ids.clone());
                while !left.is_empty() {
                    let next = (left.clone(), BATCH_ROWS as u64);
                    left.start = part.read_groups(next, &mut self.keys, &mut self.sizes);
                    for (&key, size) in self.keys.iter().zip(&self.sizes) {
                        if let Some(degree) = self.degrees.get_mut(self.span.place(key)) {
                            *degree += size;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

impl Degrees {
    #[inline]
    pub(crate) fn of(&self, node: TermId) -> u32 {
        self.degrees.get(self.span.place(node)).copied().unwrap_or(0)
    }
}
