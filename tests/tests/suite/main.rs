//! The outside tests, a module for each subject. They are one program, so that it is linked once.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail it by panicking")]

mod access;
mod clients;
mod cluster;
mod commands;
mod conditional;
mod console;
mod datasets;
mod durability;
mod graph_store;
mod indexes;
mod layout;
mod limits;
mod loading;
mod manual;
mod monitoring;
mod prefixes;
mod protocol;
mod proxy;
mod real_data;
mod releases;
mod remote;
mod serving;
mod w3c;
