//! The cases of the RDF syntaxes, through `hopgrid load` and `hopgrid dump`.

use std::collections::BTreeSet;

use hopgrid_tests::{hopgrid, run as run_command};
use tempfile::TempDir;

use super::Verdict;
use super::compare::same_quads;
use super::manifest::Case;
use super::results::quads;

pub(super) fn run(case: &Case) -> Verdict {
    let store = TempDir::new().unwrap();
    let file = case.node.the("mf:action").text();
    let mut load = hopgrid();
    load.args(["load", "--base", &file, "--data"]).arg(store.path()).arg(case.files.path(&file));
    let load = run_command(&mut load);
    if case.kind.ends_with("NegativeSyntax") {
        let refused = load.code == Some(1) && load.stderr.contains(", column ");
        return if refused {
            Ok(())
        } else {
            Err(format!("no syntax error with a place: {load:?}"))
        };
    }
    if load.code != Some(0) {
        return Err(load.stderr);
    }
    if case.kind.ends_with("PositiveSyntax") {
        return Ok(());
    }
    if !case.kind.ends_with("Eval") && !case.kind.ends_with("C14N") {
        return Err(format!("the runner does not know the type {:?}", case.kind));
    }
    let dump = run_command(hopgrid().args(["dump", "--data"]).arg(store.path())).ok();
    if case.kind.ends_with("C14N") {
        return same_lines(&case.files.text(&case.node.the("mf:result").text()), &dump.stdout);
    }
    let expected = case.files.quads(&case.node.the("mf:result").text(), None);
    same_quads(&expected, &quads("application/n-quads", &dump.stdout)?)
}

/// Compares canonical text. A store keeps neither the order of statements nor the labels of blank nodes.
fn same_lines(expected: &str, actual: &str) -> Verdict {
    let lines = |text: &str| {
        let unlabelled = |line: &str| {
            Vec::from_iter(
                line.split(' ').map(|word| if word.starts_with("_:") { "_:" } else { word }),
            )
            .join(" ")
        };
        BTreeSet::from_iter(text.split('\n').map(unlabelled))
    };
    if lines(expected) == lines(actual) {
        Ok(())
    } else {
        Err(format!("expected\n{expected}but got\n{actual}"))
    }
}
