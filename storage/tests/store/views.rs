//! Every read of every kind of set of graphs, compared with a plain list of quads.

use std::collections::BTreeSet;

use fastrand::Rng;
use hopgrid_storage::{
    Direction, GraphSet, GraphView, LiteralKind, LiteralRange, Snapshot, TermId, TermView,
};

/// `quads` are all those of the snapshot, ascending.
pub(crate) fn compare(random: &mut Rng, snapshot: &Snapshot, quads: &[[TermId; 4]]) {
    let named = snapshot.graphs();
    let one = GraphSet::One(random.choice(&named).copied().unwrap_or_default());
    let some = [TermId::NONE].into_iter().chain(named).filter(|_| random.bool()).collect();
    for graphs in [GraphSet::All, GraphSet::Named, one, GraphSet::Several(some)] {
        let quads = Vec::from_iter(quads.iter().copied().filter(|quad| graphs.contains(quad[3])));
        let view = snapshot.within(&graphs);
        let predicates = Vec::from_iter(BTreeSet::from_iter(quads.iter().map(|quad| quad[1])));
        assert_eq!(
            (view.predicates(), view.quad_count(None)),
            (predicates.clone(), quads.len() as u64)
        );
        compare_patterns(random, view, &quads);
        for predicate in random.choose_multiple(predicates, 4) {
            for (direction, [key, value]) in [(Direction::Out, [0, 2]), (Direction::In, [2, 0])] {
                let own = quads.iter().filter(|quad| quad[1] == predicate);
                let rows = Vec::from_iter(BTreeSet::from_iter(
                    own.map(|quad| [quad[key], quad[value], quad[3]]),
                ));
                compare_predicate(random, view, (predicate, direction), &rows);
            }
        }
    }
    compare_literals(snapshot, quads);
}

fn sorted<T: Ord>(rows: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut rows = Vec::from_iter(rows);
    rows.sort();
    rows
}

fn compare_patterns(random: &mut Rng, view: GraphView<'_, '_>, quads: &[[TermId; 4]]) {
    for mask in 0..8 {
        let near = random.choice(quads).copied().unwrap_or([TermId::new(1); 4]);
        let pattern = [0, 1, 2].map(|at| (mask >> at & 1 == 1).then_some(near[at]));
        let matches =
            |quad: &[TermId; 4]| (0..3).all(|at| pattern[at].is_none_or(|id| id == quad[at]));
        let expected = Vec::from_iter(quads.iter().copied().filter(matches));
        assert_eq!(sorted(view.quads(pattern)), expected);
        let triples =
            Vec::from_iter(BTreeSet::from_iter(expected.iter().map(|&[s, p, o, _]| [s, p, o])));
        assert_eq!(sorted(view.triples(pattern)), triples);
        assert!(view.estimate(pattern) >= triples.len() as u64);
        let node = TermId::new(random.u32(1..40));
        assert_eq!(
            view.has_node(node),
            quads.iter().any(|quad| quad[0] == node || quad[2] == node)
        );
    }
}

/// `rows` are the predicate's keys, values and graphs, ascending.
fn compare_predicate(
    random: &mut Rng,
    view: GraphView<'_, '_>,
    (predicate, direction): (TermId, Direction),
    rows: &[[TermId; 3]],
) {
    let mut pairs = Vec::from_iter(rows.iter().map(|row| (row[0], row[1])));
    pairs.dedup();
    assert_eq!(view.quad_count(Some(predicate)), rows.len() as u64);
    assert!(view.triple_count(predicate).is_none_or(|count| count == pairs.len() as u64));
    for group in pairs.chunk_by(|a, b| a.0 == b.0) {
        let mut ends = Vec::new();
        view.neighbours(group[0].0, predicate, direction, &mut ends);
        assert!(ends.iter().eq(group.iter().map(|pair| &pair.1)));
        assert_eq!(view.degree(group[0].0, predicate, direction), group.len() as u64);
        assert!(view.estimate_degree(group[0].0, predicate, direction) >= group.len() as u64);
    }

    let scan = view.scan(predicate, direction);
    let mut pieces = |len: u64| {
        let step = 1 + len / 9 + random.u64(..3);
        (0..len).step_by(step as usize).map(move |start| start..start + step)
    };
    let [mut keys, mut values, mut graphs] = Default::default();
    pieces(scan.len()).for_each(|piece| scan.read(piece, &mut keys, &mut values));
    assert_eq!(Vec::from_iter(keys.drain(..).zip(values.drain(..))), pairs);
    for part in scan.clone().into_parts() {
        pieces(part.len()).for_each(|piece| part.read(piece, &mut keys, &mut values));
    }
    assert_eq!(sorted(keys.drain(..).zip(values.drain(..))), pairs);
    pieces(scan.len())
        .for_each(|piece| scan.read_quads(piece, &mut keys, &mut values, &mut graphs));
    assert_eq!(
        sorted(keys.drain(..).zip(values.drain(..)).zip(graphs).map(|((k, v), g)| [k, v, g])),
        rows
    );

    let middle = pairs.partition_point(|pair| pair.0 < pairs[pairs.len() / 2].0);
    let key = pairs[middle].0.get();
    scan.read_keys(key..u32::MAX, &mut keys, &mut values);
    assert_eq!(Vec::from_iter(keys.into_iter().zip(values)), pairs[middle..]);
    assert_eq!(scan.rank(key), middle as u64);
    assert!(scan.key_bounds(key..u32::MAX).contains(&pairs[pairs.len() - 1].0.get()));
    assert_eq!(
        scan.count(),
        [pairs.len(), pairs.chunk_by(|a, b| a.0 == b.0).count()].map(|n| n as u64)
    );
}

/// Each literal in a range is either found, or an object that no part promises to find.
fn compare_literals(snapshot: &Snapshot, quads: &[[TermId; 4]]) {
    let text = |id: u32| match snapshot.view(TermId::new(id)) {
        TermView::Simple(value) => Some((value, "")),
        TermView::Tagged { value, language } => Some((value, language)),
        _ => None,
    };
    let number = |id: u32| match snapshot.view(TermId::new(id)) {
        TermView::Typed { value, datatype } if datatype.contains("XMLSchema") => {
            value.parse::<f64>().ok()
        }
        _ => None,
    };
    assert!(snapshot.strings().map(text).is_sorted());
    assert!(snapshot.literals(&LiteralRange::all(LiteralKind::Number)).map(number).is_sorted());
    let tests: [(_, &dyn Fn(u32) -> bool); 3] = [
        (LiteralRange::Prefix("a"), &|id| text(id).is_some_and(|text| text.0.starts_with('a'))),
        (LiteralRange::Prefix("é"), &|id| text(id).is_some_and(|text| text.0.starts_with('é'))),
        (LiteralRange::Keys(LiteralKind::Number, -3.0..=1.0), &|id| {
            number(id).is_some_and(|n| (-3.0..=1.0).contains(&n))
        }),
    ];
    for (range, is_within) in tests {
        assert!(
            snapshot.literals(&range).eq((1..snapshot.sorted_limit()).filter(|&id| is_within(id)))
        );
        let in_runs = Vec::from_iter(
            snapshot.literals_in_runs(&range, usize::MAX).unwrap().into_iter().flatten(),
        );
        assert!(in_runs.iter().all(|&id| is_within(id)));
        for &[_, predicate, object, _] in
            quads.iter().filter(|quad| quad[2].get() >= snapshot.sorted_limit()).take(50)
        {
            if snapshot
                .within(&GraphSet::All)
                .scan(predicate, Direction::In)
                .has_only_new(range.kind())
            {
                assert_eq!(in_runs.contains(&object.get()), is_within(object.get()));
            }
        }
    }
}
