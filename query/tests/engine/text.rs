//! `text:query`, in the forms that Jena has.

use hopgrid_query::{Control, Limits, QueryError};

use crate::fixture::Fixture;

fn fixture() -> Fixture {
    Fixture::new(
        ":zurich :name 'Zürich'@de, 'Zurich'@en; :note 'the largest city on Lake Zurich' .
         :lake :name 'Lake Zurich'@en . :tokyo :name '東京都'@ja; :size 14 .
         GRAPH :g { :bern :name 'Bern'; :note 'not Zurich' . :lake :name 'Lake Zurich'@en }
         GRAPH :h { :basel :note 'far from Zurich, very far' }",
    )
}

#[test]
fn each_form_of_the_arguments_narrows_the_search() {
    let store = fixture();
    let found = |arguments: &str| {
        store.sorted(&format!("SELECT ?s {{ ?s text:query {arguments} }}")).join(" ")
    };
    assert_eq!(found("'zurich'"), "lake zurich zurich zurich");
    assert_eq!(found("(:note 'ZÜRICH')"), "zurich");
    assert_eq!(found("(:note :name 'lake')"), "lake zurich");
    assert_eq!(found("(:name 'zurich' 10 'lang:en')"), "lake zurich");
    assert_eq!(found("('zurich' 'lang:none')"), "zurich");
    assert_eq!(found("'zurich'@de"), "zurich");
    assert_eq!(found("('zurich' 2)"), "zurich zurich");
    assert_eq!(found("('zurich' 'graph:x:h')"), "basel");
    assert_eq!(found("'東京'"), "tokyo");
    assert_eq!(found("(:unknown 'zurich')"), "");
}

#[test]
fn results_come_best_first_with_their_literal_graph_and_property() {
    let mut store = fixture();
    let query = "SELECT ?s ?literal ?g ?p { (?s ?score ?literal ?g ?p) text:query 'lake' FILTER(?score > 0) }";
    assert_eq!(
        store.rows(query),
        ["lake Lake Zurich - name", "zurich the largest city on Lake Zurich - note"]
    );
    store.options.union_default_graph = true;
    assert_eq!(store.sorted(query)[..2], ["lake Lake Zurich - name", "lake Lake Zurich g name"]);
    assert_eq!(store.sorted("SELECT ?s { ?s text:query 'lake' }"), ["lake", "zurich"]);
}

#[test]
fn a_search_keeps_to_its_graphs() {
    let store = fixture();
    assert_eq!(
        store.sorted("SELECT ?g ?s { GRAPH ?g { ?s text:query 'zurich' } }"),
        ["g bern", "g lake", "h basel"]
    );
    assert_eq!(
        store.sorted("SELECT ?g { GRAPH ?g { ?s text:query ('zurich' 1) FILTER(true) } }"),
        ["g", "h"]
    );
    assert_eq!(store.sorted("SELECT ?s { GRAPH :h { ?s text:query 'zurich' } }"), ["basel"]);
    assert_eq!(
        store.sorted("SELECT ?s FROM :g FROM :h { ?s text:query (:note 'zurich') }"),
        ["basel", "bern"]
    );
    assert_eq!(
        store.sorted("SELECT ?s FROM NAMED :h { GRAPH ?g { ?s text:query 'zurich' } }"),
        ["basel"]
    );
}

#[test]
fn the_words_may_come_from_a_variable_and_the_list_may_stand_beside_a_path() {
    let store = fixture();
    assert_eq!(
        store.sorted("SELECT ?w ?s { ?s text:query (:name ?w) VALUES ?w { 'lake' '京' } }"),
        ["lake lake", "京 tokyo"]
    );
    assert_eq!(
        store.sorted("SELECT ?s { BIND(CONCAT('la', '*') AS ?w) ?s text:query (:name ?w) }"),
        ["lake"]
    );
    assert_eq!(store.sorted("SELECT ?n { ?s :size+ ?n; text:query (:name '都') }"), ["14"]);
}

#[test]
fn a_limit_counts_only_triples_that_are_there() {
    let store = fixture();
    store.update(
        "DELETE WHERE { :zurich :name ?o }; INSERT DATA { :new :name 'Zurich airport station' }",
    );
    assert_eq!(store.rows("SELECT ?s { ?s text:query ('zurich' 2) }"), ["lake", "new"]);
    assert_eq!(store.rows("SELECT ?n { :zurich :note ?n; text:query ('zurich' 2) }"), [""; 0]);
}

#[test]
fn the_planner_starts_from_whichever_side_is_smaller() {
    let store =
        Fixture::generated(2000, |n| format!(":s{n} a :T; :id {n}; :name 'common word{n}' ."));
    let rare = store.plan("SELECT * { ?s a :T; text:query 'word7' }");
    let common = store.plan("SELECT * { ?s text:query 'common'; :id 7 }");
    assert!(
        rare[0].starts_with("text search") && common[1].starts_with("text search"),
        "{rare:?} {common:?}"
    );
}

#[test]
fn a_bad_search_names_its_fault_and_a_large_one_keeps_to_the_limits() {
    let store = Fixture::generated(5000, |n| format!(":s{n} :name 'word{n}' ."));
    let failure = |arguments: &str| store.failure(&format!("ASK {{ ?s text:query {arguments} }}"));
    assert!(failure("'a AND (b'").contains("at character 7"), "{}", failure("'a AND (b'"));
    assert!(failure("(:name)").contains("no words"));
    assert!(failure("('a' 'colour:red')").contains("colour:red"));
    assert!(failure("7").contains("searches for a string"));
    let mut limits = Limits::default();
    limits.memory = Some(16 << 10);
    let (_, outcome) = store.run("ASK { ?s text:query 'w*' }", &Control::new(limits));
    assert!(matches!(outcome.result, Err(QueryError::MemoryLimit { .. })));
}
