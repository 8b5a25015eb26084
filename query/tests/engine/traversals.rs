//! Which moves are traversals. What each costs in hops is the layout's business.

use crate::fixture::Fixture;

fn traversals(query: &str) -> u64 {
    let data = ":a :p :b, :c ; :name 'a' . :b :p :d ; :q :a . :c :p :d . :d :p :e, :d .";
    Fixture::new(data).report(query).traversals
}

#[test]
fn each_row_of_a_scan_is_one_move_unless_it_stays_on_its_node() {
    assert_eq!(traversals("SELECT * { ?s :p ?o }"), 5);
}

#[test]
fn literals_and_links_between_known_nodes_are_free() {
    assert_eq!(traversals("SELECT * { ?s :name ?name }"), 0);
    assert_eq!(traversals("SELECT * { ?s :name 'a' }"), 0);
    assert_eq!(traversals("ASK { :a :p :b }"), 0);
    assert_eq!(traversals("SELECT * { ?s :q ?o . ?o :p ?s }"), 1);
}

#[test]
fn every_copy_of_an_agent_pays_for_its_own_move() {
    // a to b and c, then each of them to d.
    assert_eq!(traversals("SELECT * { :a :p ?x . ?x :p ?y }"), 4);
}

#[test]
fn the_insides_of_optional_and_exists_are_walked() {
    assert_eq!(traversals("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } }"), 2 + 1);
    assert_eq!(traversals("SELECT * { :a :p ?x FILTER EXISTS { ?x :p ?y } }"), 2 + 2);
}

#[test]
fn a_closure_leaves_each_node_once() {
    // Both b and c lead to d, but only one agent goes on to e.
    assert_eq!(traversals("SELECT * { :a :p+ ?x }"), 5);
}

#[test]
fn a_limit_keeps_agents_at_home() {
    assert_eq!(traversals("SELECT * { :a :p ?x } LIMIT 1"), 1);
}
