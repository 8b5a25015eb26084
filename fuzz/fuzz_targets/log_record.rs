//! Any bytes as a log record are refused, or applied so that the counts stay right.

#![no_main]

libfuzzer_sys::fuzz_target!(|operations: &[u8]| hopgrid_storage::fuzzing::record(operations));
