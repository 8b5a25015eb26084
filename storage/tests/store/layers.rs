//! Runs: what writes them, and that nothing is lost while they are flushed, merged and compacted.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;
use hopgrid_storage::input::Source;
use hopgrid_storage::{
    GraphSet, LoadOptions, Replace, Snapshot, StorageError, Store, StoreOptions,
};
use oxrdf::{NamedNode, Quad};

use crate::{open, quiet};

type Links = BTreeSet<[u32; 2]>;

fn iri(name: impl std::fmt::Display) -> NamedNode {
    NamedNode::new_unchecked(format!("urn:{name}"))
}

/// Adds links to a graph, or replaces it by them, and says how many were new.
fn upload(store: &Store, graph: &str, links: &Links, replaces: bool) -> u64 {
    let (mut text, mut options) = (String::new(), LoadOptions::default());
    links
        .iter()
        .for_each(|[a, b]| writeln!(text, "<urn:{a}> <urn:to> <urn:{b}> <urn:{graph}> .").unwrap());
    if replaces {
        options.replace = Replace::Graph(iri(graph).into());
    }
    store.load([Source::reader("links.nq", text.as_bytes())], &options).unwrap().added
}

fn links(snapshot: &Snapshot, graph: &str) -> Links {
    let Some(graph) = snapshot.id(iri(graph).as_ref().into()) else { return Links::new() };
    let number = |id| {
        snapshot.view(id).to_string().trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
    };
    snapshot
        .within(&GraphSet::One(graph))
        .triples([None; 3])
        .map(|[a, _, b]| [a, b].map(number))
        .collect()
}

fn chain(numbers: std::ops::Range<u32>) -> Links {
    numbers.map(|n| [n, n + 1]).collect()
}

#[test]
fn an_upload_a_replacement_and_a_drop_write_runs_of_their_own_size() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = quiet();
    options.flush_after = 500;
    let store = Store::open(folder.path(), options).unwrap();
    upload(&store, "large", &chain(0..40_000), false);
    let before = store.stats();

    assert_eq!(upload(&store, "large", &chain(39_500..41_000), false), 1000);
    assert_eq!(upload(&store, "small", &chain(0..1000), false), 1000);
    assert_eq!(upload(&store, "small", &chain(500..1200), true), 700);
    assert_eq!(links(&store.snapshot(), "small"), chain(500..1200));
    let go_on = |_| Ok::<_, StorageError>(());
    store.write(|transaction| transaction.drop_graph(iri("small").as_ref().into(), go_on)).unwrap();

    let after = store.stats();
    assert_eq!((after.generation, after.runs, after.quads), (before.generation, 4, 41_000));
    assert!(after.run_bytes < before.generation_bytes / 5, "{after:?}");
    drop(store);
    let snapshot = open(folder.path()).snapshot();
    assert!(links(&snapshot, "large") == chain(0..41_000) && snapshot.graphs().len() == 1);
}

#[test]
fn a_run_of_a_transaction_that_fails_is_removed() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = quiet();
    options.flush_after = 10;
    let store = Store::open(folder.path(), options).unwrap();
    upload(&store, "g", &chain(0..100), false);
    let size = store.stats().disk_bytes;
    let failed = store.write(|transaction| {
        transaction.clear_graph(iri("g").as_ref().into(), |_| Ok::<_, StorageError>(()))?;
        assert!(store.stats().disk_bytes > size);
        Err::<(), _>(StorageError::Interrupted)
    });
    assert!(failed.is_err());
    assert_eq!((store.stats().disk_bytes, store.snapshot().len()), (size, 100));
}

/// Each writer has a graph of its own, so it knows what that must hold after each of its commits.
#[test]
fn writers_lose_nothing_and_the_layout_keeps_up_during_flushes_merges_and_compactions() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = StoreOptions::default();
    (options.flush_after, options.compact_after) = (25, Some(u64::MAX));
    let (store, done) = (Store::open(folder.path(), options).unwrap(), AtomicBool::new(false));
    upload(&store, "base", &chain(0..3000), false);
    let write = |seed: u64| {
        let (mut random, mut own, graph) = (Rng::with_seed(seed), Links::new(), format!("g{seed}"));
        for _ in 0..120 {
            let some = Links::from_iter(
                (0..random.u32(1..9).pow(2)).map(|_| [(); 2].map(|()| random.u32(2900..3400))),
            );
            match random.u8(..8) {
                0 => {
                    upload(&store, &graph, &some, true);
                    own = some;
                }
                1 | 2 => {
                    assert_eq!(
                        upload(&store, &graph, &some, false),
                        some.difference(&own).count() as u64
                    );
                    own.extend(some);
                }
                3 if random.bool() => {
                    let go_on = |_| Ok::<_, StorageError>(());
                    store.write(|tx| tx.drop_graph(iri(&graph).as_ref().into(), go_on)).unwrap();
                    own.clear();
                }
                _ => {
                    let quad = |[a, b]: [u32; 2]| Quad::new(iri(a), iri("to"), iri(b), iri(&graph));
                    let (gone, new) =
                        (own.pop_last().unwrap_or_default(), some.first().copied().unwrap());
                    store
                        .write(|tx| {
                            tx.remove(quad(gone).as_ref())
                                .and_then(|_| tx.insert(quad(new).as_ref()))
                        })
                        .unwrap();
                    own.insert(new);
                }
            }
            assert_eq!(links(&store.snapshot(), &graph), own);
        }
        (graph, own)
    };
    let graphs = thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                // Every other compaction starts just after a merge, and the rest at once.
                let before = store.stats();
                while before.compactions % 2 == 0
                    && store.stats().merges == before.merges
                    && !done.load(Relaxed)
                {
                    thread::sleep(std::time::Duration::from_millis(1));
                }
                store.compact().unwrap();
                let laid_out = store.snapshot().layout_graph();
                let (layout, graph) = (laid_out.layout(), laid_out.graph());
                assert_eq!(
                    (layout.node_count(), layout.link_count()),
                    (graph.node_count(), graph.link_count())
                );
            }
        });
        let outcomes =
            [0, 1, 2].map(|seed| scope.spawn(move || write(seed))).map(|writer| writer.join());
        done.store(true, Relaxed);
        outcomes.map(Result::unwrap)
    });
    let stats = store.stats();
    assert!(stats.compactions > 1 && stats.merges > 0 && stats.flushes > 0, "{stats:?}");
    assert_eq!(stats.compaction_failures + stats.compaction_panics, 0);
    drop(store);
    assert!(Store::check(folder.path()).unwrap().faults.is_empty());
    let snapshot = open(folder.path()).snapshot();
    graphs.iter().for_each(|(graph, own)| assert_eq!(links(&snapshot, graph), *own));
}
