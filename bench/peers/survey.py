"""What a loaded graph is like, found by queries. The broad benchmark makes its queries from this."""

import json
from dataclasses import dataclass
from itertools import combinations, product

from client import FRACTIONS, INTEGERS, XSD, BenchmarkError
from servers import Server

RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
STRINGS = {XSD + "string", "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString"}
NUMBERS = INTEGERS | FRACTIONS | {XSD + "nonNegativeInteger"}
DATES = {XSD + "date", XSD + "dateTime"}
# Joins are sought among so many of the largest predicates.
CANDIDATES = 16
# A join or a closure is chosen only if it has at most so many rows for each triple of the data.
MOST_ROWS_PER_TRIPLE = 20

Term = dict[str, str]


@dataclass(frozen=True)
class Predicate:
    iri: str
    triples: int
    subjects: int
    objects: int
    # The datatype of most of its objects, or the empty string if most are nodes.
    datatype: str

    def __str__(self) -> str:
        return self.iri


def written(term: Term) -> str:
    """A term of JSON results as a query spells it."""
    if term["type"] == "uri":
        return f"<{term['value']}>"
    text = json.dumps(term["value"], ensure_ascii=False)
    if "xml:lang" in term:
        return f"{text}@{term['xml:lang']}"
    return f"{text}^^<{term['datatype']}>" if "datatype" in term else text


def chain(predicates: list[Predicate]) -> str:
    return " ".join(f"?n{at} {one} ?n{at + 1} ." for at, one in enumerate(predicates))


def star(predicates: list[Predicate]) -> str:
    return " ".join(f"?s {one} ?o{at} ." for at, one in enumerate(predicates))


class Survey:
    """Each choice is by size, and ties go by name, so the same data gives the same queries."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.predicates = self.read_predicates()
        if not self.predicates:
            raise BenchmarkError("the default graph is empty")
        self.most_rows = MOST_ROWS_PER_TRIPLE * sum(one.triples for one in self.predicates)
        self.large = self.predicates[:CANDIDATES]
        links = [one for one in self.predicates if not one.datatype and one.iri != RDF_TYPE]
        self.links = links[:CANDIDATES]

    def select(self, text: str) -> list[dict[str, Term]]:
        body = self.server.connection.send(self.server.query(text))[1]
        return list(json.loads(body)["results"]["bindings"])

    def read_predicates(self) -> list[Predicate]:
        """The largest comes first."""
        kinds = self.select(
            'SELECT ?p ?t { ?s ?p ?o } GROUP BY ?p (COALESCE(STR(DATATYPE(?o)), "") AS ?t) '
            "ORDER BY COUNT(*) ?t"
        )
        datatypes = {row["p"]["value"]: row["t"]["value"] for row in kinds}
        sizes = self.select(
            "SELECT ?p (COUNT(*) AS ?n) (COUNT(DISTINCT ?s) AS ?ns) (COUNT(DISTINCT ?o) AS ?no) "
            "{ ?s ?p ?o } GROUP BY ?p ORDER BY DESC(?n) ?p"
        )
        return [
            Predicate(
                written(row["p"]),
                int(row["n"]["value"]),
                int(row["ns"]["value"]),
                int(row["no"]["value"]),
                datatypes[row["p"]["value"]],
            )
            for row in sizes
        ]

    def largest_with(self, datatypes: set[str]) -> Predicate | None:
        return next((one for one in self.predicates if one.datatype in datatypes), None)

    def size(self, pattern: str) -> int:
        """The solutions of a pattern, or 0 if they are too many for a benchmark."""
        rows = self.server.count(pattern)
        return rows if rows <= self.most_rows else 0

    def best(self, patterns: list[tuple[str, list[Predicate]]]) -> list[Predicate]:
        """The predicates of the pattern with the most solutions, or none if no pattern has any."""
        sized = [(self.size(pattern), predicates) for pattern, predicates in patterns]
        rows, predicates = max(sized, key=lambda one: one[0], default=(0, []))
        return predicates if rows else []

    def largest_star(self, size: int) -> list[Predicate]:
        found = self.best([(star([*pair]), [*pair]) for pair in combinations(self.large, 2)])
        while 0 < len(found) < size:
            wider = [[*found, one] for one in self.large if one not in found]
            if not (best := self.best([(star(each), each) for each in wider])):
                break
            found = best
        return found

    def longest_chain(self, size: int) -> list[Predicate]:
        pairs = product(self.links, self.large)
        found = self.best([(chain([*pair]), [*pair]) for pair in pairs])
        while 0 < len(found) < size:
            longer = [[one, *found] for one in self.links] + [[*found, one] for one in self.large]
            if not (best := self.best([(chain(each), each) for each in longer])):
                break
            found = best
        return found

    def small_beside_large(self) -> list[Predicate]:
        """A predicate, and one of ten times its size or more that shares subjects with it."""
        for large in self.large:
            smaller = [one for one in self.predicates if one.triples * 10 <= large.triples]
            for small in smaller[:CANDIDATES]:
                if self.size(star([small, large])):
                    return [small, large]
        return []

    def least_overlap(self) -> list[Predicate]:
        """Two large predicates that share few subjects."""
        pairs = [[*pair] for pair in combinations(self.large[:8], 2)]
        return min(pairs, key=lambda pair: self.server.count(star(pair)), default=[])

    def largest_of_shape(self, shape: str, arity: int) -> list[Predicate]:
        """The links that fill the `{}` of a pattern best. Two must differ."""
        choices = [[*some] for some in combinations(self.links, arity)]
        return self.best([(shape.format(*some), some) for some in choices])

    def term_at(self, predicate: Predicate, variable: str, share: float) -> Term:
        """The subject `s` or the object `o` that lies at a share of their order."""
        rows = self.server.count(f"?s {predicate} ?o FILTER(!isBlank(?{variable}))")
        (row,) = self.select(
            f"SELECT ?{variable} {{ ?s {predicate} ?o FILTER(!isBlank(?{variable})) }} "
            f"ORDER BY ?{variable} LIMIT 1 OFFSET {int(rows * share)}"
        )
        return row[variable]

    def commonest_object(self, predicate: Predicate) -> str:
        (row,) = self.select(
            f"SELECT ?o {{ ?s {predicate} ?o FILTER(!isBlank(?o)) }} "
            "GROUP BY ?o ORDER BY DESC(COUNT(*)) ?o LIMIT 1"
        )
        return written(row["o"])
