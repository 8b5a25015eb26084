//! A stored layout with any changes is read or refused, without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|patches: &[u8]| hopgrid_storage::fuzzing::layout(patches));
