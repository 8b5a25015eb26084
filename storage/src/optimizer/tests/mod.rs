//! The layout as a store keeps it: through commits, compactions and restarts, and in the background.

mod budget;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hopgrid_spatial::{Dimensions, Layout, Method, NodeId, Site};
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term};

use super::publish::PendingLayout;
use crate::input::Source;
use crate::layout::*;
use crate::layout_data::heat::Heat;
use crate::store::{checkpoint, layout_transfer};
use crate::{Direction, LoadOptions, Scan, Snapshot, StorageError, Store, StoreOptions, TermId};

fn iri(number: u32) -> NamedNode {
    NamedNode::new_unchecked(format!("urn:n{number}"))
}

fn link(a: u32, b: u32) -> Quad {
    Quad::new(iri(a), NamedNode::new_unchecked("urn:p"), iri(b), GraphName::DefaultGraph)
}

fn open(folder: &Path, maintenance: bool, layout: LayoutOptions) -> Store {
    Store::open(folder, StoreOptions { maintenance, layout, ..StoreOptions::default() }).unwrap()
}

fn change(store: &Store, quads: impl IntoIterator<Item = (Quad, bool)>) {
    let quads: Vec<_> = quads.into_iter().collect();
    let apply = |tx: &mut crate::Transaction| -> Result<(), StorageError> {
        quads.iter().try_for_each(|(quad, add)| {
            if *add { tx.insert(quad.as_ref()) } else { tx.remove(quad.as_ref()) }.map(drop)
        })
    };
    store.write(apply).unwrap();
}

/// Into a new store, this writes a generation whose ids follow first appearance.
fn load(store: &Store, pairs: impl IntoIterator<Item = (u32, u32)>) {
    let text: String = pairs.into_iter().map(|(a, b)| format!("{} .\n", link(a, b))).collect();
    store.load([Source::reader("links.nt", text.as_bytes())], &LoadOptions::default()).unwrap();
}

fn id(snapshot: &Snapshot, number: u32) -> TermId {
    snapshot.id(iri(number).as_ref().into()).unwrap()
}

fn quick() -> Schedule {
    Schedule { effort: 0.02, threads: 1, ..Schedule::default() }
}

fn ring(nodes: u32) -> impl Iterator<Item = (u32, u32)> {
    (0..nodes).map(move |node| (node, (node + 1) % nodes))
}

#[track_caller]
fn wait_until(mut done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !done() {
        assert!(began.elapsed() < Duration::from_secs(120), "it did not happen");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn is_idle(store: &Store) -> bool {
    store.optimizer().status().phase == Activity::Idle
}

/// Checks the layout against the quads, and returns each node's cell by name.
#[track_caller]
fn check(store: &Store, quads: &HashSet<Quad>) -> HashMap<String, [u32; 3]> {
    let (mut nodes, mut links) = (BTreeSet::new(), BTreeSet::new());
    for quad in quads {
        let (s, o) = (quad.subject.to_string(), quad.object.to_string());
        nodes.insert(s.clone());
        if !quad.object.is_literal() {
            nodes.insert(o.clone());
            links.extend((s != o).then(|| BTreeSet::from([s, o])));
        }
    }
    let laid_out = store.snapshot().layout_graph();
    let (snapshot, layout) = (laid_out.snapshot(), laid_out.layout());
    let mut cells = HashMap::new();
    for (site, cell) in layout.sites() {
        if let Site::Node(node) = site {
            assert_eq!(snapshot.layout().cell(laid_out.term(node)), Some(cell));
            cells.insert(snapshot.view(laid_out.term(node)).to_string(), cell.0);
        }
    }
    assert_eq!(cells.keys().cloned().collect::<BTreeSet<_>>(), nodes);
    let taken: HashSet<_> = layout.sites().map(|site| site.1).collect();
    assert_eq!(taken.len(), nodes.len() + layout.relays().len(), "a cell is shared");

    let lengths = layout.laid_links(laid_out.graph()).map(|[a, b]| u64::from(a.1.distance(b.1)));
    let summary = snapshot.layout().summary();
    assert_eq!(
        (summary.nodes, summary.links, summary.cost),
        (nodes.len(), links.len(), lengths.sum())
    );
    assert_eq!(summary, layout.summary());
    cells
}

#[test]
fn the_figures_are_exact_after_any_history_and_only_optimizing_moves_a_node() {
    for seed in 0..12 {
        let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(seed));
        let dimensions = Some(Dimensions::ALL[seed as usize % 3]);
        let options = LayoutOptions { dimensions, threshold: Some(4), ..LayoutOptions::default() };
        let mut store = open(folder.path(), false, options);
        let (mut quads, mut cells) = (HashSet::<Quad>::new(), HashMap::new());
        for _ in 0..40 {
            let action = rng.u8(..10);
            match action {
                0 => drop(store.optimizer().run(&quick()).unwrap()),
                1 => store.optimizer().restart(&Restart::from_random()),
                2 => store.compact().unwrap(),
                3 => {
                    drop(store);
                    store = open(folder.path(), false, LayoutOptions::default());
                }
                4 => {
                    let hub = iri(rng.u32(..3));
                    let touches = |q: &Quad| {
                        q.subject == hub.clone().into() || q.object == hub.clone().into()
                    };
                    change(&store, quads.extract_if(touches).map(|quad| (quad, false)));
                }
                _ => {
                    let toggle = |_| {
                        let (limit, other) = ([3, 25][rng.usize(..2)], rng.u32(..25));
                        let object: Term = if rng.u8(..5) == 0 {
                            Literal::from(other).into()
                        } else {
                            iri(other).into()
                        };
                        let graph =
                            if rng.u8(..4) == 0 { iri(24).into() } else { GraphName::DefaultGraph };
                        // Predicates and graph names are nodes too at times.
                        let quad =
                            Quad::new(iri(rng.u32(..limit)), iri(22 + rng.u32(..2)), object, graph);
                        let add = !quads.remove(&quad) && quads.insert(quad.clone());
                        (quad, add)
                    };
                    change(&store, (0..15).map(toggle));
                }
            }
            let before = std::mem::replace(&mut cells, check(&store, &quads));
            let stayed = |(node, cell): (&String, _)| cells.get(node).is_none_or(|now| now == cell);
            assert!(action < 2 || before.iter().all(stayed), "action {action} of seed {seed}");
        }
    }
}

/// A line of ten cells: `a . r1 b . r0 . H c d`. The hub `H` (node 0) has the relay `r0`, which
/// carries its link to `b` (2) and has the relay `r1`, which carries that to `a` (1). `H` keeps
/// its link to `c` (3), and `c` is linked to `d` (4).
fn store_with_relays(folder: &Path) -> Store {
    let store = open(folder, false, LayoutOptions::default());
    load(&store, [(0, 1), (0, 2), (0, 3), (3, 4)]);
    let source = store.handle().fold_layout();
    assert_eq!([0, 1, 2, 3, 4].map(|node| id(&source, node).get()), [1, 2, 3, 4, 5]);
    let none = u32::MAX;
    #[rustfmt::skip]
    let words = [
        1, 10, 2, 4, 0, 0, 0,       // 1D, side 10, optimized, 4 links, no drift
        3, 1, 2, 2, 3, 3, 1,        // two links of length 1, three of 2, one of 3
        6, none, 7, 0, 3, 8, 9,     // the cells of the node numbers
        2, 1, none, 5, 1, 0, 2,     // r0 and r1
        2, 2, 1, 3, 0,              // a ends at r1, and b at r0
        0, 0,
    ];
    let layout = Layout::decode(&words.map(u32::to_le_bytes).concat()).unwrap();
    let pending = PendingLayout { source, layout: Arc::new(layout), weights: Arc::default() };
    assert!(pending.publish(&store.handle(), |_| true).unwrap());
    store
}

#[test]
fn hops_through_relays_match_sums_done_by_hand() {
    let folder = tempfile::tempdir().unwrap();
    let snapshot = store_with_relays(folder.path()).snapshot();
    let [hub, a, b, c, d] = [0, 1, 2, 3, 4].map(|node| id(&snapshot, node));
    let count = |moves: &[(TermId, TermId)]| {
        let mut counter = snapshot.hop_counter();
        moves.iter().for_each(|&(from, to)| counter.traverse(from, &[to]));
        counter
    };
    let hops = |moves: &[(TermId, TermId)]| count(moves).totals().hops;
    assert_eq!(hops(&[(c, d), (d, c), (hub, c)]), 3);
    assert_eq!(hops(&[(hub, a)]), 2 + 3 + 2);
    assert_eq!(hops(&[(b, hub)]), 2 + 2);
    // The tree is paid for once in a step, and the links that leave it every time.
    assert_eq!(hops(&[(hub, a), (hub, b), (a, hub)]), (2 + 3) + 2 + 2 + 2);

    let mut swarm = snapshot.hop_counter();
    swarm.traverse_pairs(&[hub, c, a, d].repeat(50), &[a, d, hub, d].repeat(50));
    assert_eq!((swarm.totals().traversals, swarm.totals().hops), (150, (2 + 3) + 50 * (2 + 1 + 2)));

    let mut merged = count(&[(hub, b)]);
    merged.merge(count(&[(hub, a), (a, hub)]));
    merged.merge(count(&[]));
    // Five nodes need a line of five cells, where two are (25 - 1) / 15 apart on average.
    assert_eq!(merged.totals(), HopTotals { traversals: 3, hops: 11, random_hops: 3.0 * 1.6 });
}

#[test]
fn literals_loops_and_unknown_ids_are_no_moves_and_a_new_node_is_one() {
    let folder = tempfile::tempdir().unwrap();
    let store = store_with_relays(folder.path());
    let name = Quad { object: Literal::from("H").into(), ..link(0, 0) };
    change(&store, [(name.clone(), true), (link(0, 5), true)]);
    for _ in 0..2 {
        let snapshot = store.snapshot();
        let (hub, literal) = (id(&snapshot, 0), snapshot.id(name.object.as_ref()).unwrap());
        let to = [literal, hub, TermId::new(snapshot.id_limit()), TermId::NONE, id(&snapshot, 5)];
        let mut counter = snapshot.hop_counter();
        counter.traverse_pairs(&[hub; 5], &to);
        // The new node has the first free cell, 1, and its link ends at the hub itself.
        assert_eq!((counter.totals().traversals, counter.totals().hops), (1, 6));
        counter.traverse(hub, &to.repeat(30));
        counter.traverse(literal, &[hub; 30]);
        assert_eq!((counter.totals().traversals, counter.totals().hops), (31, 186));
        store.compact().unwrap();
    }
}

/// Takes random pairs of a scan, enough to have their lengths listed, and counts them in every way.
fn pick_from(snapshot: &Snapshot, scan: &Scan, seed: u64) {
    let (mut rng, mut keys, mut values) = (fastrand::Rng::with_seed(seed), Vec::new(), Vec::new());
    scan.read(0..scan.len(), &mut keys, &mut values);
    let [mut ranked, mut recurring, mut singly] = [(); 3].map(|()| snapshot.hop_counter());
    for _ in 0..8 {
        let ranks: Vec<u32> = (0..200).map(|_| rng.u32(..keys.len() as u32)).collect();
        let to: Vec<TermId> = ranks.iter().map(|&rank| values[rank as usize]).collect();
        let from = |index: usize| keys[ranks[index] as usize];
        ranked.traverse_ranked(scan, ranks.iter().copied(), from, &to);
        recurring.traverse_recurring(from, &to);
        (0..to.len()).for_each(|index| singly.traverse(from(index), &to[index..=index]));
        assert_eq!([ranked.totals(), recurring.totals()], [singly.totals(); 2]);
        assert_eq!(scan.rank(from(0).get()), keys.partition_point(|&key| key < from(0)) as u64);
    }
}

#[test]
fn links_cost_the_same_whatever_was_remembered_of_them() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(5));
    let options = LayoutOptions { threshold: Some(8), ..LayoutOptions::default() };
    let store = open(folder.path(), false, options);
    let mut pair = |nodes: u32| (rng.u32(..nodes), rng.u32(..nodes).min(rng.u32(..nodes)));
    load(&store, (0..900).map(|_| pair(150)));
    let mut snapshots = Vec::new();
    for round in 0..16 {
        match round % 8 {
            0 | 5 => drop(store.optimizer().run(&quick()).unwrap()),
            3 => drop(store.handle().fold_layout()),
            6 => store.compact().unwrap(),
            _ => {
                let links = (0..60).map(|_| pair(150 + 5 * round)).map(|(a, b)| link(a, b));
                change(&store, links.zip([true, false].into_iter().cycle()));
            }
        }
        snapshots.push(store.snapshot());
        for snapshot in &snapshots {
            let predicate = snapshot.id(link(0, 0).predicate.as_ref().into()).unwrap();
            for direction in [Direction::Out, Direction::In] {
                let scan = snapshot.scan(predicate, direction);
                let (mut whole, mut singly) = (snapshot.hop_counter(), snapshot.hop_counter());
                for positions in [300..600, 0..300, 600..scan.len()] {
                    let (mut keys, mut values) = (Vec::new(), Vec::new());
                    scan.read(positions.clone(), &mut keys, &mut values);
                    whole.traverse_scan(&scan, positions, &keys, &values);
                    keys.iter().zip(values).for_each(|(&from, to)| singly.traverse(from, &[to]));
                    assert_eq!(whole.totals(), singly.totals(), "round {round}");
                }
                pick_from(snapshot, &scan, u64::from(round));
            }
        }
    }
    assert!(store.optimizer().status().summary.relays > 0);
}

#[test]
fn a_trace_stays_small_and_stands_for_all_traversals() {
    let folder = tempfile::tempdir().unwrap();
    let snapshot = store_with_relays(folder.path()).snapshot();
    let mut whole = Trace::default();
    for batches in [1, 300, 20] {
        let mut counter = snapshot.hop_counter();
        (0..batches).for_each(|_| counter.traverse(id(&snapshot, 3), &[id(&snapshot, 4); 1000]));
        whole.merge(counter.into_trace());
    }
    assert!(whole.samples.len() <= 1024);
    let map = &whole.density(10)[0].values;
    assert!(map[..8] == [0; 8] && (250_000..400_000).contains(&map[9]), "{map:?}");
}

#[test]
fn only_repeated_queries_give_weight_and_it_fades() {
    let folder = tempfile::tempdir().unwrap();
    let snapshot = store_with_relays(folder.path()).snapshot();
    let mut counter = snapshot.hop_counter();
    counter.traverse(id(&snapshot, 3), &[id(&snapshot, 4); 100]);
    let (trace, mut heat) = (counter.into_trace(), Heat::default());
    heat.add(&trace);
    assert_eq!(heat.weights(4).iter().count(), 0);
    (0..3).for_each(|_| heat.add(&trace));
    assert_eq!(heat.weights(4).iter().collect::<Vec<_>>(), [([NodeId(4), NodeId(5)], 2.0)]);
    heat.cool(Instant::now() + Duration::from_secs(600));
    assert_eq!(heat.weights(4).iter().count(), 0);
}

#[test]
fn a_layout_made_before_commits_and_a_compaction_is_published_after_them() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path(), false, LayoutOptions::default());
    load(&store, ring(30));
    let source = store.handle().fold_layout();
    let layout = Arc::new(Layout::random(source.layout_graph().graph(), Dimensions::Two, 9));
    let wanted = layout.cell(NodeId(id(&source, 7).get())).unwrap();

    change(&store, [(link(0, 1), false), (link(29, 0), false), (link(5, 40), true)]);
    let reversed: Vec<_> = (1..30).rev().map(|node| id(&source, node)).collect();
    store.compact_in_order(&reversed).unwrap();
    change(&store, [(link(41, 7), true)]);
    assert!(
        PendingLayout { source, layout, weights: Arc::default() }
            .publish(&store.handle(), |_| true)
            .unwrap()
    );

    let kept = ring(30).filter(|&(a, b)| a != 0 && b != 0).chain([(5, 40), (41, 7)]);
    assert_eq!(check(&store, &kept.map(|(a, b)| link(a, b)).collect())["<urn:n7>"], wanted.0);
}

#[test]
fn a_checkpoint_that_is_behind_the_log_is_caught_up_and_a_bad_one_is_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path(), false, LayoutOptions::default());
    load(&store, ring(30));
    store.optimizer().run(&quick()).unwrap();
    let mut checkpoint = Vec::new();
    checkpoint::write_portable(&store.snapshot(), &mut checkpoint).unwrap();
    change(&store, [(link(3, 50), true), (link(8, 9), false)]);

    let now = store.snapshot();
    let restore = |bytes| {
        let saved = checkpoint::decode(bytes, Layout::decode).ok();
        layout_transfer::restore(&now, saved, &<_>::default(), <_>::default()).unwrap()
    };
    let restored = restore(&checkpoint);
    assert_eq!(restored.summary(), now.layout().summary());
    assert!(restored.version() > now.layout().version());
    let afresh = restore(&checkpoint[..checkpoint.len() - 1]).summary();
    assert_eq!((afresh.nodes, afresh.links), (31, 30));
}

#[test]
fn dimensions_and_threshold_are_remembered_until_an_option_changes_them() {
    let folder = tempfile::tempdir().unwrap();
    let reopen = |dimensions, threshold| {
        open(
            folder.path(),
            false,
            LayoutOptions { dimensions, threshold, ..LayoutOptions::default() },
        )
    };
    let shape = |store: Store| {
        let status = store.optimizer().status();
        (status.summary.dimensions.get(), status.threshold, status.summary.relays > 0)
    };
    drop(reopen(Some(Dimensions::Two), Some(10)));
    let store = reopen(None, None);
    load(&store, (1..50).map(|leaf| (0, leaf)));
    store.optimizer().run(&quick()).unwrap();
    drop(store);
    assert_eq!(shape(reopen(None, None)), (2, 10, true));
    assert_eq!(shape(reopen(None, Some(0))), (2, 0, false));
    assert_eq!(shape(reopen(Some(Dimensions::One), None)), (1, 0, false));
    assert_eq!(shape(reopen(None, None)), (1, 0, false));
}

#[test]
fn the_background_optimizer_converges_rewrites_rests_and_wakes() {
    let folder = tempfile::tempdir().unwrap();
    let options = LayoutOptions { paused: true, cpu: 1.0, ..LayoutOptions::default() };
    let store = open(folder.path(), true, options);
    load(&store, ring(1100));
    let optimizer = store.optimizer();
    optimizer.restart(&Restart::from_random());
    let (generation, mut cost) = (store.stats().generation, optimizer.status().summary.cost);
    assert_eq!((optimizer.status().phase, optimizer.stats().published), (Activity::Paused, 0));

    optimizer.resume();
    wait_until(|| {
        let status = optimizer.status();
        assert!(status.summary.cost <= std::mem::replace(&mut cost, status.summary.cost));
        status.phase == Activity::Idle && store.stats().generation > generation
    });
    assert!(optimizer.status().summary.ratio < 0.2);
    assert_eq!(optimizer.history().last().map(|point| point.cost), Some(cost));
    assert_eq!(optimizer.stats().totals(Method::Settle).steps, 0);

    change(&store, [(link(5, 2000), true)]);
    assert_eq!(optimizer.status().phase, Activity::Running(Method::Settle));
    wait_until(|| is_idle(&store));
    assert!(optimizer.stats().totals(Method::Settle).steps > 0);
    let (quads, converged) = (ring(1100).chain([(5, 2000)]), optimizer.status());
    let cells = check(&store, &quads.map(|(a, b)| link(a, b)).collect());

    drop(store);
    let store = open(folder.path(), true, LayoutOptions::default());
    let status = store.optimizer().status();
    assert_eq!((status.phase, status.version), (Activity::Idle, converged.version));
    assert_eq!(status.summary, converged.summary);
    assert_eq!(
        store.snapshot().layout().cell(id(&store.snapshot(), 2000)).unwrap().0,
        cells["<urn:n2000>"]
    );
}

#[test]
fn a_pause_holds_a_job_and_a_restart_ends_it() {
    let folder = tempfile::tempdir().unwrap();
    let options = LayoutOptions { cpu: 0.02, ..LayoutOptions::default() };
    let store = open(folder.path(), true, options);
    load(&store, ring(2000));
    let optimizer = store.optimizer();
    wait_until(|| optimizer.stats().totals(Method::Multilevel).steps > 0);
    optimizer.pause();
    let held = optimizer.status();
    std::thread::sleep(Duration::from_millis(300));
    assert_eq!((held.phase, held.version), (Activity::Paused, optimizer.status().version));

    optimizer.restart(&Restart { dimensions: Some(Dimensions::One), random: true });
    optimizer.run(&quick()).unwrap();
    optimizer.resume();
    wait_until(|| is_idle(&store));
    let summary = optimizer.status().summary;
    assert!(summary.dimensions == Dimensions::One && summary.ratio < 0.1, "{summary:?}");
}

#[test]
fn a_repeated_query_shortens_its_links_unless_weighting_is_off() {
    // A ladder, and one link between its far ends, which is long in any good layout of a line.
    let ladder = || (0..60).flat_map(|node| [(node, node + 1), (node, node + 2)]).chain([(0, 60)]);
    let [followed, ignored] = [true, false].map(|query_weighting| {
        let folder = tempfile::tempdir().unwrap();
        let dimensions = Some(Dimensions::One);
        let options = LayoutOptions { dimensions, query_weighting, ..LayoutOptions::default() };
        let store = open(folder.path(), true, options);
        load(&store, ladder());
        wait_until(|| is_idle(&store));
        (store, folder)
    });
    let ask = |store: &Store| {
        let snapshot = store.snapshot();
        let mut counter = snapshot.hop_counter();
        counter.traverse(id(&snapshot, 0), &[id(&snapshot, 60)]);
        let hops = counter.totals().hops;
        store.optimizer().observe(&counter.into_trace());
        hops
    };
    let before = ask(&ignored.0);
    wait_until(|| {
        assert_eq!(ask(&ignored.0), before);
        ask(&followed.0) == 1 && is_idle(&followed.0)
    });
    let (weighted, plain) = (followed.0.optimizer().status(), ignored.0.optimizer().status());
    assert!(before > 30);
    assert_eq!(weighted.weighted_cost, weighted.summary.cost as f64 + 31.0);
    assert_eq!(plain.weighted_cost, plain.summary.cost as f64);
}
