//! Language tags, and the type `rdf:langString` without one.

use std::sync::Arc;

use hopgrid_query::{Control, Query, QueryError, Remote, RemoteSolution, Update};
use oxrdf::vocab::rdf;
use oxrdf::{GraphNameRef, Literal, NamedNodeRef, QuadRef, Variable};

use crate::{Database, PREFIXES, assert_table};

#[test]
fn any_tag_that_the_grammar_allows_works_in_expressions() {
    assert_table(
        r#"LANG('x'@ZH-Classical) => 'zh-classical'
        ''@a => ''@a
        """a@"b"""@be-x-oldorthography => 'a@"b'@be-x-oldorthography
        STRLANG('x', 'zh-CLASSICAL') = 'x'@zh-classical => true
        LANGMATCHES(LANG('x'@zh-classical), 'ZH') => true
        STRLANG('x', '') => error
        STRLANG('x', 'en-') => error
        STRLANG('x', '1a') => error
        STRLANG('x', 'en us') => error
        SELECT * { VALUES ?v { 'x'@zh-Classical } } => 'x'@zh-classical"#,
    );
}

#[test]
fn any_tag_that_the_grammar_allows_works_in_patterns_data_and_templates() {
    let database = Database::new();
    let all = || database.rows("SELECT ?o { ?s ?p ?o } ORDER BY ?o");
    database.update("INSERT DATA { <s> <p> 'a'@zh-Classical, 'b'@a, 'c'@a }").unwrap();
    assert_eq!(all(), ["'a'@zh-classical", "'b'@a", "'c'@a"]);
    for pattern in ["?s <p> 'b'@A", "?s <p>+ 'b'@a", "'b'@a ^<p> ?s FILTER EXISTS { ?s ?p 'c'@a }"]
    {
        assert_eq!(database.rows(&format!("SELECT ?s {{ {pattern} }}")), ["<x:/s>"], "{pattern}");
    }
    assert_eq!(database.rows("CONSTRUCT WHERE { ?s ?p 'b'@a }"), ["<x:/s> <x:/p> 'b'@a"]);
    database.update("DELETE { ?s ?p 'b'@a } INSERT { ?s ?p 'd'@a } WHERE { ?s ?p 'b'@a }").unwrap();
    database
        .update("DELETE DATA { <s> <p> 'c'@a }; DELETE WHERE { ?s ?p 'a'@zh-classical }")
        .unwrap();
    assert_eq!(all(), ["'d'@a"]);
}

#[test]
fn a_request_that_spells_a_lang_string_without_a_tag_is_refused_at_that_literal() {
    let literal = "'x'^^rdf:langString";
    for shape in [
        "SELECT * { ?s ?p % }",
        "ASK { FILTER(?o = %) }",
        "ASK { VALUES ?o { % } }",
        "CONSTRUCT { ?s ?p % } {}",
        "INSERT DATA { <x:s> <x:p> % }",
        "DELETE DATA { <x:s> <x:p> % }",
    ] {
        let text = format!("{PREFIXES}{}", shape.replace('%', literal));
        let error = match shape.contains("DATA") {
            true => Update::parse(&text, None).unwrap_err(),
            false => Query::parse(&text, None).unwrap_err(),
        };
        assert!(error.message().contains("rdf:langString needs a language tag"), "{error}");
        assert_eq!((error.line(), error.column()), (2, 1 + shape.find('%').unwrap()));
    }
    assert_table("STRDT('x', rdf:langString) => error");
}

const NODE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("x:/node");

fn untagged() -> Literal {
    Literal::new_typed_literal("a@b", rdf::LANG_STRING)
}

#[test]
fn a_stored_lang_string_without_a_tag_is_returned_and_can_be_deleted() {
    let (database, literal) = (Database::new(), untagged());
    let quad = QuadRef::new(NODE, NODE, &literal, GraphNameRef::DefaultGraph);
    database.store.write(|transaction| transaction.insert(quad).map(drop)).unwrap();
    database.store.compact().unwrap();
    let all = || database.rows("SELECT ?o { ?s ?p ?o }");
    assert_eq!(all(), [format!("{} a@b", rdf::LANG_STRING.as_str())]);
    let untagged = "?s ?p ?o FILTER(DATATYPE(?o) = rdf:langString && LANG(?o) = '')";
    database.update(&format!("DELETE {{ ?s ?p ?o }} WHERE {{ {untagged} }}")).unwrap();
    assert!(all().is_empty());
}

/// Another host. It answers with the query that it was sent, or with a literal that lacks its tag.
struct Host;

impl Remote for Host {
    fn select(
        &self,
        endpoint: &str,
        query: &str,
        _: &Control,
        each: &mut dyn FnMut(RemoteSolution) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let answer = if endpoint == "x:/echo" { query.into() } else { untagged() };
        each(vec![(Variable::new_unchecked("o"), answer.into())])
    }

    fn load(
        &self,
        _: &str,
        _: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        each(QuadRef::new(NODE, NODE, &untagged(), GraphNameRef::DefaultGraph))
    }
}

#[test]
fn another_host_is_sent_tags_as_written_and_cannot_bring_a_lang_string_without_one() {
    let mut database = Database::new();
    database.options.remote = Some(Arc::new(Host));
    let sent = database.rows("SELECT ?o { SERVICE <echo> { ?o ?p 'x'@zh-classical } }").concat();
    assert!(sent.contains("{ ?o ?p 'x'@zh-classical }"), "{sent}");
    let service = database.run("SELECT ?o { SERVICE <bad> { ?s ?p ?o } }", &Control::default());
    for error in [service.unwrap_err(), database.update("LOAD <bad>").unwrap_err()] {
        assert!(error.to_string().contains("rdf:langString with no language tag"), "{error}");
    }
}
