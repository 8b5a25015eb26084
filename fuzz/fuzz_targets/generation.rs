//! A generation with any changes, and the right checksums for them, is read without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|changes: &[u8]| hopgrid_storage::fuzzing::generation(changes));
