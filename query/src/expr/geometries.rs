//! Reads geometry literals, and keeps the large ones with the indexes that their uses build.

use foldhash::HashMap;
use hopgrid_geometry::{Encoding, Geometry};
use hopgrid_storage::{TermId, TermView};

use super::{Environment, Meter};
use crate::control::Reservation;

/// A shorter literal is read again in less time than it takes to keep it.
const LEAST_KEPT_TEXT: usize = 128;
/// When a query has no limit on memory, the cache still starts anew at this size.
const MOST_BYTES: usize = 512 << 20;

/// The geometries that one thread has read.
#[derive(Default)]
pub(crate) struct Geometries {
    kept: HashMap<TermId, Geometry>,
    memory: Option<Reservation>,
}

impl Geometries {
    /// The geometry of a term. There is none for another term, or if the meter has stopped the work.
    pub(crate) fn get(
        &mut self,
        id: TermId,
        env: &Environment<'_>,
        meter: &mut Meter,
    ) -> Option<Geometry> {
        let TermView::Typed { value, datatype } = env.terms.view(id) else { return None };
        if value.len() < LEAST_KEPT_TEXT {
            return read(value, datatype, meter);
        }
        if let Some(geometry) = self.kept.get(&id) {
            return Some(geometry.clone());
        }
        let geometry = read(value, datatype, meter)?;
        let memory = self.memory.get_or_insert_with(|| env.control.reserve());
        let mut bytes = memory.bytes() + geometry.heap_size();
        // The two arguments of one call always stay.
        if self.kept.len() > 1 && (bytes > MOST_BYTES || !env.control.can_spare(bytes)) {
            self.kept.clear();
            bytes = geometry.heap_size();
        }
        meter.require(memory.resize(bytes))?;
        self.kept.insert(id, geometry.clone());
        Some(geometry)
    }
}

pub(super) fn read(text: &str, datatype: &str, meter: &mut Meter) -> Option<Geometry> {
    let read = Geometry::read(text, Encoding::of(datatype)?, meter);
    meter.geometric(read)
}
