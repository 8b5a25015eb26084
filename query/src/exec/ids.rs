//! A set of term ids, which turns into a bitmap once it is dense.

use hashbrown::HashSet;
use hopgrid_storage::TermId;

use crate::QueryError;
use crate::control::Reservation;
use crate::expr::Environment;

/// A bitmap is used once there is a member for every so many ids.
const IDS_PER_MEMBER: usize = 1024;

/// It never holds [`TermId::NONE`].
pub(crate) struct IdSet {
    sparse: HashSet<TermId>,
    /// This takes over from `sparse`, and is empty until then.
    words: Vec<u64>,
    id_limit: usize,
    memory: Reservation,
}

impl IdSet {
    pub(crate) fn new(env: &Environment<'_>) -> Self {
        let (id_limit, memory) = (env.terms.snapshot().id_limit() as usize, env.control.reserve());
        Self { sparse: HashSet::new(), words: Vec::new(), id_limit, memory }
    }

    pub(crate) fn extend(&mut self, ids: &[TermId]) -> Result<(), QueryError> {
        let most = self.sparse.len() + ids.len();
        if self.words.is_empty() && most * IDS_PER_MEMBER < self.id_limit {
            self.memory.resize(4 * most * size_of::<TermId>())?;
            self.sparse.extend(ids.iter().filter(|id| !id.is_none()));
            return Ok(());
        }
        let earlier = Vec::from_iter(std::mem::take(&mut self.sparse));
        for ids in [&earlier, ids] {
            // Computed terms have ids beyond the snapshot's.
            let greatest = ids.iter().map(|id| id.get()).max().unwrap_or(0) as usize;
            self.widen(greatest.max(self.id_limit) / 64 + 1)?;
            ids.iter().for_each(|id| self.words[id.get() as usize / 64] |= 1 << (id.get() % 64));
        }
        self.words[0] &= !1;
        Ok(())
    }

    fn widen(&mut self, words: usize) -> Result<(), QueryError> {
        if words > self.words.len() {
            self.memory.resize(words * size_of::<u64>())?;
            self.words.resize(words, 0);
        }
        Ok(())
    }

    pub(crate) fn unite(&mut self, mut other: Self) -> Result<(), QueryError> {
        if self.words.len() < other.words.len() {
            std::mem::swap(self, &mut other);
        }
        self.words.iter_mut().zip(other.words).for_each(|(own, more)| *own |= more);
        self.extend(&Vec::from_iter(other.sparse))
    }

    pub(crate) fn len(&self) -> usize {
        self.sparse.len() + self.words.iter().map(|word| word.count_ones() as usize).sum::<usize>()
    }

    pub(crate) fn into_sorted(self) -> Vec<TermId> {
        let mut ids = Vec::from_iter(self.sparse);
        ids.sort_unstable();
        for (index, mut word) in (0..).zip(self.words) {
            while word != 0 {
                ids.push(TermId::new(index * 64 + word.trailing_zeros()));
                word &= word - 1;
            }
        }
        ids
    }
}
