//! Any bytes, as an edge list or in whatever format they seem to be, give valid RDF or an error.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for name in ["a.csv", "a.edges", "a.tar"] {
        let _ = hopgrid_fuzz::read(name, bytes, true);
    }
    let _ = hopgrid_fuzz::read("unnamed", bytes, false);
});
