//! The store through its public interface.
#![allow(clippy::unwrap_used)]

mod concurrency;
mod layers;
mod model;
mod views;

use std::path::Path;

use hopgrid_storage::{Store, StoreOptions};

/// Opens a store that does nothing by itself.
fn open(folder: &Path) -> Store {
    Store::open(folder, quiet()).unwrap()
}

fn quiet() -> StoreOptions {
    let mut options = StoreOptions::default();
    options.maintenance = false;
    options
}
