//! The HTTP interface of Hopgrid.
