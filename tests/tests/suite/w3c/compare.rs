//! Whether two tables are the same but for the labels of their blank nodes.

use oxrdf::{BlankNodeRef, GraphName, Quad, Term, TermRef};

use super::Verdict;

pub(super) type Row = Vec<Option<Term>>;

/// Compares two sets of statements.
pub(super) fn same_quads(expected: &[Quad], actual: &[Quad]) -> Verdict {
    let rows = |quads: &[Quad]| {
        let row = |quad: &Quad| {
            let Quad { subject, predicate, object, graph_name } = quad.clone();
            let graph = match graph_name {
                GraphName::NamedNode(node) => Some(node.into()),
                GraphName::BlankNode(node) => Some(node.into()),
                GraphName::DefaultGraph => None,
            };
            vec![Some(subject.into()), Some(predicate.into()), Some(object), graph]
        };
        distinct(quads.iter().map(row).collect())
    };
    same_rows(&rows(expected), &rows(actual), false)
}

pub(super) fn distinct(mut rows: Vec<Row>) -> Vec<Row> {
    let mut seen = std::collections::HashSet::new();
    rows.retain(|row| seen.insert(row.clone()));
    rows
}

/// Compares two sequences of rows if they are `ordered`, and otherwise two multisets.
pub(super) fn same_rows(expected: &[Row], actual: &[Row], ordered: bool) -> Verdict {
    let mut labels = Vec::new();
    let same = expected.len() == actual.len()
        && if ordered {
            expected.iter().zip(actual).all(|(a, b)| unify(a, b, &mut labels))
        } else {
            pair_off(expected.iter().collect(), actual.iter().collect(), &mut labels)
        };
    if same {
        return Ok(());
    }
    Err(format!("expected\n{}\nbut got\n{}", show(expected, ordered), show(actual, ordered)))
}

type Labels<'a> = Vec<(BlankNodeRef<'a>, BlankNodeRef<'a>)>;

/// Extends a one-to-one map of blank nodes so that the rows are equal, if that can be done.
fn unify<'a>(expected: &'a Row, actual: &'a Row, labels: &mut Labels<'a>) -> bool {
    expected.len() == actual.len()
        && expected.iter().zip(actual).all(|cells| match cells {
            (Some(a), Some(b)) => {
                let (a, b) = (leaves(a), leaves(b));
                a.len() == b.len() && a.into_iter().zip(b).all(|(a, b)| unify_leaves(a, b, labels))
            }
            (a, b) => a == b,
        })
}

fn unify_leaves<'a>(a: TermRef<'a>, b: TermRef<'a>, labels: &mut Labels<'a>) -> bool {
    let (TermRef::BlankNode(a), TermRef::BlankNode(b)) = (a, b) else { return a == b };
    let known = labels.iter().find(|(x, y)| *x == a || *y == b).copied();
    labels.extend(known.is_none().then_some((a, b)));
    known.is_none_or(|pair| pair == (a, b))
}

/// A term itself, or all the parts of a triple term.
pub(super) fn leaves(term: &Term) -> Vec<TermRef<'_>> {
    let Term::Triple(triple) = term else { return vec![term.as_ref()] };
    [vec![triple.subject.as_ref().into(), triple.predicate.as_ref().into()], leaves(&triple.object)]
        .concat()
}

/// Finds a partner for each row by backtracking, first for those that leave the least choice.
fn pair_off<'a>(mut expected: Vec<&'a Row>, actual: Vec<&'a Row>, labels: &mut Labels<'a>) -> bool {
    let unknown = |row: &Row| {
        let is_new = |term: &TermRef<'_>| matches!(term, TermRef::BlankNode(node) if labels.iter().all(|(known, _)| known != node));
        row.iter().flatten().flat_map(leaves).filter(is_new).count()
    };
    let Some((choices, next)) = expected.iter().map(|row| unknown(row)).zip(0..).min() else {
        return true;
    };
    let row = expected.swap_remove(next);
    let known = labels.len();
    for (index, candidate) in actual.iter().enumerate() {
        if unify(row, candidate, labels) {
            let mut rest = actual.clone();
            rest.swap_remove(index);
            let paired = pair_off(expected.clone(), rest, labels);
            if paired || choices == 0 {
                return paired;
            }
        }
        labels.truncate(known);
    }
    false
}

fn show(rows: &[Row], ordered: bool) -> String {
    let cell = |term: &Option<Term>| term.as_ref().map_or_else(|| "-".to_owned(), Term::to_string);
    let line = |row: &Row| format!("  {}", row.iter().map(cell).collect::<Vec<_>>().join(" "));
    let mut lines: Vec<String> = rows.iter().map(line).collect();
    if !ordered {
        lines.sort();
    }
    lines.truncate(40);
    lines.push(format!("  ({} rows)", rows.len()));
    lines.join("\n").replace("http://www.w3.org/2001/XMLSchema#", "xsd:")
}

#[test]
fn the_judge_tells_tables_apart_by_shape_count_and_order() {
    let table = |text: &str| -> Vec<Row> {
        let row = |row: &str| row.split(' ').map(|term| term.parse().ok()).collect();
        text.split(", ").map(row).collect()
    };
    let same = |a, b, ordered| same_rows(&table(a), &table(b), ordered).is_ok();
    assert!(same("_:a _:b, _:b _:c, _:c _:a", "_:y _:x, _:z _:y, _:x _:z", false));
    assert!(!same("_:a _:b, _:b _:a, _:c _:c", "_:x _:y, _:y _:z, _:z _:x", false));
    assert!(!same("_:a, _:b", "_:x, _:x", false));
    assert!(!same("1, 1, 2", "1, 2, 2", false));
    assert!(!same("1", "01", false));
    assert!(same("1, 2", "2, 1", false));
    assert!(!same("1, 2", "2, 1", true));
}
