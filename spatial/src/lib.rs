//! Lays a graph out on a grid, so that linked nodes are near each other.
