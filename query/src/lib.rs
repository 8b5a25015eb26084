//! A SPARQL 1.1 engine whose agents count their hops.
