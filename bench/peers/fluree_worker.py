"""Runs Fluree, which is a library, in a process of its own, so that a slow query can be cut off.

`load STORE FOLDER` prints the seconds that loading took. `serve STORE` reads a query from each line,
as a JSON string. It answers with a line of JSON: the seconds of the call, and the results or an error.
"""

import datetime
import decimal
import importlib
import json
import sys
import time
from typing import Any

XSD = "http://www.w3.org/2001/XMLSchema#"
LEDGER = "benchmark"
DATATYPES = {
    bool: "boolean",
    int: "integer",
    float: "double",
    decimal.Decimal: "decimal",
    datetime.date: "date",
    datetime.datetime: "dateTime",
}

# Only the benchmark's own environment has it, so the type checker must not look for it.
fluree = importlib.import_module("fluree")


def term(value: Any) -> dict[str, str]:
    """One of Fluree's values as a term of SPARQL's JSON results."""
    if isinstance(value, fluree.IRI | fluree.BlankNode):
        return {"type": "uri" if isinstance(value, fluree.IRI) else "bnode", "value": str(value)}
    if isinstance(value, fluree.LangString):
        return {"type": "literal", "value": str(value), "xml:lang": value.language}
    if isinstance(value, fluree.Literal):
        return {"type": "literal", "value": str(value), "datatype": value.datatype}
    datatype = XSD + DATATYPES.get(type(value), "string")
    return {"type": "literal", "value": str(value), "datatype": datatype}


def answer(ledger: Any, text: str) -> dict[str, Any]:
    started = time.perf_counter()
    try:
        result = ledger.query(text)
    except fluree.FlureeError as error:
        return {"error": str(error)}
    seconds = time.perf_counter() - started
    records = [] if isinstance(result, bool) else result
    rows = [{name: term(v) for name, v in row.items() if v is not None} for row in records]
    return {"seconds": seconds, "results": {"bindings": rows}}


def main(command: str, store: str, source: str = "") -> None:
    started = time.perf_counter()
    with fluree.connect(store) as connection:
        if command == "load":
            connection.create(LEDGER, source=source)
        else:
            # A snapshot spares each query the search for the latest commit.
            ledger = connection.ledger(LEDGER).snapshot()
            for line in sys.stdin:
                print(json.dumps(answer(ledger, json.loads(line))), flush=True)
    if command == "load":
        print(time.perf_counter() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
