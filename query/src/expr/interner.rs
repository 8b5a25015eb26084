//! Gives ids to computed values, and remembers those that tend to recur: booleans, small integers such
//! as lengths and years, and short strings. That spares a search of the dictionary, and a lock.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hopgrid_storage::TermId;

use super::number::Number;
use super::value::Value;
use crate::QueryError;
use crate::terms::Terms;

const SLOTS: usize = 4096;
/// So many values are interned before remembering them is worth its memory.
const WARM_UP: usize = 64;
const LONGEST_TEXT: usize = 16;

#[derive(Default)]
pub(super) struct Interner {
    booleans: [TermId; 2],
    /// The ids of the integers from 0, and of short strings by their hashes.
    integers: Vec<TermId>,
    texts: Vec<TermId>,
    calls: usize,
}

impl Interner {
    pub(super) fn intern<'t>(
        &mut self,
        value: Value<'t>,
        terms: &'t Terms,
    ) -> Result<TermId, QueryError> {
        self.calls += 1;
        if self.calls == WARM_UP {
            (self.integers, self.texts) = (vec![TermId::NONE; SLOTS], vec![TermId::NONE; SLOTS]);
        }
        let slot = match &value {
            Value::Boolean(truth) => self.booleans.get_mut(usize::from(*truth)),
            Value::Number(Number::Integer(n)) => {
                usize::try_from(n.saturating_i128()).ok().and_then(|n| self.integers.get_mut(n))
            }
            Value::Text(text) if text.value.len() <= LONGEST_TEXT => {
                let hash = FixedState::default().hash_one((&text.value, &text.language));
                let mut slot = self.texts.get_mut(hash as usize % SLOTS);
                slot.iter_mut().filter(|id| !id.is_none()).for_each(|id| {
                    if !matches!(terms.view(**id).into(), Value::Text(known) if known == *text) {
                        **id = TermId::NONE;
                    }
                });
                slot
            }
            _ => None,
        };
        match slot {
            Some(id) if !id.is_none() => Ok(*id),
            Some(slot) => value.intern(terms).inspect(|&id| *slot = id),
            None => value.intern(terms),
        }
    }
}
