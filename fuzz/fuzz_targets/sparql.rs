//! Any text, as a query or an update, parses or gets the pre-scan's own error. What the pre-scan
//! lets through, `spargebra` never refuses: it is on refusals that it can take exponential time.

#![no_main]

use hopgrid_query::{Query, Update};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let errors = [Query::parse(text, Some("x:/")).err(), Update::parse(text, Some("x:/")).err()];
    for error in errors.into_iter().flatten() {
        assert!(!error.message().starts_with("what starts here"), "{error}");
    }
});
