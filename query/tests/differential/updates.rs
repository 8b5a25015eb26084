//! What the oracle has no word on: failures, empty graphs, `LOAD` and limits in updates. The
//! expected values follow SPARQL 1.1 Update.

use std::sync::Arc;

use hopgrid_query::{
    Collected, Control, Limits, Options, Query, QueryError, Remote, RemoteError, RemoteSolution,
    Update,
};
use hopgrid_storage::{Store, StoreOptions};
use oxrdf::{GraphNameRef, NamedNodeRef, QuadRef};

const BASE: Option<&str> = Some("x:/");

struct Fixture {
    store: Store,
    options: Options,
    limits: Limits,
    _directory: tempfile::TempDir,
}

impl Fixture {
    fn new(data: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let store = Store::open(directory.path(), StoreOptions::default()).unwrap();
        let fixture = Self {
            store,
            options: Options::default(),
            limits: Limits::default(),
            _directory: directory,
        };
        fixture.update(data).unwrap();
        fixture
    }

    fn update(&self, text: &str) -> Result<u64, QueryError> {
        Update::parse(text, BASE)
            .unwrap()
            .run(&self.store, &self.options, &Control::new(self.limits.clone()))
            .result
    }

    fn has(&self, pattern: &str) -> bool {
        let mut answer = Collected::default();
        let query = Query::parse(&format!("ASK {{ {pattern} }}"), BASE).unwrap();
        query
            .run(&self.store.snapshot(), &self.options, &Control::default(), &mut answer)
            .result
            .unwrap();
        answer.boolean.unwrap()
    }

    fn len(&self) -> u64 {
        self.store.snapshot().len()
    }
}

#[test]
fn a_failing_operation_undoes_the_whole_request() {
    let fixture = Fixture::new("INSERT DATA { GRAPH <g> { <a> <p> 1 } }");
    for failing in ["CREATE GRAPH <g>", "DROP GRAPH <none>", "COPY <none> TO <g>", "LOAD <d>"] {
        fixture
            .update(&format!("CLEAR ALL ; INSERT DATA {{ <a> <p> 2, 3 }} ; {failing}"))
            .unwrap_err();
        fixture.update(&failing.replacen(' ', " SILENT ", 1)).unwrap();
        assert!(fixture.len() == 1 && fixture.has("GRAPH <g> { <a> <p> 1 }"), "{failing}");
    }
}

#[test]
fn an_empty_graph_exists_until_it_is_dropped_or_moved() {
    let fixture = Fixture::new(
        "CREATE GRAPH <g> ; COPY <g> TO <h> ; INSERT DATA { GRAPH <i> { <a> <p> 1 } } ; CLEAR NAMED",
    );
    assert!(fixture.len() == 0 && fixture.has("GRAPH <g> {} GRAPH <h> {} GRAPH <i> {}"));
    fixture.update("MOVE <g> TO DEFAULT ; DROP GRAPH <h> ; MOVE <i> TO <i>").unwrap();
    assert!(
        !fixture.has("GRAPH <g> {}") && !fixture.has("GRAPH <h> {}") && fixture.has("GRAPH <i> {}")
    );
}

#[test]
fn each_request_makes_new_blank_nodes_and_each_operation_has_its_own_base() {
    let fixture = Fixture::new("INSERT DATA { _:b <p> _:b }");
    fixture.update("INSERT DATA { _:b <p> _:b }").unwrap();
    assert!(fixture.has("?a <p> ?a . ?b <p> ?b FILTER(?a != ?b)"));
    let insert = "INSERT { ?s a ?s } WHERE { BIND(IRI('s') AS ?s) }";
    fixture.update(&format!("{insert} ; BASE <y:/> {insert}")).unwrap();
    assert!(fixture.has("<x:/s> a <x:/s> . <y:/s> a <y:/s>"));
}

/// Serves one triple, and then breaks off unless the URL is `x:/whole`.
struct Host;

impl Remote for Host {
    fn select(
        &self,
        _: &str,
        _: &str,
        _: &Control,
        _: &mut dyn FnMut(RemoteSolution) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        Err(RemoteError::Refused("documents only".into()).into())
    }

    fn load(
        &self,
        url: &str,
        _: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let iri = NamedNodeRef::new_unchecked(url);
        each(QuadRef::new(iri, iri, iri, GraphNameRef::DefaultGraph))?;
        if url == "x:/whole" {
            Ok(())
        } else {
            Err(RemoteError::Failed("it broke off".into()).into())
        }
    }
}

#[test]
fn a_document_that_breaks_off_leaves_nothing_behind() {
    let mut fixture = Fixture::new("");
    fixture.options.remote = Some(Arc::new(Host));
    fixture.update("LOAD SILENT <cut> ; LOAD <whole> INTO GRAPH <g>").unwrap();
    assert!(fixture.len() == 1 && fixture.has("GRAPH <g> { <whole> ?p ?o }"));
}

#[test]
fn a_large_insertion_needs_memory_and_a_large_removal_does_not() {
    let numbers: String = (0..150).map(|n| format!("<n{n}> ")).collect();
    let insert = |graph| {
        format!(
            "INSERT {{ GRAPH <{graph}> {{ ?a <p> ?b }} }} WHERE {{ VALUES ?a {{ {numbers} }} VALUES ?b {{ {numbers} }} }}"
        )
    };
    let mut fixture = Fixture::new(&format!("{} ; COPY <g> TO <h>", insert("g")));
    fixture.limits.memory = Some(1 << 20);
    assert!(matches!(fixture.update(&insert("i")), Err(QueryError::MemoryLimit { .. })));
    assert_eq!(fixture.len(), 2 * 150 * 150);
    fixture.update("CLEAR GRAPH <g>").unwrap();
    assert!(fixture.len() == 150 * 150 && fixture.has("GRAPH <g> {}"));
    fixture.update("DROP ALL").unwrap();
    assert!(fixture.len() == 0 && !fixture.has("GRAPH ?g {}"));
}
