//! Parting rows by a hash of their keys, so that each part can be handled in memory.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;

use super::{SpillFile, SpilledRows};
use crate::exec::Batch;
use crate::slots::Slot;
use crate::{Control, QueryError};

const PARTS: usize = 16;

/// Each has a hash of its own, so that a part which is still too large can be parted again.
pub(crate) struct Partitions {
    keys: Vec<Slot>,
    parts: Vec<SpilledRows>,
    hasher: RandomState,
}

impl Partitions {
    /// After so many rounds of parting, only a single key can be too large.
    pub(crate) const MOST_ROUNDS: usize = 8;

    /// It keeps the columns `slots` of each row.
    pub(crate) fn new(
        control: &Control,
        slots: &[Slot],
        keys: &[Slot],
    ) -> Result<Self, QueryError> {
        let file = SpillFile::new(control)?;
        let parts = (0..PARTS).map(|_| SpilledRows::new(&file, slots)).collect();
        Ok(Self { keys: keys.to_vec(), parts, hasher: RandomState::default() })
    }

    pub(crate) fn add(&mut self, batch: &Batch) -> Result<(), QueryError> {
        let keys = batch.select(&self.keys);
        for row in 0..batch.len {
            let hash = keys.iter().fold(0, |hash, key| self.hasher.hash_one((hash, key[row])));
            self.parts[hash as usize % PARTS].push(batch, row)?;
        }
        Ok(())
    }

    /// The parts that have rows.
    pub(crate) fn finish(self) -> Result<Vec<SpilledRows>, QueryError> {
        self.parts.into_iter().filter(|part| part.len() > 0).map(SpilledRows::finish).collect()
    }
}
