//! Which moves are traversals. What each costs in hops is the layout's business.

use hopgrid_storage::layout::Schedule;

use crate::fixture::{Fixture, report};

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
fn the_insides_of_optional_and_exists_are_walked_as_far_as_the_answer_needs() {
    assert_eq!(traversals("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } }"), 2 + 1);
    assert_eq!(traversals("SELECT * { :a :p ?x FILTER EXISTS { ?x :p ?y } }"), 2);
    assert_eq!(traversals("SELECT * { :a :p ?x FILTER EXISTS { ?x :p ?y . ?y :p ?z } }"), 2 + 2);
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

#[test]
fn a_join_over_all_links_costs_what_their_scan_does_each_time() {
    let node = |n: usize| {
        let links = (0..n % 9).map(|k| format!("; :p :n{}", n * k % (40 + 300 * k)));
        format!(":n{n} :name 'n' {} .", links.collect::<String>())
    };
    let fixture = Fixture::generated(3000, node);
    let mut schedule = Schedule::default();
    schedule.effort = 0.01;
    fixture.store.optimizer().run(&schedule).unwrap();
    assert!(fixture.store.snapshot().layout().summary().relays > 0);
    let new_nodes: String = (3000..3400).map(node).collect();
    for update in ["", "DELETE WHERE { ?s :p :n7 }", &format!("INSERT DATA {{ {new_nodes} }}")] {
        fixture.update(update);
        // The store may publish a new layout at any time, so all the queries read one snapshot.
        let snapshot = fixture.store.snapshot();
        let scan = report(&snapshot, "SELECT * { ?s :p ?o }");
        for _ in 0..4 {
            let join = report(&snapshot, "SELECT * { ?s :name ?n OPTIONAL { ?s :p ?o } }");
            assert_eq!((join.traversals, join.hops), (scan.traversals, scan.hops), "{update}");
        }
    }
}
