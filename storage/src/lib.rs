//! Durable RDF storage, kept in the order of a grid layout.
