"""The broad benchmark: a query for each kind of work, made from the statistics of the loaded data.

The kinds follow Sparqloscope (Bast and others, 2025). A kind is left out where the data has nothing
for it, such as dates. Most queries give one number, so that writing results hides no other work.
"""

import json
import re
from collections.abc import Iterator

from client import ANY_ROWS
from servers import Server
from survey import DATES, NUMBERS, RDF_TYPE, STRINGS, Predicate, Survey, chain, star, written

Queries = Iterator[tuple[str, str]]


def count(pattern: str) -> str:
    return f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}"


def total(expression: str, pattern: str) -> str:
    return f"SELECT ({expression} AS ?n) {{ {pattern} }}"


def top(key: str, aggregate: str, pattern: str) -> str:
    """The ten greatest values of an aggregate. Their keys are left out, since values may tie."""
    return f"SELECT ({aggregate} AS ?n) {{ {pattern} }} GROUP BY {key} ORDER BY DESC(?n) LIMIT 10"


def combined(shape: str, left: str, right: str) -> Queries:
    yield f"join-{shape}", count(f"{left} {right}")
    yield f"optional-{shape}", count(f"{left} OPTIONAL {{ {right} }}")
    yield f"minus-{shape}", count(f"{left} MINUS {{ {right} }}")
    yield f"exists-{shape}", count(f"{left} FILTER EXISTS {{ {right} }}")


def stars(data: Survey) -> Queries:
    if pair := data.small_beside_large():
        small, large = f"?s {pair[0]} ?a .", f"?s {pair[1]} ?b ."
        yield from combined("small-large", small, large)
        yield from combined("large-small", large, small)
    if pair := data.least_overlap():
        yield from combined("little-overlap", f"?s {pair[0]} ?a .", f"?s {pair[1]} ?b .")
    if not (arms := data.largest_star(5)):
        return
    first, second = f"?s {arms[0]} ?a .", f"?s {arms[1]} ?b ."
    yield from combined("large-large", first, second)
    yield "union-plain", count(f"{{ {first} }} UNION {{ {second} }}")
    yield "group-over-join", top("?a", "COUNT(DISTINCT ?b)", f"{first} {second}")
    yield "group-over-optional", top("?s", "COUNT(?b)", f"{first} OPTIONAL {{ {second} }}")
    if len(arms) > 2:
        third = f"?s {arms[2]} ?c ."
        yield from combined("star", f"{first} {second}", third)
        yield "join-wide-star", count(star(arms))
        yield "union-joined", count(f"{{ {first} }} UNION {{ {second} }} {third}")


def other_joins(data: Survey) -> Queries:
    if legs := data.longest_chain(3):
        last = f"?n{len(legs) - 1} {legs[-1]} ?end ."
        yield from combined("chain", chain(legs[:-1]), last)
        yield "distinct-chain-ends", total("COUNT(DISTINCT ?end)", f"{chain(legs[:-1])} {last}")
        yield "join-long-chain", count(chain(data.longest_chain(5)))
    shapes = {
        "two-fan-outs": ("?a {0} ?x . ?b {0} ?x .", 1),
        "two-columns": ("?a {0} ?b . ?a {1} ?b .", 2),
        "mutual": ("?a {0} ?b . ?b {0} ?a .", 1),
        "triangle": ("?a {0} ?b . ?b {0} ?c . ?a {0} ?c .", 1),
    }
    for name, (shape, arity) in shapes.items():
        if found := data.largest_of_shape(shape, arity):
            yield f"join-{name}", count(shape.format(*found))


def grouping(data: Survey) -> Queries:
    by_repeats = sorted(data.large[:8], key=lambda one: one.objects / one.triples)
    for name, predicate in (("few", by_repeats[0]), ("many", by_repeats[-1])):
        pattern = f"?s {predicate} ?o"
        yield f"group-{name}-objects", top("?o", "COUNT(*)", pattern)
        yield f"distinct-{name}-objects", total("COUNT(DISTINCT ?o)", pattern)
    few = f"?s {by_repeats[0]} ?o"
    yield "group-subjects", top("?s", "COUNT(*)", f"?s {data.large[0]} ?o")
    yield "distinct-ordered", f"SELECT DISTINCT ?o {{ {few} }} ORDER BY ?o LIMIT 20"


def strings(data: Survey, text: Predicate) -> Queries:
    pattern = f"?s {text} ?o"
    values = [data.term_at(text, "o", share) for share in (0.3, 0.5, 0.7)]
    word = max(re.findall("[A-Za-z]+", " ".join(one["value"] for one in values)) or ["a"], key=len)
    part, start = word[1:4].lower() or word, re.sub(r"\W.*", "", values[1]["value"])[:2]
    filters = {
        "contains": f'CONTAINS(?o, "{part}")',
        "contains-any-case": f'CONTAINS(LCASE(?o), "{part}")',
        "regex": f'REGEX(?o, "{part[:2]}.*{part[-1]}")',
        "regex-any-case": f'REGEX(?o, "{part}", "i")',
        "regex-classes": 'REGEX(?o, "[aeiou][aeiou][aeiou]")',
        "regex-prefix": f'REGEX(?o, "^{start}")',
        "starts": f'STRSTARTS(?o, "{start}")',
        "ends": f'STRENDS(?o, "{word[-2:]}")',
        "long": "STRLEN(?o) > 20",
        "language": f'LANG(?o) = "{values[1].get("xml:lang", "")}"',
        "str-equal": f"STR(?o) = {json.dumps(values[1]['value'], ensure_ascii=False)}",
        "in": f"?o IN ({', '.join(map(written, values))})",
    }
    for name, condition in filters.items():
        yield f"string-{name}", count(f"{pattern} FILTER({condition})")
    for name, expression in {
        "length": "?o",
        "before": f'STRBEFORE(?o, "{part[0]}")',
        "upper-case": "UCASE(?o)",
    }.items():
        yield f"string-{name}", total(f"SUM(STRLEN({expression}))", pattern)
    yield "string-least", total("MIN(?o)", pattern)
    yield "string-concat", total("STRLEN(GROUP_CONCAT(?o))", pattern)
    yield "group-initials", top("?i", "COUNT(*)", f"{pattern} BIND(SUBSTR(?o, 1, 1) AS ?i)")
    both = f'{pattern} FILTER(STRSTARTS(?o, "{start}")) ?t {text} ?u'
    yield "filter-join-equal", count(f"{both} FILTER(?o = ?u)")
    yield "filter-join-any-case", count(f"{both} FILTER(LCASE(?o) = LCASE(?u))")
    ordered = f"SELECT ?o {{ {pattern} }} ORDER BY"
    yield "page-first", f"{ordered} DESC(?o) LIMIT 10"
    yield "page-deep-ordered", f"{ordered} ?o LIMIT 10 OFFSET {text.triples // 2}"


def numbers(data: Survey, number: Predicate) -> Queries:
    pattern = f"?s {number} ?o"
    for name, expression in {
        "sum": "SUM(?o)",
        "average": "ROUND(AVG(?o))",
        "least": "MIN(?o)",
        "greatest": "MAX(?o)",
        "abs": "SUM(ABS(?o))",
        "round": "SUM(ROUND(?o))",
        "arithmetic": "SUM(?o * 2 + 1)",
    }.items():
        yield f"number-{name}", total(expression, pattern)
    middle, high = (written(data.term_at(number, "o", share)) for share in (0.5, 0.95))
    yield "number-over-median", count(f"{pattern} FILTER(?o > {middle})")
    yield "number-between", count(f"{pattern} FILTER(?o >= {middle} && ?o < {high})")
    yield "number-either", count(f"{pattern} FILTER(?o = {middle} || ?o = {high})")
    yield "number-top", f"SELECT ?o {{ {pattern} }} ORDER BY DESC(?o) LIMIT 10"


def dates(data: Survey, date: Predicate) -> Queries:
    pattern = f"?s {date} ?o"
    yield "date-day", total("SUM(DAY(?o))", pattern)
    yield "date-years", top("?y", "COUNT(*)", f"{pattern} BIND(YEAR(?o) AS ?y)")
    yield "date-after", count(f"{pattern} FILTER(?o > {written(data.term_at(date, 'o', 0.7))})")


def paths(data: Survey) -> Queries:
    nested = [one for one in data.links if data.server.count(chain([one, one]))]
    if not (found := data.best([(f"?a {one}+ ?b", [one]) for one in nested])):
        return
    (link,) = found
    leaf, root = written(data.term_at(link, "s", 0.5)), data.commonest_object(link)
    yield "path-both-free", count(f"?a {link}+ ?b")
    yield "path-from-node", count(f"{leaf} {link}+ ?b")
    yield "path-to-node", count(f"?a {link}* {root}")
    yield "path-ends", total("COUNT(DISTINCT ?b)", f"?a {link}+ ?b")
    if before := data.best([(chain([one, link]), [one]) for one in data.links if one != link]):
        yield "path-after-join", count(f"?x {before[0]} ?a . ?a {link}+ ?b")
        yield "path-alternatives", count(f"?a {before[0]}|{link} ?b")


def statistics(data: Survey) -> Queries:
    everything = "?s ?p ?o"
    yield "statistics-triples", count(everything)
    for name in ("subjects", "predicates", "objects"):
        yield f"statistics-{name}", total(f"COUNT(DISTINCT ?{name[0]})", everything)
    yield "statistics-literals", count(f"{everything} FILTER(isLiteral(?o))")
    yield "statistics-blank-nodes", count(f"{everything} FILTER(isBlank(?s))")
    yield "statistics-predicate-sizes", top("?p", "COUNT(*)", everything)
    yield "statistics-out-degrees", top("?s", "COUNT(*)", everything)
    yield "statistics-in-degrees", top("?o", "COUNT(*)", everything)
    if typed := next((one for one in data.predicates if one.iri == RDF_TYPE), None):
        yield "statistics-classes", "SELECT DISTINCT ?c { ?s a ?c }"
        yield "statistics-class-sizes", top("?c", "COUNT(DISTINCT ?s)", "?s a ?c")
        instances = f"?s a {data.commonest_object(typed)}"
        yield "statistics-class-predicates", f"SELECT DISTINCT ?p {{ {instances} ; ?p ?o }}"


def listing(data: Survey) -> Queries:
    link = data.links[0] if data.links else data.large[0]
    pattern, subject = f"?s {link} ?o", data.term_at(link, "s", 0.5)
    yield "filter-loops", count(f"{pattern} FILTER(?s = ?o)")
    yield "filter-no-loops", count(f"{pattern} FILTER(?s != ?o)")
    yield "filter-iri-text", count(f"{pattern} FILTER(STR(?s) = {json.dumps(subject['value'])})")
    yield "lookup", f"SELECT ?p ?o {{ {written(subject)} ?p ?o }}"
    yield "page-any", f"SELECT * {{ ?s ?p ?o }} LIMIT 10 {ANY_ROWS}"
    yield "page-deep", f"SELECT * {{ {pattern} }} LIMIT 10 OFFSET {link.triples // 2} {ANY_ROWS}"
    for rows in (1000, 100_000):
        yield f"export-{rows}", f"SELECT * {{ ?s {data.large[0]} ?o }} LIMIT {rows} {ANY_ROWS}"


def broad_queries(server: Server) -> dict[str, str]:
    """The queries for the data of a running server, by name."""
    data = Survey(server)
    kinds = [kind(data) for kind in (stars, other_joins, grouping, paths, statistics, listing)]
    for kind, datatypes in ((strings, STRINGS), (numbers, NUMBERS), (dates, DATES)):
        if predicate := data.largest_with(datatypes):
            kinds.append(kind(data, predicate))
    return dict(sorted(query for queries in kinds for query in queries))
