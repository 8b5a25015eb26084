//! Rust programs written against a release still compile. This crate depends on all the libraries,
//! so the test for all of them is here, and it passes by compiling.
//!
//! `cargo-semver-checks` cannot do this job. It reads one crate at a time, so it takes an item that
//! has moved to another crate, and is re-exported, for one that is gone.

#[rustfmt::skip]
#[path = "../../tests/fixtures/release-1/api.rs"]
mod release_1;
