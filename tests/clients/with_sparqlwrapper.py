"""Uses the server at the given URL through SPARQLWrapper, as its documentation does."""

import sys
from typing import Any

from rdflib import Literal, URIRef
from SPARQLWrapper import (
    CSV,
    GET,
    JSON,
    JSONLD,
    POST,
    POSTDIRECTLY,
    RDFXML,
    TURTLE,
    URLENCODED,
    XML,
    SPARQLWrapper,
    SPARQLWrapper2,
)
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

ENDPOINT = sys.argv[1] + "/sparql"
SELECT = "SELECT ?name { <urn:zoe> <urn:name> ?name }"
CONSTRUCT = "CONSTRUCT WHERE { <urn:zoe> <urn:name> ?name }"


def send(text: str, form: str = XML, method: str = GET, body: str = URLENCODED) -> Any:
    client = SPARQLWrapper(ENDPOINT, returnFormat=form)
    client.setMethod(method)
    client.setRequestMethod(body)
    client.setQuery(text)
    return client.query()


send('INSERT DATA { <urn:zoe> <urn:name> "Zoë"@fr }', method=POST)
send("INSERT DATA { <urn:client> <urn:is> 'done' }", method=POST, body=POSTDIRECTLY)

for method, body in [(GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)]:
    rows = send(SELECT, JSON, method, body).convert()["results"]["bindings"]
    assert rows == [{"name": {"type": "literal", "value": "Zoë", "xml:lang": "fr"}}], rows

assert send(SELECT).convert().getElementsByTagName("literal")[0].firstChild.data == "Zoë"
assert send(SELECT, CSV).convert().decode() == "name\r\nZoë\r\n"
assert send("ASK { ?s <urn:name> ?o }", JSON).convert()["boolean"] is True

triple = (URIRef("urn:zoe"), URIRef("urn:name"), Literal("Zoë", lang="fr"))
for form in [XML, RDFXML, JSONLD]:
    assert list(send(CONSTRUCT, form).convert()) == [triple], form
assert '"Zoë"@fr' in send("DESCRIBE <urn:zoe>", TURTLE).convert().decode()

simple: Any = SPARQLWrapper2(ENDPOINT)
simple.setQuery(SELECT)
assert [row["name"].value for row in simple.query().bindings] == ["Zoë"]

try:
    send("SELECT * { ?s ?p }")
except QueryBadFormed as error:
    assert "line 1" in str(error), error
else:
    sys.exit("a bad query was accepted")
