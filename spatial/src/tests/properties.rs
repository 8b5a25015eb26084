//! What holds for every graph, schedule and history.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;
use crate::{Changes, Dimensions, NodeId};

/// Pairs with gaps in their numbers, loops, repeats, and a few hubs.
fn pairs() -> impl Strategy<Value = Vec<(u32, u32)>> {
    let end = || prop_oneof![0..4u32, 0..20u32, 0..300u32];
    vec((end(), end()), 0..400)
}

fn dimensions() -> impl Strategy<Value = Dimensions> {
    select(&Dimensions::ALL[..])
}

fn thresholds() -> impl Strategy<Value = u32> {
    select(&[0, 3, 4, 5, 9, 20][..])
}

fn optimized(graph: &Graph, dimensions: Dimensions, threshold: u32) -> Arc<Layout> {
    run(graph, Layout::random(graph, dimensions, 1), Method::SCHEDULE, &settings(threshold)).layout
}

fn bytes(layout: &Layout) -> Vec<u8> {
    let mut bytes = Vec::new();
    layout.encode(&mut bytes);
    bytes
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(7), ..ProptestConfig::default() })]

    #[test]
    fn any_schedule_publishes_only_sound_layouts_that_improve(
        pairs in pairs(),
        dimensions in dimensions(),
        threshold in thresholds(),
        methods in vec(select(Method::ALL), 1..5),
        seed: u64,
    ) {
        let graph = Graph::from_links(pairs);
        let start = Arc::new(Layout::random(&graph, dimensions, seed));
        let mut best = Arc::clone(&start);
        let settings = Settings { seed, ..settings(threshold) };
        let outcome = optimize(&graph, &start, &methods, &settings, |step| {
            if let Some(layout) = step.improvement() {
                check(&graph, &layout);
                assert!(layout.cost() < best.cost());
                best = layout;
            }
            ControlFlow::Continue(())
        });
        let (before, after) = (check(&graph, &best), check(&graph, &outcome.layout));
        let repaired = before > threshold as usize && after <= threshold as usize;
        prop_assert!(outcome.layout.cost() <= best.cost() || repaired);
    }

    #[test]
    fn the_default_schedule_splits_the_hubs_and_nothing_else(
        pairs in pairs(), dimensions in dimensions(), threshold in thresholds(),
    ) {
        let graph = Graph::from_links(pairs);
        let layout = optimized(&graph, dimensions, threshold);
        let busiest = check(&graph, &layout);
        prop_assert!(threshold == 0 || busiest <= threshold as usize);
        prop_assert!(layout.is_settled());
        for node in graph.nodes() {
            let degree = graph.links().filter(|link| link.contains(&node)).count();
            let is_hub = threshold > 0 && degree > threshold as usize;
            prop_assert_eq!(!layout.relays_of(node).is_empty(), is_hub);
        }
    }

    #[test]
    fn a_layout_follows_changes_without_moving_a_node_and_then_settles(
        old in pairs(), new in pairs(), kept in 0..400usize, added in 0..100usize,
        dimensions in dimensions(), threshold in thresholds(),
    ) {
        let before = Graph::from_links(old.clone());
        let after = Graph::from_links(old.into_iter().take(kept).chain(new.into_iter().take(added)));
        let nodes = |a: &Graph, b: &Graph| a.nodes().filter(|&node| !b.contains(node)).collect();
        let links = |a: &Graph, b: &Graph| a.links().filter(|l| !b.has_link(l[0], l[1])).collect();
        let changes = Changes {
            arrivals: nodes(&after, &before),
            departures: nodes(&before, &after),
            linked: links(&after, &before),
            unlinked: links(&before, &after),
        };
        let layout = optimized(&before, dimensions, threshold);
        for next in [layout.amended(&changes), layout.adapted(&after)] {
            check(&after, &next);
            prop_assert_eq!(next.summary(), layout.summary_after(&changes));
            for node in before.nodes().filter(|&node| after.contains(node)) {
                prop_assert_eq!(next.cell(node), layout.cell(node));
            }
            let settled = run(&after, next, &[Method::Settle], &settings(threshold)).layout;
            let busiest = check(&after, &settled);
            prop_assert!(settled.is_settled() && (threshold == 0 || busiest <= threshold as usize));
        }
    }

    #[test]
    fn a_batch_measures_what_single_links_do_and_points_out_the_rest(
        pairs in pairs(), others in pairs(), dimensions in dimensions(), threshold in thresholds(),
    ) {
        let asked = pairs.iter().take(40).chain(&others).map(|&(a, b)| (NodeId(a), NodeId(b)));
        let (from, to): (Vec<_>, Vec<_>) = asked.unzip();
        let layout = optimized(&Graph::from_links(pairs), dimensions, threshold);
        let (mut expected, mut ends, mut reached) = (crate::Batch::default(), vec![], vec![]);
        for (n, (&a, &b)) in from.iter().zip(&to).enumerate().take(64).filter(|(_, (a, b))| a != b) {
            match layout.end(a, b).zip(layout.end(b, a)) {
                Some((here, there)) => {
                    expected.links += 1;
                    expected.length += u64::from(here.1.distance(there.1));
                    ends.extend([here.0, there.0]);
                }
                None => expected.rest |= 1 << n,
            }
        }
        let batch = layout.measure(&from, &to, |relay| reached.push(crate::Site::Relay(relay)));
        ends.retain(|end| matches!(end, crate::Site::Relay(_)));
        prop_assert_eq!((batch, reached), (expected, ends));
    }

    #[test]
    fn renumbering_in_storage_order_changes_nothing_but_names(
        pairs in pairs(), dimensions in dimensions(), threshold in thresholds(),
    ) {
        let graph = Graph::from_links(pairs.clone());
        let layout = optimized(&graph, dimensions, threshold);
        let order = layout.storage_order(&graph);
        let numbers: HashMap<NodeId, u32> = order.iter().copied().zip(0..).collect();
        prop_assert_eq!((order.len(), numbers.len()), (graph.node_count(), graph.node_count()));

        let next = layout.renumbered(|node| Some(NodeId(numbers[&node])));
        let number = |node| numbers[&NodeId(node)];
        check(&Graph::from_links(pairs.into_iter().map(|(a, b)| (number(a), number(b)))), &next);
        prop_assert_eq!(next.summary(), layout.summary());
        prop_assert!(graph.nodes().all(|node| next.cell(NodeId(number(node.0))) == layout.cell(node)));
    }

    #[test]
    fn a_layout_round_trips_and_damaged_bytes_never_panic(
        pairs in pairs(), dimensions in dimensions(), threshold in thresholds(),
        damage in vec((any::<prop::sample::Index>(), any::<u8>()), 20),
    ) {
        let graph = Graph::from_links(pairs.iter().copied().chain([(301, 0)]));
        let layout = optimized(&Graph::from_links(pairs), dimensions, threshold).adapted(&graph);
        let written = bytes(&layout);
        let read = Layout::decode(&written).unwrap();
        check(&graph, &read);
        prop_assert_eq!((bytes(&read), read.summary(), read.due()), (written.clone(), layout.summary(), layout.due()));

        for (index, byte) in damage {
            let index = index.index(written.len());
            prop_assert!(Layout::decode(&written[..index]).is_err());
            let mut damaged = written.clone();
            damaged[index] = byte;
            if let Ok(layout) = Layout::decode(&damaged) {
                let cells: Vec<Cell> = layout.sites().map(|site| site.1).collect();
                prop_assert_eq!(cells.iter().collect::<HashSet<_>>().len(), cells.len());
            }
        }
    }
}
