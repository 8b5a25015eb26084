//! Tests of the hopgrid binary from outside.
