//! Any bytes are read as an upload from another node, or refused, without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|parts: &[u8]| hopgrid_storage::fuzzing::upload(parts));
