"""Uses the server at the given URL as the store behind rdflib's graphs."""

import sys
from typing import Any

from rdflib import XSD, Dataset, Graph, Literal, Namespace
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

URL = sys.argv[1]
EX = Namespace("urn:")
OBJECTS = {
    EX.bob,
    Literal("Zoë", lang="fr"),
    Literal('two\nlines, "quoted" <&>'),
    Literal(42),
    Literal("2024-02-29", datatype=XSD.date),
}

SETTINGS: list[dict[str, Any]] = [
    {},
    {"method": "POST", "returnFormat": "json"},
    {"method": "POST_FORM"},
]
for settings in SETTINGS:
    store = SPARQLUpdateStore(f"{URL}/query", f"{URL}/update", **settings)
    graph = Graph(store, identifier=EX.people)
    for value in OBJECTS:
        graph.add((EX.ann, EX.has, value))
    assert len(graph) == 5
    assert set(graph.objects(EX.ann, EX.has)) == OBJECTS
    assert (EX.ann, EX.has, EX.bob) in graph

    graph.remove((EX.ann, None, Literal(42)))
    graph.update("INSERT { ?o <urn:of> ?s } WHERE { ?s ?p ?o FILTER isIRI(?o) }")
    rows: Any = graph.query("SELECT ?o { ?s <urn:of> ?o }", initBindings={"s": EX.bob})
    assert [row.o for row in rows] == [EX.ann]
    # With JSON, rdflib accepts no format that can hold a graph.
    if "returnFormat" not in settings:
        assert len(graph.query("CONSTRUCT WHERE { ?s <urn:has> ?o }")) == 4

    assert list(store.contexts()) == [EX.people]
    Dataset(store).remove_graph(graph)
    assert len(graph) == 0

# Without autocommit, the changes go in one request.
store = SPARQLUpdateStore(f"{URL}/sparql", f"{URL}/sparql", autocommit=False)
default = Graph(store, identifier=DATASET_DEFAULT_GRAPH_ID)
default.add((EX.client, EX["is"], Literal("busy")))
default.set((EX.client, EX["is"], Literal("done")))
default.commit()
