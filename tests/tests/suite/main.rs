//! The outside tests, a module for each subject. They are one program, so that it is linked once.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail it by panicking")]

mod clients;
mod console;
mod loading;
mod monitoring;
mod real_data;
mod w3c;
