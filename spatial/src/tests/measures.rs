//! Statistics and partitions, against counts made by hand.

use std::num::NonZeroU16;

use super::*;
use crate::{Bin, DensityMap, Dimensions, Grid, NodeId};

/// Nodes 0 to 4 in a row, with links of lengths 1, 1, 3 and 4.
fn line() -> (Graph, Layout) {
    let graph = Graph::from_links([(0, 1), (1, 2), (0, 3), (0, 4)]);
    let layout = Layout::along_curve(&graph, Dimensions::One);
    (graph, layout)
}

fn counts(bins: &[Bin]) -> Vec<u64> {
    bins.iter().map(|bin| bin.count).collect()
}

#[test]
fn the_summary_follows_the_definitions() {
    let summary = line().1.summary();
    // Four links, each (5² - 1) / (3 × 5) long on average.
    assert_eq!((summary.cost, summary.random_cost, summary.median_link), (9, 6.4, 1));
    assert_eq!(summary.ratio, 9.0 / 6.4);
    assert_eq!(Layout::default().summary().ratio, 0.0);
}

#[test]
fn histograms_count_every_link_and_node() {
    let (graph, layout) = line();
    let lengths = layout.length_histogram(&graph);
    assert_eq!(counts(&lengths.after), [2, 0, 1, 1]);
    assert_eq!(counts(&lengths.before).iter().sum::<u64>(), 4);
    assert_eq!(counts(&layout.degree_histogram(&graph, 200).before), [3, 1, 1]);
}

#[test]
fn after_decomposition_no_degree_bin_above_the_threshold_is_used() {
    let graph = Graph::from_links((1..=1000).map(|leaf| (0, leaf)));
    let start = Layout::random(&graph, Dimensions::One, 0);
    let layout = run(&graph, start, &[Method::Decompose], &settings(126)).layout;
    let degrees = layout.degree_histogram(&graph, 126);
    assert!(degrees.before.last().is_some_and(|bin| bin.from <= 1000 && bin.to >= 1000));
    assert!(degrees.before.iter().any(|bin| bin.to == 126));
    assert!(degrees.after.last().is_some_and(|bin| bin.to <= 126));
}

#[test]
fn crossings_and_longest_links_match_the_picture() {
    let (graph, layout) = line();
    assert_eq!(layout.crossings(&graph, 10), [[3.0, 3.0, 2.0, 1.0]]);
    assert_eq!(layout.crossings(&graph, 2), [[3.0, 1.5]]);
    let longest = layout.longest_links(&graph, 3);
    assert_eq!((longest.mean, longest.max), (2.6, 4));
    assert_eq!((longest.width, longest.values), (3, vec![4, 1, 1, 3, 4, 0]));
}

#[test]
fn a_link_is_drawn_as_a_line_in_each_projection() {
    let link = [Cell([0, 0, 2]), Cell([2, 2, 2])];
    let maps = DensityMap::draw(Grid::new(Dimensions::Three, 3), [link].into_iter(), 5, 128);
    assert_eq!(
        (&maps[0].axes, &maps[0].values),
        (&vec!["x", "y"], &vec![5, 0, 0, 0, 5, 0, 0, 0, 5])
    );
    assert_eq!(
        (&maps[1].axes, &maps[1].values),
        (&vec!["x", "z"], &vec![0, 0, 0, 0, 0, 0, 5, 5, 5])
    );
}

#[test]
fn an_empty_layout_has_empty_statistics() {
    let (graph, layout) = (Graph::default(), Layout::default());
    assert!(layout.length_histogram(&graph).after.is_empty());
    assert!(layout.longest_links(&graph, 8).values.is_empty());
    assert!(layout.crossings(&graph, 8).iter().all(Vec::is_empty));
    assert!(layout.density(&graph, 8).iter().all(|map| map.values == [0]));
    assert_eq!(layout.partition(&graph, NonZeroU16::new(3).unwrap()).regions.len(), 3);
}

#[test]
fn a_cut_moves_off_the_middle_to_where_it_is_thin() {
    // Two tight groups of 52 and 48, joined by one link.
    let tight = (0..100).flat_map(|a| (a + 1..100.min(a + 4)).map(move |b| (a, b)));
    let graph = Graph::from_links(tight.filter(|&(a, b)| (a < 52) == (b < 52)).chain([(51, 52)]));
    let layout = Layout::along_curve(&graph, Dimensions::One);
    let partition = layout.partition(&graph, NonZeroU16::new(2).unwrap());
    assert_eq!((partition.cut_links, partition.hash_cut_share), (1, 0.5));
    assert_eq!([51, 52].map(|node| partition.region_of(NodeId(node))), [Some(0), Some(1)]);
}

#[test]
fn regions_are_balanced_and_their_cut_is_counted_rightly() {
    let graph = Graph::from_links(mesh(50));
    for (dimensions, count) in Dimensions::ALL.into_iter().zip([3, 7, 16]) {
        let layout = Layout::along_curve(&graph, dimensions);
        let partition = layout.partition(&graph, NonZeroU16::new(count).unwrap());
        let is_cut = |&[a, b]: &[NodeId; 2]| partition.region_of(a) != partition.region_of(b);
        assert_eq!(partition.cut_links, graph.links().filter(is_cut).count());
        for number in 0..count {
            let nodes = graph.nodes().filter(|&n| partition.region_of(n) == Some(number)).count();
            assert_eq!(nodes, partition.regions[usize::from(number)].nodes);
            assert!(
                (nodes as f64 - 2500.0 / f64::from(count)).abs() <= 125.0 / f64::from(count) + 1.0
            );
        }
    }
}
