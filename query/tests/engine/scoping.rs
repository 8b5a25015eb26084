//! Queries where walking into a group with outer bindings would give another answer than the
//! algebra of SPARQL 1.1, section 18, which evaluates each group by itself.

use crate::fixture::Fixture;

fn sorted(query: &str) -> Vec<String> {
    let data = ":a :p 1 ; :q 2 ; :r 3 . :b :p 1 ; :q 2 .
        GRAPH :g { :a :p 1, 2, :g . :a :q 5 } GRAPH :h { :b :p 3 . :a :q 5 }";
    Fixture::new(data).sorted(query)
}

#[test]
fn a_filter_does_not_see_variables_outside_its_group() {
    assert_eq!(sorted("SELECT ?s { ?s :p ?v { ?s :q ?w FILTER(!BOUND(?v)) } }"), ["a", "b"]);
    assert_eq!(sorted("SELECT ?s { { ?s :q ?w FILTER(!BOUND(?v)) } ?s :p ?v }"), ["a", "b"]);
}

#[test]
fn an_inner_optional_binds_without_regard_to_the_outside() {
    // For a, the group binds ?v to 3, which then disagrees with 1.
    assert_eq!(sorted("SELECT ?s { ?s :p ?v { ?s :q ?w OPTIONAL { ?s :r ?v } } }"), ["b"]);
}

#[test]
fn only_the_condition_of_an_optional_sees_its_left_side() {
    assert_eq!(sorted("SELECT ?s ?x { ?s :r ?v OPTIONAL { BIND(?v AS ?x) } }"), ["a -"]);
    assert_eq!(sorted("SELECT ?s ?w { ?s :r ?v OPTIONAL { ?s :q ?w FILTER(?w < ?v) } }"), ["a 2"]);
    let query = "SELECT ?s ?w { ?s :p ?v OPTIONAL { ?s :q ?w OPTIONAL { ?s :r ?v } } }";
    assert_eq!(sorted(query), ["a -", "b 2"]);
}

#[test]
fn a_pattern_stays_after_an_optional_that_binds_its_variable() {
    assert_eq!(sorted("SELECT ?s ?v { ?s :q ?w OPTIONAL { ?s :r ?v } ?s :p ?v }"), ["b 1"]);
}

#[test]
fn exists_substitutes_into_nested_groups() {
    let query = "SELECT ?s { ?s :p ?v FILTER EXISTS { ?s :q ?w { ?s :r ?x FILTER(?x > ?v) } } }";
    assert_eq!(sorted(query), ["a"]);
}

#[test]
fn a_subquery_inside_graph_runs_once_for_each_graph() {
    let query = "SELECT ?g ?n { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s :p ?o } } }";
    assert_eq!(sorted(query), ["g 3", "h 1"]);
}

#[test]
fn the_graph_variable_is_joined_after_its_group() {
    assert_eq!(sorted("SELECT ?g { GRAPH ?g { ?s :q ?o FILTER(!BOUND(?g)) } }"), ["g", "h"]);
    assert_eq!(sorted("SELECT ?g { GRAPH ?g { ?s :q ?o OPTIONAL { ?s :p ?g } } }"), ["g", "h"]);
    // The graph is no shared variable, so MINUS removes nothing.
    assert_eq!(sorted("SELECT ?g { GRAPH ?g { ?s :q ?o MINUS { ?x :p ?y } } }"), ["g", "h"]);
}

#[test]
fn a_merge_of_graphs_holds_each_triple_once() {
    assert_eq!(sorted("SELECT ?s ?o FROM :g FROM :h { ?s :q ?o }"), ["a 5"]);
    assert_eq!(sorted("SELECT ?o FROM :g FROM :h { :a :q ?o }"), ["5"]);
}
