//! Triple terms and base directions, where the W3C's tests leave off.

use hopgrid_query::{Control, Options, Query, Update};

use crate::fixture::Fixture;

#[test]
fn a_triple_term_is_no_literal() {
    let store = Fixture::generated(200, |n| {
        format!(":s{n} :p 'text {n}', {n}, <<( :s{n} :q 'text' )>>, :o .")
    });
    let count = |filter: &str| {
        store.rows(&format!("SELECT (COUNT(*) AS ?n) {{ ?s ?p ?o FILTER({filter}) }}"))
    };
    for (filter, expected) in [
        ("isLITERAL(?o)", "400"),
        ("!isLITERAL(?o)", "400"),
        ("isIRI(?o) || isBLANK(?o)", "200"),
        ("isTRIPLE(?o)", "200"),
        ("CONTAINS(STR(?o), 'text')", "200"),
        ("LANG(?o) = ''", "400"),
        ("isIRI(DATATYPE(?o))", "400"),
        ("?o != 'text 1' && isTRIPLE(?o)", "200"),
    ] {
        assert_eq!(count(filter), [expected], "{filter}");
    }
    assert_eq!(store.rows("SELECT (COUNT(*) AS ?n) { ?s :p ?o FILTER(isLITERAL(?o)) }"), ["400"]);
}

#[test]
fn a_known_subject_finds_its_triple_terms_without_a_scan() {
    let store = Fixture::generated(500, |n| format!(":s{n} :p :o ~ :r{n} {{| :rank {n} |}} ."));
    store.update("INSERT DATA { :s7 :q 1 {| :rank 1000 |} }");
    let query = "SELECT ?p ?rank { << :s7 ?p ?o >> :rank ?rank }";
    assert_eq!(store.sorted(query), ["p 7", "q 1000"]);
    assert!(store.report(query).plan.iter().all(|step| step.rows <= 2), "{:?}", store.plan(query));
}

#[test]
fn joins_by_value_look_inside_triple_terms() {
    let store = Fixture::new(
        ":a :p <<( :s :q 1 )>>, <<( :s :q 2 )>> . :b :r <<( :s :q 1.0 )>>, <<( :t :q 2 )>> .",
    );
    assert_eq!(
        store.rows("SELECT (OBJECT(?y) AS ?o) { :a :p ?x . :b :r ?y FILTER(?x = ?y) }"),
        ["1.0"]
    );
}

#[test]
fn a_template_shares_its_new_nodes_with_its_triple_terms() {
    let store = Fixture::new(":a :p 1, 2 .");
    store.update("INSERT { _:n :says <<( _:n :has ?o )>> } WHERE { :a :p ?o }");
    store.update("INSERT DATA { _:n :says <<( _:n :has 'x'@zh-classical--rtl )>> }");
    let query = "SELECT ?o (LANG(?o) AS ?l) (LANGDIR(?o) AS ?d) { ?n :says <<( ?n :has ?o )>> }";
    assert_eq!(store.sorted(query), ["1  ", "2  ", "x zh-classical rtl"]);
    store.update("DELETE WHERE { ?n :says <<( ?n :has 2 )>> }");
    assert_eq!(store.rows(query).len(), 2);
}

#[test]
fn nesting_ends_at_its_limit_with_an_error() {
    let nested = |depth| format!("{}1{}", "<<( <x:s> <x:p> ".repeat(depth), " )>>".repeat(depth));
    let store = Fixture::new(&format!(":a :p {} .", nested(64)));
    assert_eq!(store.rows(&format!("SELECT ?s {{ ?s :p {} }}", nested(64))), ["a"]);
    let error = Query::parse(&format!("ASK {{ ?s ?p {} }}", nested(65)), None).unwrap_err();
    assert!(error.message().contains("limit of 64"), "{error}");
    assert!(
        store.failure("SELECT (TRIPLE(?s, ?p, ?o) AS ?t) { ?s ?p ?o }").contains("limit of 64")
    );
    let update =
        Update::parse("INSERT { ?s ?p <<( ?s ?p ?o )>> } WHERE { ?s ?p ?o }", None).unwrap();
    let error =
        update.run(&store.store, &Options::default(), &Control::default()).result.unwrap_err();
    assert!(
        error.to_string().contains("64 levels") && store.store.snapshot().len() == 1,
        "{error}"
    );
}

#[test]
fn operators_of_sparql_11_keep_their_meaning_beside_the_new_tokens() {
    let store = Fixture::new("");
    assert_eq!(
        store.rows(
            "SELECT (COALESCE(1<<x:b>, 'error') AS ?a) (COALESCE('a'@en--1, 'error') AS ?b) {}"
        ),
        ["error error"]
    );
    let many = format!("ASK {{ FILTER({}true) }}", "!".repeat(100_000));
    assert!(Query::parse(&many, None).unwrap_err().is_over_limit());
    Query::parse(&format!("ASK {{ FILTER({}true) }}", "!".repeat(1500)), None).unwrap();
}
