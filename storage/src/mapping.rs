//! Memory-mapped files, and typed pieces of them. All of the crate's `unsafe` is here.
//!
//! # Safety argument
//!
//! Only two kinds of file are mapped: those of a generation, which are never written again once
//! they are complete, in a folder that this process has locked; and scratch files, which have no
//! name. So the mapped bytes do not change. (A stranger who edits a store's files in place while
//! it is open breaks this, as for any database that maps its files.)
//!
//! A [`Piece`] points into a mapping and holds a count on it, so the address stays valid, and its
//! type was checked once, when it was made.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::Mmap;
use rayon::prelude::*;

#[cfg(target_endian = "big")]
compile_error!("generations are little-endian, and are read in place");

/// A whole file in memory.
#[derive(Clone)]
pub(crate) struct Mapping(Arc<Mmap>);

impl Mapping {
    pub(crate) fn new(file: &File) -> io::Result<Self> {
        // SAFETY: the file never changes; see the module's argument.
        Ok(Self(Arc::new(unsafe { Mmap::map(file) }?)))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The range as an array, if it lies within the file and has the type's size and alignment.
    pub(crate) fn array<T: Pod>(&self, range: Range<usize>) -> Option<Piece<[T]>> {
        let array = bytemuck::try_cast_slice(self.0.get(range)?).ok()?;
        Some(Piece { value: NonNull::from(array), _mapping: self.clone() })
    }

    /// The range as text, if it lies within the file and is UTF-8.
    pub(crate) fn text(&self, range: Range<usize>) -> Option<Piece<str>> {
        let bytes = self.0.get(range)?;
        let halve = |part: Range<usize>| {
            let middle = part.start + part.len() / 2;
            let starts_character = |&at: &usize| bytes[at] & 0xc0 != 0x80;
            match (part.len() > 4 << 20).then(|| (middle..middle + 4).find(starts_character)) {
                Some(Some(cut)) => (part.start..cut, Some(cut..part.end)),
                _ => (part, None),
            }
        };
        let valid = |part: Range<usize>| str::from_utf8(&bytes[part]).is_ok();
        rayon::iter::split(0..bytes.len(), halve).all(valid).then(|| {
            // SAFETY: the parts cover the bytes and each is UTF-8, so the whole is.
            let text = unsafe { str::from_utf8_unchecked(bytes) };
            Piece { value: NonNull::from(text), _mapping: self.clone() }
        })
    }
}

/// A part of a mapping, which it keeps alive.
pub(crate) struct Piece<T: ?Sized> {
    value: NonNull<T>,
    _mapping: Mapping,
}

impl<T: ?Sized> Deref for Piece<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `value` came from a reference into `_mapping`, which is alive and unchanged.
        unsafe { self.value.as_ref() }
    }
}

// SAFETY: a piece is a shared reference and an `Arc<Mmap>`, both of which may be sent.
unsafe impl<T: ?Sized + Sync> Send for Piece<T> {}
// SAFETY: as above, and both may be shared.
unsafe impl<T: ?Sized + Sync> Sync for Piece<T> {}
