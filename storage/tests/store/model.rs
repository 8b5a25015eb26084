//! Random histories, with every read compared against plain sets of quads.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;

use fastrand::Rng;
use hopgrid_storage::input::Source;
use hopgrid_storage::{
    Direction, GraphScope, LoadOptions, Replace, Snapshot, StorageError, Store, TermId, Transaction,
};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};

use crate::quiet;

#[derive(Clone, Default)]
struct Model {
    quads: HashSet<Quad>,
    graphs: HashSet<NamedNode>,
}

impl Model {
    fn insert(&mut self, quad: Quad) -> bool {
        if let GraphName::NamedNode(graph) = &quad.graph_name {
            self.graphs.insert(graph.clone());
        }
        self.quads.insert(quad)
    }

    fn clear(&mut self, graph: &GraphName) {
        self.quads.retain(|quad| quad.graph_name != *graph);
    }
}

/// Draws terms from pools that are small enough for changes to meet each other.
struct Dice {
    random: Rng,
    nodes: u32,
    predicates: u32,
    /// The thirds of the quads that are in named graphs.
    named: u8,
}

impl Dice {
    /// Low numbers come often, which makes hubs.
    fn iri(&mut self, pool: u32) -> NamedNode {
        let number = self.random.u32(..pool) >> self.random.u32(..4).pow(2);
        let namespace = ["http://example.org/", "http://example.org/é#", "urn:x:"];
        NamedNode::new_unchecked(format!("{}{number}", namespace[number as usize % 3]))
    }

    fn node(&mut self, blanks: bool) -> NamedOrBlankNode {
        if blanks && self.random.u8(..8) == 0 {
            BlankNode::new_unchecked(format!("b{}", self.random.u8(..4))).into()
        } else {
            self.iri(self.nodes).into()
        }
    }

    fn literal(&mut self) -> Literal {
        let start = ["", "a", "a\0", "a long shared beginning ", "é\n\""][self.random.usize(..5)];
        let text = start.to_owned() + ["", "+01", "1", "b"][self.random.usize(..4)];
        match self.random.u8(..7) {
            5 => Literal::from(self.random.i32(-16..16)),
            6 => Literal::new_typed_literal(format!("{}e0", self.random.i8(..) / 8), xsd::DOUBLE),
            0 => Literal::new_language_tagged_literal_unchecked(text, "en"),
            1 => Literal::new_language_tagged_literal_unchecked(text, "de-at"),
            2 => Literal::new_typed_literal(text, xsd::INT),
            3 => Literal::new_typed_literal(text, self.iri(2)),
            _ => Literal::new_simple_literal(text),
        }
    }

    fn graph(&mut self) -> GraphName {
        if self.random.u8(..3) < self.named { self.iri(4).into() } else { GraphName::DefaultGraph }
    }

    fn quad(&mut self, blanks: bool) -> Quad {
        let object: Term =
            if self.random.u8(..3) == 0 { self.literal().into() } else { self.node(blanks).into() };
        Quad::new(self.node(blanks), self.iri(self.predicates), object, self.graph())
    }
}

fn change(dice: &mut Dice, transaction: &mut Transaction, model: &mut Model) {
    let go_on = |_| Ok::<(), StorageError>(());
    match dice.random.u8(..100) {
        0 => {
            let graph = dice.graph();
            transaction.clear_graph(graph.as_ref(), go_on).unwrap();
            model.clear(&graph);
        }
        1 => {
            let graph = dice.iri(4);
            let dropped = transaction.drop_graph(graph.as_ref().into(), go_on).unwrap();
            assert_eq!(dropped, model.graphs.remove(&graph));
            model.clear(&graph.into());
        }
        2..5 => {
            let graph = dice.iri(6);
            let created = transaction.create_graph(graph.as_ref().into()).unwrap();
            assert_eq!(created, model.graphs.insert(graph));
        }
        5..45 => {
            // A quad that is there, if the snapshot has one near a random pattern.
            let (snapshot, mut quad) = (transaction.snapshot(), dice.quad(true));
            let pattern = [snapshot.id(quad.subject.as_ref().into()), None, None];
            let scope = [GraphScope::Default, GraphScope::AnyNamed][dice.random.usize(..2)];
            if let Some(ids) = snapshot.quads(pattern, scope).nth(dice.random.usize(..3)) {
                quad = decode(&snapshot, ids);
            }
            assert_eq!(transaction.remove(quad.as_ref()).unwrap(), model.quads.remove(&quad));
        }
        _ => {
            let quad = dice.quad(true);
            assert_eq!(transaction.insert(quad.as_ref()).unwrap(), model.insert(quad));
        }
    }
}

fn decode(snapshot: &Snapshot, ids: [TermId; 4]) -> Quad {
    let term = |at: usize| snapshot.view(ids[at]).to_term();
    let iri = |at| NamedNode::try_from(term(at)).unwrap();
    let graph = if ids[3].is_none() { GraphName::DefaultGraph } else { iri(3).into() };
    Quad::new(NamedOrBlankNode::try_from(term(0)).unwrap(), iri(1), term(2), graph)
}

fn load(dice: &mut Dice, store: &Store, model: &mut Model, statements: usize) {
    let mut options = LoadOptions::default();
    match dice.random.u8(..6) {
        0 => (options.replace, *model) = (Replace::Everything, Model::default()),
        1 | 2 => {
            let graph = dice.graph();
            model.clear(&graph);
            if let GraphName::NamedNode(graph) = &graph {
                model.graphs.insert(graph.clone());
            }
            options.replace = Replace::Graph(graph);
        }
        _ => {}
    }
    let (mut text, mut added) = (String::new(), 0);
    for _ in 0..statements {
        let quad = dice.quad(false);
        writeln!(text, "{quad} .").unwrap();
        added += u64::from(model.insert(quad));
    }
    let report = store.load([Source::reader("data.nq", text.as_bytes())], &options).unwrap();
    assert_eq!((report.added, report.sequence), (added, store.snapshot().sequence()));
}

fn compare(dice: &mut Dice, snapshot: &Snapshot, model: &Model) {
    let id = |term: Term| {
        let id = snapshot.id(term.as_ref()).unwrap();
        assert_eq!(snapshot.view(id).to_term(), term);
        assert_eq!(snapshot.is_literal(id), term.is_literal());
        id
    };
    let encode = |quad: &Quad| {
        let Quad { subject, predicate, object, graph_name } = quad.clone();
        let graph = match graph_name {
            GraphName::NamedNode(graph) => id(graph.into()),
            _ => TermId::NONE,
        };
        [id(subject.into()), id(predicate.into()), id(object), graph]
    };
    let quads = Vec::from_iter(model.quads.iter().map(encode).collect::<BTreeSet<_>>());
    let graphs: BTreeSet<_> = model.graphs.iter().map(|graph| id(graph.clone().into())).collect();
    assert_eq!(snapshot.len(), quads.len() as u64);
    assert_eq!(snapshot.graphs(), Vec::from_iter(graphs.iter().copied()));
    let ends: HashSet<_> = quads.iter().flat_map(|quad| [quad[0], quad[2]]).collect();
    for id in (1..snapshot.id_limit() + 2).map(TermId::new) {
        assert_eq!(snapshot.has_graph(id), graphs.contains(&id));
        assert_eq!(snapshot.is_node(id), ends.contains(&id) && !snapshot.is_literal(id));
    }
    compare_patterns(dice, snapshot, &quads);
    let triples: Vec<_> =
        quads.iter().filter(|q| q[3].is_none()).map(|q| [q[0], q[1], q[2]]).collect();
    let predicates = Vec::from_iter(triples.iter().map(|t| t[1]).collect::<BTreeSet<_>>());
    assert_eq!(snapshot.predicates(), predicates);
    for (direction, [key, value]) in [(Direction::Out, [0, 2]), (Direction::In, [2, 0])] {
        let mut edges: Vec<_> = triples.iter().map(|t| [t[key], t[1], t[value]]).collect();
        edges.sort();
        compare_edges(snapshot, direction, &edges);
        for &predicate in &predicates {
            let pairs = edges.iter().filter(|edge| edge[1] == predicate).map(|e| (e[0], e[2]));
            compare_scan(dice, snapshot, predicate, direction, &Vec::from_iter(pairs));
        }
    }
    crate::views::compare(&mut dice.random, snapshot, &quads);
}

fn compare_patterns(dice: &mut Dice, snapshot: &Snapshot, quads: &[[TermId; 4]]) {
    for mask in (0..8).cycle().take(32) {
        let mut near = dice.random.choice(quads).copied().unwrap_or_default();
        if dice.random.u8(..4) == 0 {
            near[dice.random.usize(..4)] = TermId::new(dice.random.u32(1..snapshot.id_limit() + 2));
        }
        let pattern = [0, 1, 2].map(|at| (mask >> at & 1 == 1).then_some(near[at]));
        for scope in [GraphScope::Default, GraphScope::AnyNamed, GraphScope::Named(near[3])] {
            let matches = |quad: &&[TermId; 4]| {
                (0..3).all(|at| pattern[at].is_none_or(|id| id == quad[at]))
                    && match scope {
                        GraphScope::Default => quad[3].is_none(),
                        GraphScope::AnyNamed => !quad[3].is_none(),
                        GraphScope::Named(graph) => !quad[3].is_none() && quad[3] == graph,
                    }
            };
            let mut found: Vec<_> = snapshot.quads(pattern, scope).collect();
            found.sort();
            assert_eq!(found, Vec::from_iter(quads.iter().filter(matches).copied()));
            if snapshot.len() < 200 {
                assert_eq!(snapshot.estimate_quads(pattern, scope), found.len() as u64);
            }
        }
        let in_graph = quads.iter().filter(|quad| quad[3] == near[3]).count();
        assert_eq!(snapshot.graph_len(near[3]), in_graph as u64);
    }
}

fn compare_edges(snapshot: &Snapshot, direction: Direction, edges: &[[TermId; 3]]) {
    // The vectors are not emptied, since these calls must append.
    let (mut keys, mut predicates, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for id in (0..snapshot.id_limit() + 2).map(TermId::new) {
        snapshot.edges(id, direction, &mut predicates, &mut others);
        keys.resize(others.len(), id);
    }
    assert_eq!(Vec::from_iter((0..keys.len()).map(|i| [keys[i], predicates[i], others[i]])), edges);
    let mut neighbours = Vec::new();
    for group in edges.chunk_by(|a, b| a[..2] == b[..2]) {
        let [id, predicate, _] = group[0];
        snapshot.neighbours(id, predicate, direction, &mut neighbours);
        assert_eq!(snapshot.degree(id, predicate, direction), group.len() as u64);
    }
    assert_eq!(neighbours, others);
    for &[s, p, o] in edges.iter().filter(|_| direction == Direction::Out) {
        let next = |id: TermId| TermId::new(id.get() + 1);
        for triple @ [s, p, o] in [[s, p, o], [s, p, next(o)], [s, next(p), o], [next(s), p, o]] {
            assert_eq!(snapshot.has_edge(s, p, o), edges.binary_search(&triple).is_ok());
        }
    }
}

fn compare_scan(
    dice: &mut Dice,
    snapshot: &Snapshot,
    predicate: TermId,
    direction: Direction,
    pairs: &[(TermId, TermId)],
) {
    let scan = snapshot.scan(predicate, direction);
    let mut read = |positions: std::ops::Range<u64>| {
        let (mut keys, mut values, mut at) = (Vec::new(), Vec::new(), positions.start);
        while at < positions.end {
            let end = positions.end.min(at + (dice.random.u64(..300) >> dice.random.u8(..8)));
            scan.read(at..end, &mut keys, &mut values);
            at = end;
        }
        Vec::from_iter(keys.into_iter().zip(values))
    };
    assert_eq!(read(0..scan.len()), pairs);
    let keys = snapshot.id_limit() / 5..snapshot.id_limit() / 2;
    let within = pairs.iter().copied().filter(|(key, _)| keys.contains(&key.get()));
    assert_eq!(read(scan.positions(keys.clone())), Vec::from_iter(within));

    let stats = snapshot.predicate_stats(predicate);
    let distinct = if direction == Direction::Out { stats.subjects } else { stats.objects };
    assert_eq!(stats.triples, pairs.len() as u64);
    assert_eq!(distinct, pairs.chunk_by(|a, b| a.0 == b.0).count() as u64);
}

/// Returns the most runs that the store had, and the merges that it made.
fn run_history(mut dice: Dice, steps: u32, changes: u32, loaded: usize) -> (u64, u64) {
    let folder = tempfile::tempdir().unwrap();
    let mut options = quiet();
    // With the low bound, loads and cleared graphs become runs.
    options.flush_after = [10, 50_000][dice.random.usize(..2)];
    let open = |folder| Store::open(folder, options.clone()).unwrap();
    let (mut store, mut model, mut seen) = (open(folder.path()), Model::default(), (0, 0));
    let mut earlier = (store.snapshot(), model.clone());
    for _ in 0..steps {
        match dice.random.u8(..16) {
            0 => store.compact().unwrap(),
            1 | 14 | 15 => store.flush().unwrap(),
            2 => {
                let before = store.snapshot();
                drop(store);
                assert!(Store::check(folder.path()).unwrap().faults.is_empty());
                store = open(folder.path());
                let after = store.snapshot();
                assert_eq!(
                    (after.sequence(), after.id_limit()),
                    (before.sequence(), before.id_limit())
                );
                let mut ids = (1..after.id_limit()).map(TermId::new);
                assert!(ids.all(|id| after.view(id) == before.view(id)));
            }
            3 | 4 => {
                let statements = loaded >> dice.random.u8(..3);
                load(&mut dice, &store, &mut model, statements);
            }
            5 => earlier = (store.snapshot(), model.clone()),
            step => {
                let (mut changed, abandoned) = (model.clone(), step == 6);
                let outcome = store.write(|transaction| {
                    for _ in 0..dice.random.u32(..changes) {
                        change(&mut dice, transaction, &mut changed);
                    }
                    if abandoned { Err(StorageError::Closed) } else { Ok(()) }
                });
                assert_eq!(outcome.is_err(), abandoned);
                if !abandoned {
                    model = changed;
                }
            }
        }
        compare(&mut dice, &store.snapshot(), &model);
        seen = (store.stats().runs.max(seen.0), store.stats().merges.max(seen.1));
    }
    compare(&mut dice, &earlier.0, &earlier.1);
    seen
}

#[test]
fn small_histories_read_like_a_set_of_quads() {
    let seen = Vec::from_iter((0..16).map(|seed| {
        let dice =
            Dice { random: Rng::with_seed(seed), nodes: 12, predicates: 4, named: seed as u8 % 4 };
        run_history(dice, 50, 60, 40)
    }));
    assert!(seen.iter().any(|&(runs, merges)| runs >= 4 && merges >= 2), "{seen:?}");
}

#[test]
fn histories_with_bulk_loads_hubs_and_many_predicates_read_like_a_set_of_quads() {
    for (seed, predicates) in [(1, 3), (2, 300), (3, 2)] {
        let dice = Dice { random: Rng::with_seed(seed), nodes: 600, predicates, named: seed as u8 };
        run_history(dice, 14, 80, 10_500);
    }
}

#[test]
fn a_load_that_spills_to_disk_gives_the_same_store() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = quiet();
    options.memory = Some(600_000);
    let store = Store::open(folder.path(), options).unwrap();
    let mut dice = Dice { random: Rng::with_seed(4), nodes: 3000, predicates: 9, named: 1 };
    let (mut model, mut text) = (Model::default(), String::new());
    for count in 0..20_000 {
        let mut quad = dice.quad(false);
        if count % 20 == 0 {
            quad.object = Literal::from(format!("{count:0400}")).into();
        }
        writeln!(text, "{quad} .").unwrap();
        model.insert(quad);
    }
    store.load([Source::reader("data.nq", text.as_bytes())], &LoadOptions::default()).unwrap();
    compare(&mut dice, &store.snapshot(), &model);

    // Terms can go to disk, but their datatypes cannot.
    let many: String = (0..6000).map(|i| format!("<urn:s> <urn:p> \"1\"^^<urn:{i}> .\n")).collect();
    let refused = store.load([Source::reader("many.nt", many.as_bytes())], &LoadOptions::default());
    assert!(matches!(refused, Err(StorageError::MemoryBudget { budget: 600_000, .. })));
    assert_eq!(store.snapshot().len(), model.quads.len() as u64);
}
