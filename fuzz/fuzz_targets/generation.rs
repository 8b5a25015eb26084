//! A generation and a run with any changes, and the right checksums for them, are read without a
//! panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|changes: &[u8]| hopgrid_storage::fuzzing::generation(changes));
