//! An RDF database server that keeps linked nodes close together on a grid.

fn main() {}
