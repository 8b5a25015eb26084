//! Where a layer, or a stretch of the delta's terms, keeps the indexes that were built over it.

use std::any::{Any, TypeId};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// One slot for each type of index that has been asked for.
#[derive(Default)]
pub(crate) struct IndexSlots(Mutex<Vec<(TypeId, Arc<dyn Any + Send + Sync>)>>);

impl IndexSlots {
    pub(crate) fn of<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        let mut slots = self.0.lock();
        let known = slots.iter().find(|(kind, _)| *kind == TypeId::of::<T>());
        known.and_then(|(_, slot)| Arc::clone(slot).downcast().ok()).unwrap_or_else(|| {
            let slot = Arc::<T>::default();
            slots.push((TypeId::of::<T>(), Arc::clone(&slot) as _));
            slot
        })
    }
}

/// An index that one thread builds while others wait.
pub(crate) struct Slot<I> {
    state: Mutex<State<I>>,
    finished: Condvar,
}

enum State<I> {
    /// With the failure of the last attempt, if there was one.
    Absent(Option<String>),
    Building,
    Ready(Arc<I>),
}

impl<I> Default for Slot<I> {
    fn default() -> Self {
        Self { state: Mutex::new(State::Absent(None)), finished: Condvar::new() }
    }
}

impl<I> Slot<I> {
    /// Whether the caller is to build the index, and then to call [`finish`](Self::finish).
    pub(crate) fn claim(&self) -> bool {
        let mut state = self.state.lock();
        let is_absent = matches!(*state, State::Absent(_));
        if is_absent {
            *state = State::Building;
        }
        is_absent
    }

    pub(crate) fn finish(&self, built: Result<I, String>) {
        *self.state.lock() = match built {
            Ok(index) => State::Ready(Arc::new(index)),
            Err(failure) => State::Absent(Some(failure)),
        };
        self.finished.notify_all();
    }

    /// The outcome of the build, unless it takes longer than `patience`.
    pub(crate) fn wait(&self, patience: Duration) -> Option<Result<Arc<I>, String>> {
        let mut state = self.state.lock();
        if matches!(*state, State::Building) && !patience.is_zero() {
            self.finished.wait_for(&mut state, patience);
        }
        match &*state {
            State::Absent(failure) => Some(Err(failure.clone().unwrap_or_default())),
            State::Building => None,
            State::Ready(index) => Some(Ok(Arc::clone(index))),
        }
    }
}
