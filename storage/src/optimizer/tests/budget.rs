//! A layout that does not fit its memory: its file of pages, its windows, and its large uploads.

use std::fs;
use std::path::PathBuf;

use super::*;
use crate::generation::layout_pages::PREFIX;

/// A graph of some thousand nodes takes many times this.
fn tight() -> LayoutOptions {
    LayoutOptions {
        memory: Some(200_000),
        threshold: Some(20),
        cpu: 1.0,
        ..LayoutOptions::default()
    }
}

/// A ring with two hubs.
fn wheel(nodes: u32) -> Vec<(u32, u32)> {
    ring(nodes).chain((2..nodes).step_by(5).map(|node| (node % 2, node))).collect()
}

fn quads(pairs: &[(u32, u32)]) -> HashSet<Quad> {
    pairs.iter().map(|&(a, b)| link(a, b)).collect()
}

fn page_files(store: &Store) -> Vec<PathBuf> {
    let entries = fs::read_dir(&store.snapshot().0.generation.folder).unwrap().flatten();
    let pages = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX));
    pages.map(|entry| entry.path()).collect()
}

fn optimized(folder: &Path, pairs: &[(u32, u32)]) -> Store {
    let store = open(folder, false, tight());
    load(&store, pairs.iter().copied());
    store.optimizer().run(&quick()).unwrap();
    store.compact().unwrap();
    store
}

#[test]
fn the_background_optimizer_converges_in_windows_and_settles_a_write_in_its_head_alone() {
    let (folder, mut pairs) = (tempfile::tempdir().unwrap(), wheel(4000));
    let store = open(folder.path(), true, tight());
    load(&store, pairs.iter().copied());
    let generation = store.stats().generation;
    wait_until(|| is_idle(&store) && store.stats().generation > generation);
    let (status, pages) = (store.optimizer().status(), page_files(&store));
    assert!(status.summary.ratio < 0.25 && status.summary.relays > 0 && status.progress == 1.0);
    assert_eq!(pages.len(), 1);

    pairs.push((0, 9000));
    change(&store, [(link(0, 9000), true)]);
    wait_until(|| is_idle(&store));
    let cells = check(&store, &quads(&pairs));
    drop(store);
    let store = open(folder.path(), false, tight());
    assert_eq!((check(&store, &quads(&pairs)), page_files(&store)), (cells, pages));
}

#[test]
fn an_upload_too_large_for_a_list_of_edits_still_gives_exact_figures() {
    let (folder, mut pairs) = (tempfile::tempdir().unwrap(), wheel(12_000));
    let store = optimized(folder.path(), &pairs);
    let before = check(&store, &quads(&pairs));
    let more = Vec::from_iter((0..11_000).map(|node| (node, 12_000 + node / 2)));
    load(&store, more.iter().copied());
    assert_eq!((store.stats().runs, store.snapshot().layout().edit_count()), (1, 0));
    pairs.extend(more);
    let after = check(&store, &quads(&pairs));
    assert!(before.iter().all(|(node, cell)| after[node] == *cell));
}

#[test]
fn a_backup_holds_a_layout_that_is_in_a_file_of_pages() {
    let ([folder, restored], pairs) = ([(); 2].map(|()| tempfile::tempdir().unwrap()), wheel(3000));
    let (store, mut backup) = (optimized(folder.path(), &pairs), Vec::new());
    store.backup(&mut backup).unwrap();
    Store::restore(&backup[..], Path::new("backup"), restored.path()).unwrap();
    let copy = open(restored.path(), false, tight());
    assert_eq!(check(&copy, &quads(&pairs)), check(&store, &quads(&pairs)));
}

#[test]
fn damage_to_the_pages_is_named_and_costs_only_the_layout() {
    let (folder, pairs) = (tempfile::tempdir().unwrap(), wheel(3000));
    let [file] = &page_files(&optimized(folder.path(), &pairs))[..] else { panic!("one file") };
    let mut bytes = fs::read(file).unwrap();
    bytes[100] ^= 1;
    fs::write(file, bytes).unwrap();
    let name = file.to_str().unwrap();
    assert!(Store::check(folder.path()).unwrap().faults[0].to_string().contains(name));

    let options = StoreOptions { verify: false, maintenance: false, ..StoreOptions::default() };
    let store = Store::open(folder.path(), options.clone()).unwrap();
    let snapshot = store.snapshot();
    snapshot.ensure_intact().unwrap();
    snapshot.layout().cell(TermId::new(1));
    assert!(snapshot.ensure_intact().unwrap_err().to_string().contains(name));
    drop(store);
    check(&Store::open(folder.path(), options).unwrap(), &quads(&pairs));
}

#[test]
fn the_capacity_of_cells_is_remembered_and_a_move_within_one_is_a_traversal_of_no_hops() {
    let folder = tempfile::tempdir().unwrap();
    let dimensions = Some(Dimensions::One);
    let options = LayoutOptions { dimensions, cell_capacity: Some(4), ..LayoutOptions::default() };
    load(&open(folder.path(), false, options), ring(600));
    let store = open(folder.path(), false, LayoutOptions::default());
    let (snapshot, summary) = (store.snapshot(), store.optimizer().status().summary);
    // The ring fills 150 cells in its own order: 149 links join adjacent cells, and one closes it.
    assert_eq!((summary.cell_capacity, summary.side, summary.cost), (4, 150, 149 + 149));

    let predicate = snapshot.id(link(0, 0).predicate.as_ref().into()).unwrap();
    let (scan, mut keys, mut values) =
        (snapshot.scan(predicate, Direction::Out), Vec::new(), Vec::new());
    scan.read(0..600, &mut keys, &mut values);
    let mut counter = snapshot.hop_counter();
    counter.traverse_scan(&scan, 0..600, &keys, &values);
    assert_eq!((counter.totals().traversals, counter.totals().hops), (600, 298));
    pick_from(&snapshot, &scan, 0);
}
