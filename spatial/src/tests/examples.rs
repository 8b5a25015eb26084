//! Graphs whose best layouts are known, and the promises that the driver makes.

use std::time::Duration;

use super::*;
use crate::{Changes, Dimensions, Grid, NodeId};

#[test]
fn the_papers_worked_example_goes_from_12_to_the_optimum_of_3() {
    // Einstein, linked to Albert, Ulm and the Nobel Prize.
    let graph = Graph::from_links([(0, 1), (0, 2), (0, 3)]);
    let cells = [[3, 0, 0], [0, 0, 0], [1, 1, 0], [0, 3, 0]].map(Cell);
    let start = Layout::with_cells(&graph, Grid::new(Dimensions::Two, 4), cells).unwrap();
    assert_eq!(start.cost(), 12);
    for seed in 0..20 {
        let settings = Settings { seed, ..Settings::default() };
        let outcome = run(&graph, start.clone(), &[Method::Midpoint, Method::Local], &settings);
        assert!(outcome.phases[0].cost <= 5, "the paper's Mid Point reaches 5");
        assert_eq!(outcome.layout.cost(), 3);
    }
}

#[test]
fn cells_that_repeat_or_lie_outside_are_refused() {
    let (graph, grid) = (Graph::from_links([(0, 1)]), Grid::new(Dimensions::One, 2));
    for second in [[0, 0, 0], [2, 0, 0], [1, 1, 0]] {
        assert!(Layout::with_cells(&graph, grid, [Cell([0; 3]), Cell(second)]).is_err());
    }
}

#[test]
fn a_scattered_mesh_is_unfolded() {
    let graph = Graph::from_links(mesh(40));
    // At this effort about one seed in ten leaves a fold, so the median is judged.
    let mut costs = [0, 1, 2, 3, 4].map(|seed| {
        let settings = Settings { effort: 0.3, seed, ..settings(200) };
        let scattered = Layout::random(&graph, Dimensions::Two, seed);
        run(&graph, scattered, Method::SCHEDULE, &settings).layout.cost()
    });
    costs.sort_unstable();
    assert!(costs[2] < 3 * graph.link_count() as u64 / 2, "{costs:?}");
}

#[test]
fn springs_gather_two_cliques_at_the_ends_of_a_line() {
    let pairs = (0..40).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|(a, b)| a % 2 == b % 2);
    let graph = Graph::from_links(pairs);
    let start = Layout::random(&graph, Dimensions::One, 5);
    // A clique of n on n cells in a row costs (n³ - n) / 6.
    assert_eq!(run(&graph, start, &[Method::NBody], &settings(0)).layout.cost(), 2 * 1330);
}

#[test]
fn a_hub_gets_a_relay_for_each_quadrant() {
    let graph = Graph::from_links((1..=100).map(|leaf| (0, leaf)));
    let start = Layout::random(&graph, Dimensions::Two, 1);
    let outcome = run(&graph, start, &[Method::Midpoint, Method::Decompose], &settings(50));
    let (hub, relays) = (outcome.layout.cell(NodeId(0)).unwrap(), outcome.layout.relays());
    let quadrant = |cell: Cell| (cell.0[0] > hub.0[0], cell.0[1] > hub.0[1]);
    assert_eq!(relays.len(), 4);
    assert_eq!(relays.iter().map(|relay| quadrant(relay.cell)).collect::<HashSet<_>>().len(), 4);
    assert!(outcome.phases[1].cost < outcome.phases[0].cost);
}

#[test]
fn the_result_depends_on_the_seed_and_not_on_how_threads_are_scheduled() {
    let graph = Graph::from_links(mesh(100).chain((1..10_000).step_by(7).map(|node| (0, node))));
    let sites = |seed, workers| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(workers).build().unwrap();
        let settings = Settings { seed, threads: 4, effort: 0.01, ..settings(200) };
        let start = Layout::random(&graph, Dimensions::Two, 0);
        let layout = pool.install(|| run(&graph, start, Method::SCHEDULE, &settings)).layout;
        check(&graph, &layout);
        layout.sites().collect::<Vec<_>>()
    };
    assert!(sites(1, 1) == sites(1, 4));
    assert!(sites(1, 4) != sites(2, 4));
}

#[test]
fn with_no_time_at_all_hubs_are_still_split() {
    let graph = Graph::from_links(mesh(30).chain((1..900).map(|node| (0, node))));
    let settings = Settings { time_limit: Some(Duration::ZERO), effort: 1000.0, ..settings(20) };
    let outcome =
        run(&graph, Layout::random(&graph, Dimensions::Three, 0), Method::SCHEDULE, &settings);
    assert!(check(&graph, &outcome.layout) <= 20);
    assert!(outcome.phases.iter().all(|phase| phase.steps < 20), "{:?}", outcome.phases);
}

#[test]
fn an_interrupted_schedule_resumes_after_the_shape_that_it_found() {
    let graph = Graph::from_links(mesh(30));
    let start = Arc::new(Layout::random(&graph, Dimensions::Two, 0));
    let outcome = optimize(&graph, &start, Method::SCHEDULE, &settings(200), |step| {
        if step.method() == Method::Anneal && step.improvement().is_some() {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    });
    assert_eq!(outcome.layout.due(), [Method::Decompose, Method::Anneal, Method::Local]);
    let resumed = run(&graph, (*outcome.layout).clone(), outcome.layout.due(), &settings(200));
    assert!(resumed.layout.is_settled() && resumed.layout.cost() <= outcome.layout.cost());
}

#[test]
fn a_new_node_settles_beside_its_neighbour_and_the_far_side_stays_put() {
    let graph = Graph::from_links(mesh(60));
    let cells = (0..3600).map(|node| Cell([node % 60, node / 60, 0]));
    let mut layout = Layout::with_cells(&graph, Grid::new(Dimensions::Two, 64), cells).unwrap();
    layout.backlog.stage = crate::layout::Stage::Optimized;
    let (old, new) = (NodeId(55 * 60 + 55), NodeId(3600));
    let changes = Changes { arrivals: vec![new], linked: vec![[old, new]], ..Changes::default() };
    let (graph, amended) =
        (Graph::from_links(mesh(60).chain([(old.0, new.0)])), layout.amended(&changes));
    assert_eq!(amended.due(), [Method::Settle]);

    let settled = run(&graph, amended, &[Method::Settle], &settings(200)).layout;
    assert!(settled.cost() <= layout.cost() + 20 && settled.link_length(old, new) <= Some(20));
    assert!((0..1800).map(NodeId).all(|node| settled.cell(node) == layout.cell(node)));
}

#[test]
fn relays_come_and_go_with_a_hubs_degree() {
    let star = |leaves| Graph::from_links(mesh(20).chain((1..=leaves).map(|leaf| (400, 4 * leaf))));
    let start = Layout::random(&star(10), Dimensions::Two, 0);
    let mut layout = run(&star(10), start, Method::SCHEDULE, &settings(20)).layout;
    for (leaves, has_relays) in [(20, false), (21, true), (99, true), (30, true), (20, false)] {
        layout =
            run(&star(leaves), layout.adapted(&star(leaves)), &[Method::Settle], &settings(20))
                .layout;
        assert!(check(&star(leaves), &layout) <= 20);
        assert_eq!(!layout.relays().is_empty(), has_relays, "with {leaves} links");
    }
}

#[test]
fn a_heavy_link_is_made_short_at_the_others_expense() {
    // The link joins opposite corners, which the mesh would rather keep apart.
    let (graph, corners) = (Graph::from_links(mesh(8).chain([(0, 63)])), [NodeId(0), NodeId(63)]);
    let cells = (0..64).map(|node| Cell([node % 8, node / 8, 0]));
    let before = Layout::with_cells(&graph, Grid::new(Dimensions::Two, 8), cells).unwrap();
    let plain = Settings { effort: 0.5, ..settings(0) };
    let weighted = Settings { weights: [(corners, 30.0)].into_iter().collect(), ..plain };
    assert_eq!(weighted.weights.surcharge(&before), 30.0 * 14.0);
    let after = run(&graph, before, &[Method::Anneal], &weighted).layout;
    assert_eq!(after.link_length(corners[0], corners[1]), Some(1));
    assert_eq!(weighted.weights.surcharge(&after), 30.0);
}
