//! The memory that some work may use, and where its larger arrays go.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fmt, io};

use bytemuck::Pod;
use bytes::Bytes;

use crate::SpatialError;

/// Bytes that are not on the heap, such as those of a mapped file.
pub type Buffer = Box<dyn DerefMut<Target = [u8]> + Send + Sync>;

/// An array of this size is always on the heap.
const SMALL: usize = 4096;

/// A budget of heap, and a place for what does not fit it. By default everything is on the heap.
///
/// Arrays take up to half the budget, which all clones share. The other half is for the part of the
/// work that is under way.
#[derive(Clone, Default)]
pub struct Workspace(Option<Arc<Bounded>>);

struct Bounded {
    memory: usize,
    held: AtomicUsize,
    place: String,
    buffer: Box<dyn Fn(usize) -> io::Result<Buffer> + Send + Sync>,
}

/// Some heap that is counted against a budget for as long as this lives.
#[derive(Debug, Default)]
pub struct Claim(Workspace, usize);

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.0.as_ref().inspect(|bounded| _ = bounded.held.fetch_sub(self.1, Relaxed));
    }
}

impl Workspace {
    /// Work keeps to about `memory` bytes of heap. For a large array it calls `buffer`, which must
    /// give that many zero bytes, aligned to 16. Errors name `place` as where those are.
    pub fn new(
        memory: usize,
        place: String,
        buffer: impl Fn(usize) -> io::Result<Buffer> + Send + Sync + 'static,
    ) -> Self {
        let (held, buffer) = (AtomicUsize::new(0), Box::new(buffer));
        Self(Some(Arc::new(Bounded { memory, held, place, buffer })))
    }

    /// The budget in bytes.
    pub fn memory(&self) -> usize {
        self.0.as_ref().map_or(usize::MAX, |bounded| bounded.memory)
    }

    /// The bytes of heap that are claimed now.
    pub fn held(&self) -> usize {
        self.0.as_ref().map_or(0, |bounded| bounded.held.load(Relaxed))
    }

    /// Counts some heap that is not in an array. That leaves less for arrays.
    pub fn claim(&self, bytes: usize) -> Claim {
        self.0.as_ref().inspect(|bounded| _ = bounded.held.fetch_add(bytes, Relaxed));
        Claim(self.clone(), bytes)
    }

    /// Claims some heap if all claims together then stay within a fraction of the budget.
    pub fn claim_within(&self, bytes: usize, fraction: usize) -> Option<Claim> {
        let claim = self.claim(bytes);
        (bytes <= SMALL || self.held() <= self.memory() / fraction).then_some(claim)
    }

    /// An array of zeros, to be written in any order.
    ///
    /// # Errors
    /// If it needs a buffer, and none can be had.
    pub fn array<T: Pod>(&self, length: usize) -> Result<Array<T>, SpatialError> {
        self.zeros(length, 2)
    }

    /// An array of zeros, to be written in long stretches. It is placed as a [`list`](Self::list) is.
    pub(crate) fn blank<T: Pod>(&self, length: usize) -> Result<Array<T>, SpatialError> {
        self.zeros(length, 4)
    }

    fn zeros<T: Pod>(&self, length: usize, fraction: usize) -> Result<Array<T>, SpatialError> {
        Ok(Array(match self.claim_within(length * size_of::<T>(), fraction) {
            Some(claim) => Items::Heap(bytemuck::zeroed_vec(length), claim),
            None => Items::Buffer(self.buffer(length * size_of::<T>())?, length),
        }))
    }

    /// An empty array with room for so many items. Writing from first to last is quick anywhere, so it
    /// leaves some of the heap to other arrays.
    ///
    /// # Errors
    /// As for [`Workspace::array`].
    pub fn list<T: Pod>(&self, room: usize) -> Result<Array<T>, SpatialError> {
        Ok(Array(match self.claim_within(room * size_of::<T>(), 4) {
            Some(claim) => Items::Heap(Vec::with_capacity(room), claim),
            None => Items::Buffer(self.buffer(room * size_of::<T>())?, 0),
        }))
    }

    /// A [`list`](Self::list) of some items, or of the first `most` of them.
    ///
    /// # Errors
    /// As for [`Workspace::array`].
    pub fn collect<T: Pod>(
        &self,
        most: usize,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Array<T>, SpatialError> {
        let mut list = self.list(most)?;
        match &mut list.0 {
            Items::Heap(all, _) => all.extend(items.into_iter().take(most)),
            Items::Buffer(bytes, length) => {
                let places = bytemuck::cast_slice_mut(bytes).iter_mut();
                *length = places.zip(items).map(|(place, item)| *place = item).count();
            }
        }
        Ok(list)
    }

    /// Takes some bytes off the heap.
    pub(crate) fn spill(&self, bytes: &[u8]) -> Result<Bytes, SpatialError> {
        let mut array = Array::<u8>(Items::Buffer(self.buffer(bytes.len())?, bytes.len()));
        array.copy_from_slice(bytes);
        Ok(array.freeze())
    }

    fn buffer(&self, bytes: usize) -> Result<Buffer, SpatialError> {
        let Some(bounded) = &self.0 else { return Ok(Box::new(vec![0; bytes])) };
        let failure = |error: io::Error| SpatialError::Scratch {
            place: bounded.place.clone(),
            kind: error.kind(),
        };
        (bounded.buffer)(bytes).map_err(failure)
    }
}

impl fmt::Debug for Workspace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Workspace").field("memory", &self.memory()).finish_non_exhaustive()
    }
}

/// An array from a [`Workspace`]. Take a slice of it before a hot loop.
pub struct Array<T>(Items<T>);

enum Items<T> {
    Heap(Vec<T>, #[expect(dead_code, reason = "it is kept until it is dropped")] Claim),
    /// The number is how many items the buffer holds.
    Buffer(Buffer, usize),
}

impl<T: Pod> Array<T> {
    /// Adds an item. A full array moves to one from `space` that is twice as large.
    ///
    /// # Errors
    /// As for [`Workspace::array`].
    #[inline]
    pub fn push(&mut self, item: T, space: &Workspace) -> Result<(), SpatialError> {
        match &mut self.0 {
            Items::Heap(items, _) if items.len() < items.capacity() => items.push(item),
            Items::Buffer(bytes, length) if (*length + 1) * size_of::<T>() <= bytes.len() => {
                bytemuck::cast_slice_mut(bytes)[*length] = item;
                *length += 1;
            }
            _ => *self = self.doubled_with(item, space)?,
        }
        Ok(())
    }

    #[cold]
    fn doubled_with(&self, item: T, space: &Workspace) -> Result<Self, SpatialError> {
        space.collect(2 * self.len().max(32), self.iter().copied().chain([item]))
    }

    /// Adds copies of an item until there are `length` items.
    ///
    /// # Errors
    /// As for [`Workspace::array`].
    #[inline]
    pub fn pad(&mut self, length: usize, item: T, space: &Workspace) -> Result<(), SpatialError> {
        (self.len()..length).try_for_each(|_| self.push(item, space))
    }

    /// Keeps only the first so many items.
    pub fn truncate(&mut self, kept: usize) {
        match &mut self.0 {
            Items::Heap(items, _) => items.truncate(kept),
            Items::Buffer(_, length) => *length = kept.min(*length),
        }
    }

    /// The items as bytes that can be shared.
    pub(crate) fn freeze(self) -> Bytes
    where
        T: Send,
    {
        Bytes::from_owner(Frozen(self))
    }
}

struct Frozen<T>(Array<T>);

impl<T: Pod> AsRef<[u8]> for Frozen<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Self(Items::Heap(Vec::new(), Claim::default()))
    }
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.0 {
            Items::Heap(items, _) => items,
            Items::Buffer(bytes, length) => &bytemuck::cast_slice(bytes)[..*length],
        }
    }
}

impl<T: Pod> DerefMut for Array<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.0 {
            Items::Heap(items, _) => items,
            Items::Buffer(bytes, length) => &mut bytemuck::cast_slice_mut(bytes)[..*length],
        }
    }
}

impl<T: Pod> fmt::Debug for Array<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Array").field("length", &self.len()).finish_non_exhaustive()
    }
}

/// Does some work with everything on the heap, where it cannot fail for want of a buffer.
pub(crate) fn on_heap<T>(work: impl FnOnce(&Workspace) -> Result<T, SpatialError>) -> T {
    work(&Workspace::default()).expect("work on the heap with a graph in memory does not fail")
}
