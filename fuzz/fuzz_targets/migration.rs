//! A generation of format 1 with any changes, and the right checksums for them, is migrated or
//! refused without a panic.

#![no_main]

const OLD: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/release-1/store/generation-3");

libfuzzer_sys::fuzz_target!(|changes: &[u8]| hopgrid_storage::fuzzing::migration(
    OLD.as_ref(),
    changes
));
