//! Work within a budget of memory: windows, settling near a change, stored pages and shared cells.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;

use super::*;
use crate::{
    Changes, Dimensions, Grid, Links, NodeId, PageSource, SpatialError, Step, StreamedGraph,
    Workspace,
};

/// Bytes that are aligned as a workspace needs.
struct Aligned(Vec<u128>, usize);

impl std::ops::Deref for Aligned {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.0)[..self.1]
    }
}

impl std::ops::DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.0)[..self.1]
    }
}

fn workspace(memory: usize) -> Workspace {
    Workspace::new(memory, "a test".into(), |bytes| {
        Ok(Box::new(Aligned(vec![0; bytes.div_ceil(16)], bytes)))
    })
}

/// A mesh whose nodes have shuffled numbers with gaps, a few hubs, and some nodes with no link.
fn town(side: u32, seed: u64) -> Vec<(u32, u32)> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut numbers = Vec::from_iter(3..side * side * 5 / 4);
    rng.shuffle(&mut numbers);
    let mut pairs =
        Vec::from_iter(mesh(side).map(|(a, b)| (numbers[a as usize], numbers[b as usize])));
    pairs.extend(
        numbers.iter().take((side * side) as usize).step_by(3).map(|&node| (rng.u32(..3), node)),
    );
    pairs.extend(numbers.iter().rev().take(20).map(|&node| (node, node)));
    pairs.extend([(0, 1), (1, 2)]);
    pairs
}

fn go_on(_: &mut Step) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn optimized(graph: StreamedGraph<'_>, like: Grid, settings: &Settings) -> Arc<Layout> {
    let start = Arc::new(graph.at_random(like, 1).unwrap());
    graph.optimize(&start, Method::SCHEDULE, settings, go_on).unwrap().layout
}

fn grids() -> impl Iterator<Item = Grid> {
    let capacities = [1, 1, 1, 2, 5, 8].into_iter().zip(Dimensions::ALL.into_iter().cycle());
    capacities.map(|(capacity, dimensions)| Grid::new(dimensions, 0).with_capacity(capacity))
}

fn difference(before: &Graph, after: &Graph) -> Changes {
    let nodes = |a: &Graph, b: &Graph| a.nodes().filter(|&node| !b.contains(node)).collect();
    let links = |a: &Graph, b: &Graph| a.links().filter(|l| !b.has_link(l[0], l[1])).collect();
    Changes {
        arrivals: nodes(after, before),
        departures: nodes(before, after),
        linked: links(after, before),
        unlinked: links(before, after),
    }
}

#[test]
fn windows_give_a_sound_layout_that_is_nearly_as_good_as_one_made_in_memory() {
    let graph = Graph::from_links(town(70, 1));
    for (like, threshold) in grids().zip([20, 0, 9, 3, 200, 20]) {
        let settings = Settings { effort: 0.1, ..settings(threshold) };
        let [whole, windowed] = [usize::MAX, 300_000].map(|memory| {
            let layout = optimized(StreamedGraph::new(&graph, &workspace(memory)), like, &settings);
            let busiest = check(&graph, &layout);
            assert!(layout.is_settled() && (threshold == 0 || busiest <= threshold as usize));
            layout.ratio()
        });
        assert!(windowed < 1.6 * whole, "{like:?}: {windowed} against {whole}");
    }
}

#[test]
fn a_schedule_that_was_stopped_resumes_at_its_last_round() {
    let (links, space) = (Graph::from_links(town(50, 2)), workspace(200_000));
    let graph = StreamedGraph::new(&links, &space);
    let mut layout = Arc::new(graph.at_random(Grid::new(Dimensions::Two, 0), 0).unwrap());
    let mut rounds = Vec::new();
    while !layout.is_settled() {
        let mut progress = 0.0;
        let stop_after_a_round = |step: &mut Step| {
            assert!(std::mem::replace(&mut progress, step.progress()) <= step.progress() + 1e-3);
            if step.method() == Method::Anneal && step.ends_round()
                || step.method() == Method::Local
            {
                rounds.push(step.method());
            }
            match step.improvement().filter(|_| step.method() == Method::Anneal) {
                Some(_) => ControlFlow::Break(()),
                None => ControlFlow::Continue(()),
            }
        };
        let outcome =
            graph.optimize(&layout, layout.due(), &settings(20), stop_after_a_round).unwrap();
        let mut bytes = Vec::new();
        outcome.layout.encode(&mut bytes);
        layout = Arc::new(Layout::decode_in(&space, &bytes).unwrap());
        check(&links, &layout);
    }
    rounds.retain(|&method| method == Method::Anneal);
    assert_eq!(rounds.len(), 3);
}

#[test]
fn a_method_that_needs_the_whole_graph_is_refused_by_name() {
    let (links, space) = (Graph::from_links(town(30, 3)), workspace(50_000));
    let start = Arc::new(Layout::along_curve(&links, Dimensions::Two));
    let outcome =
        StreamedGraph::new(&links, &space).optimize(&start, &[Method::NBody], &settings(0), go_on);
    assert!(matches!(outcome, Err(SpatialError::NeedsMemory { method: Method::NBody, .. })));
}

#[test]
fn a_workspace_with_no_room_fails_the_work() {
    let full =
        Workspace::new(1000, "a full disk".into(), |_| Err(std::io::ErrorKind::StorageFull.into()));
    let links = Graph::from_links(mesh(60));
    let error = StreamedGraph::new(&links, &full).along_curve(Grid::default()).unwrap_err();
    assert!(error.to_string().contains("a full disk"), "{error}");
}

/// A graph that counts the nodes whose links are read.
struct Counted<'a>(&'a Graph, AtomicUsize);

impl Links for Counted<'_> {
    fn limit(&self) -> u32 {
        self.0.limit()
    }

    fn contains(&self, node: NodeId) -> bool {
        self.0.contains(node)
    }

    fn neighbours(&self, node: NodeId, out: &mut Vec<NodeId>) {
        self.1.fetch_add(1, Relaxed);
        self.0.neighbours(node, out);
    }

    fn most_neighbours(&self, node: NodeId) -> usize {
        self.0.most_neighbours(node)
    }
}

#[test]
fn one_new_link_is_made_short_by_reading_a_few_nodes() {
    let (mut pairs, space) = (Vec::from_iter(mesh(100)), Workspace::default());
    let before = Graph::from_links(pairs.clone());
    let layout = optimized(
        StreamedGraph::new(&before, &space),
        Grid::new(Dimensions::Three, 0),
        &settings(20),
    );
    pairs.push((5050, 20_000));
    let after = Graph::from_links(pairs);
    let amended = Arc::new(layout.amended(&difference(&before, &after)));
    let counted = Counted(&after, AtomicUsize::new(0));
    let graph = StreamedGraph::new(&counted, &space);
    let settled = graph.optimize(&amended, amended.due(), &settings(20), go_on).unwrap().layout;
    check(&after, &settled);
    assert!(settled.is_settled() && settled.cost() <= amended.cost());
    assert!(counted.1.load(Relaxed) < 200);
}

#[test]
fn any_history_of_small_and_large_changes_keeps_a_layout_sound() {
    for (seed, like) in (0..).zip(grids()) {
        let (mut rng, threshold) = (fastrand::Rng::with_seed(seed), [6, 12, 0][seed as usize % 3]);
        let (mut pairs, space) = (town(40, seed), workspace([1 << 30, 150_000][seed as usize % 2]));
        let mut links = Graph::from_links(pairs.clone());
        let mut layout = optimized(StreamedGraph::new(&links, &space), like, &settings(threshold));
        for round in 0..60 {
            // Some nodes gain links until they are hubs, and lose them again.
            let favourite = 100 + round / 10;
            for _ in 0..if round % 20 == 19 { 300 } else { 5 } {
                let node = [rng.u32(..3), favourite, favourite, rng.u32(..2100)][rng.usize(..4)];
                let other = [rng.u32(..2100), 100 + rng.u32(..6)][usize::from(rng.u8(..8) == 0)];
                match pairs.iter().position(|pair| pair.0 == node).filter(|_| round % 10 > 6) {
                    Some(at) => drop(pairs.swap_remove(at)),
                    None => pairs.push((node, other)),
                }
            }
            let next = Graph::from_links(pairs.clone());
            layout = Arc::new(layout.amended(&difference(&links, &next)));
            links = next;
            check(&links, &layout);
            while !layout.is_settled() {
                let graph = StreamedGraph::new(&links, &space);
                layout = graph
                    .optimize(&layout, layout.due(), &settings(threshold), go_on)
                    .unwrap()
                    .layout;
            }
            let busiest = check(&links, &layout);
            assert!(threshold == 0 || busiest <= threshold as usize, "seed {seed}, round {round}");
        }
    }
}

#[test]
fn a_layout_with_no_shape_stores_little_but_its_cells_and_still_reuses_a_freed_one() {
    // 4,096 nodes fill their grid.
    let (before, after) =
        [0, 1].map(|first| Graph::from_links((first..4095).map(|n| (n, n + 1)))).into();
    let layout = Layout::along_curve(&before, Dimensions::Three);
    assert_eq!(layout.unsaved_bytes(), 4 * 4096);
    let amended = layout.amended(&difference(&before, &after));
    check(&after, &amended);
    assert_eq!(amended.spare_cell(0), layout.cell(NodeId(0)));
}

/// Stored pages, which count how many of them are read.
struct Stored(Vec<Bytes>, AtomicUsize);

impl PageSource for Stored {
    fn page(&self, number: usize) -> Bytes {
        self.1.fetch_add(1, Relaxed);
        self.0.get(number).cloned().unwrap_or_default()
    }

    fn stamp(&self) -> u64 {
        7
    }
}

#[test]
fn a_stored_layout_opens_without_its_pages_and_saves_only_those_that_changed() {
    let (mut pairs, space) = (town(80, 4), Workspace::default());
    let before = Graph::from_links(pairs.clone());
    let layout = optimized(StreamedGraph::new(&before, &space), Grid::default(), &settings(20));
    let stored = Arc::new(Stored(layout.pages().map(Bytes::copy_from_slice).collect(), 0.into()));
    let source: Arc<dyn PageSource> = stored.clone();
    pairs.push((0, 9000));
    let after = Graph::from_links(pairs);
    let changed = layout.backed_by(&source).amended(&difference(&before, &after));
    assert!(changed.unsaved_bytes() < layout.unsaved_bytes() / 8);

    let mut head = Vec::new();
    changed.write_head(&mut head).unwrap();
    let (head, reads) = (Bytes::from(head), stored.1.load(Relaxed));
    let opened = Layout::from_head(&head, Some(&source)).unwrap();
    assert_eq!((opened.summary(), opened.due()), (changed.summary(), changed.due()));
    assert_eq!(stored.1.load(Relaxed), reads);
    check(&after, &opened);
    assert!(opened.sites().eq(changed.sites()));
    for cut in (0..head.len()).step_by(97) {
        assert!(Layout::from_head(&head.slice(..cut), Some(&source)).is_err());
    }
}

#[test]
fn nodes_that_share_a_cell_are_no_hop_apart() {
    // Two triangles joined by one link fit two cells of three.
    let graph = Graph::from_links([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)]);
    let like = Grid::new(Dimensions::One, 0).with_capacity(3);
    let layout = graph.streamed(|graph| graph.along_curve(like));
    // Two cells drawn at random from two are half a hop apart on average.
    assert_eq!((layout.grid().side(), layout.cost(), layout.random_cost()), (2, 1, 3.5));
    let batch = layout.measure(&[0, 2, 4].map(NodeId), &[1, 3, 4].map(NodeId), |_| ());
    assert_eq!((batch.links, batch.length), (2, 1));
    for method in Method::ALL {
        let start = graph.streamed(|graph| graph.at_random(like, 3));
        check(&graph, &run(&graph, start, &[*method], &settings(3)).layout);
    }
}

#[test]
fn a_small_budget_orders_and_describes_a_layout_as_a_large_one_does() {
    let (links, space) = (Graph::from_links(town(40, 5)), workspace(20_000));
    let graph = StreamedGraph::new(&links, &space);
    let layout = optimized(graph, Grid::default(), &settings(20));
    let mut order = graph.storage_order(&layout).unwrap().to_vec();
    order.sort_unstable();
    assert!(order.into_iter().map(NodeId).eq(links.nodes()));
    assert!(graph.laid_links(&layout).eq(layout.laid_links(&links)));
    assert_eq!(graph.read().unwrap(), links);
    assert_eq!(
        graph.partition(&layout, 5.try_into().unwrap()).unwrap(),
        layout.partition(&links, 5.try_into().unwrap())
    );
}
