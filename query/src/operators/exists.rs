//! EXISTS and NOT EXISTS. A probe row is pushed through the inner pattern for each input row, and
//! the answer is whether any result comes out.

use hopgrid_storage::TermId;

use crate::QueryError;
use crate::exec::{
    Batch, Context, Flow, KeyTable, Operator, Output, Pipeline, Runner, Stop, Task, catch_enough,
    select_rows,
};
use crate::slots::Slot;

/// Remembered answers are dropped at this many, so that a long stream stays in bounded memory.
const MOST_REMEMBERED: usize = 1 << 18;

/// What the operator does with each row's answer.
#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    /// Keeps the rows with this answer.
    Keep(bool),
    /// Binds a slot to the term for false or for true.
    Mark(Slot, [TermId; 2]),
}

pub(crate) struct Exists {
    pub(crate) inner: Pipeline,
    /// The columns that `inner` reads.
    pub(crate) correlated: Vec<Slot>,
    /// This column holds each probe's number, by which a result of `inner` finds its probe.
    pub(crate) row_number: Slot,
    pub(crate) verdict: Verdict,
    /// Whether a walk costs enough that rows with the same values should share one.
    pub(crate) remember: bool,
    /// This many probes are pushed together. The inner pipeline stops once each of them has a
    /// result.
    pub(crate) probes_per_batch: usize,
}

impl Operator for Exists {
    fn name(&self) -> &'static str {
        match self.verdict {
            Verdict::Keep(false) => "not exists",
            _ => "exists",
        }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(ExistsTask {
            exists: self,
            cx,
            inner: Runner::new(cx, &self.inner),
            probes: Batch::new(cx.width),
            asked: KeyTable::new(&cx.env, self.correlated.len()),
            answers: Vec::new(),
        })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.inner]
    }
}

struct ExistsTask<'q> {
    exists: &'q Exists,
    cx: &'q Context<'q>,
    inner: Runner<'q>,
    probes: Batch,
    asked: KeyTable,
    /// The answers are indexed by the key's number in `asked`, or by row when nothing is
    /// remembered.
    answers: Vec<bool>,
}

impl ExistsTask<'_> {
    /// Appends an answer for each of `rows`.
    fn probe(&mut self, input: &Batch, rows: &[u32]) -> Result<(), QueryError> {
        let Exists { correlated, row_number, probes_per_batch, .. } = self.exists;
        for chunk in rows.chunks(*probes_per_batch) {
            self.probes.gather(input, correlated, chunk);
            self.probes.number_rows(*row_number);
            let first = self.answers.len();
            self.answers.resize(first + chunk.len(), false);
            let (answers, mut open) = (&mut self.answers[first..], chunk.len());
            catch_enough(self.inner.push(&mut self.probes, &mut |batch| {
                for probe in &batch.columns[*row_number] {
                    open -=
                        usize::from(!std::mem::replace(&mut answers[probe.get() as usize], true));
                }
                if open == 0 { Err(Stop::Enough) } else { Ok(()) }
            }))?;
        }
        Ok(())
    }
}

impl Task for ExistsTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Exists { correlated, verdict, remember, .. } = self.exists;
        if self.asked.len() > MOST_REMEMBERED {
            self.asked = KeyTable::new(&self.cx.env, correlated.len());
        }
        self.answers.truncate(self.asked.len());
        let mut questions: Vec<u32> = (0..input.len as u32).collect();
        let mut unanswered = questions.clone();
        if *remember {
            self.asked.admit(
                &input.select(correlated),
                input.len,
                &mut questions,
                &mut unanswered,
            )?;
        }
        self.probe(input, &unanswered)?;
        let answers = questions.iter().map(|&question| self.answers[question as usize]);
        match *verdict {
            Verdict::Keep(wanted) => {
                select_rows(answers.map(|answer| answer == wanted), &mut unanswered);
                out.emit_rows(input, &unanswered)
            }
            Verdict::Mark(slot, terms) => {
                input.columns[slot] = answers.map(|answer| terms[usize::from(answer)]).collect();
                out.emit(input)
            }
        }
    }
}
