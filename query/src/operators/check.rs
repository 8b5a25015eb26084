//! An agent looks for a link between two nodes that it knows. It does not move, so this is free.

use hopgrid_storage::TermId;

use super::link::Start;
use super::window::{Links, Viewer, Windowed};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{Batch, Context, Flow, Operator, Output, Task, select_rows};
use crate::slots::Place;

/// Keeps the rows in which a link leads to `to`.
pub(crate) struct Check {
    /// If either end is a constant, the link leads from it.
    pub(crate) along: Windowed<Links>,
    pub(crate) to: Place,
}

impl Operator for Check {
    fn name(&self) -> &'static str {
        "check"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let memory = cx.control().reserve();
        Box::new(CheckTask {
            check: self,
            cx,
            viewer: Viewer::new(&self.along, cx),
            seen: 0,
            members: Vec::new(),
            keep: Vec::new(),
            memory,
        })
    }
}

struct CheckTask<'q> {
    check: &'q Check,
    cx: &'q Context<'q>,
    viewer: Viewer<'q, Links>,
    seen: u64,
    /// A bit for each neighbour of the constant end, once enough rows have come to repay it.
    members: Vec<u64>,
    keep: Vec<u32>,
    memory: Reservation,
}

impl CheckTask<'_> {
    fn mark_members(&mut self, constant: Start) -> Result<(), QueryError> {
        let (link, snapshot) = (&self.check.along.link, self.cx.snapshot());
        let words = snapshot.id_limit() as usize / 64 + 1;
        // One search for a link costs as much as marking some 16 members or clearing 64 words.
        let repaid = |degree: u64| self.seen >= degree / 16 + words as u64 / 64 + 64;
        let Some(degree) = repaid(0)
            .then(|| link.estimate_degree(snapshot, constant))
            .filter(|&degree| repaid(degree))
        else {
            return Ok(());
        };
        self.memory.resize(words * size_of::<u64>() + degree as usize * size_of::<TermId>())?;
        let mut neighbours = Vec::with_capacity(degree as usize);
        link.follow(snapshot, constant, &mut neighbours);
        self.members = vec![0; words];
        for id in neighbours.iter().map(|node| node.get() as usize) {
            self.members[id / 64] |= 1 << (id % 64);
        }
        Ok(())
    }
}

impl Task for CheckTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Check { along: Windowed { link, .. }, to } = self.check;
        self.seen += input.len as u64;
        if link.from.term().is_some() && link.graph.slot().is_none() && self.members.is_empty() {
            self.mark_members(link.start(input, 0))?;
        }
        let (rows, far) = (0..input.len, |row: usize| input.at(*to, row));
        if let Some(window) = self.viewer.window(input) {
            let linked =
                |row| window.ends(input.at(link.from, row)).binary_search(&far(row)).is_ok();
            select_rows(rows.map(linked), &mut self.keep);
        } else if self.members.is_empty() {
            let linked = |row| link.joins(self.cx.snapshot(), link.start(input, row), far(row));
            select_rows(rows.map(linked), &mut self.keep);
        } else {
            let is_member = |id: usize| {
                self.members.get(id / 64).is_some_and(|word| word >> (id % 64) & 1 == 1)
            };
            select_rows(rows.map(|row| is_member(far(row).get() as usize)), &mut self.keep);
        }
        out.emit_rows(input, &self.keep)
    }
}
