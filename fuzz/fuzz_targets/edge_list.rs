//! Any bytes, as an edge list or in whatever format they seem to be, give valid RDF or an error.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = hopgrid_fuzz::read("a.csv", bytes, true);
    let _ = hopgrid_fuzz::read("unnamed", bytes, false);
});
