//! SERVICE and LOAD, against servers that the tests run.
