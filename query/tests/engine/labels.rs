//! `SERVICE wikibase:label` is answered from the store.

use crate::fixture::Fixture;

const PREFIXES: &str =
    "PREFIX wikibase: <http://wikiba.se/ontology#> PREFIX bd: <http://www.bigdata.com/rdf#>
    PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX schema: <http://schema.org/>
    PREFIX skos: <http://www.w3.org/2004/02/skos/core#>";

fn store() -> Fixture {
    let store =
        Fixture::new(":a :n 1; :likes :b . :b :n 2 . <http://www.wikidata.org/entity/Q3> :n 3");
    store.update(&format!(
        "{PREFIXES} INSERT DATA {{ :a rdfs:label 'Munich'@en, 'München'@de; schema:description 'city'@en;
            skos:altLabel 'Minga'@de, 'Isarstadt'@de, 'Monaco'@it . :b rdfs:label 'Bern'@de, 'plain' }}"
    ));
    store
}

/// The text of `?v` in each row, by `?n`. `LABELS` stands for the call.
fn values(languages: &str, variable: &str, group: &str) -> String {
    let call =
        format!("SERVICE wikibase:label {{ bd:serviceParam wikibase:language '{languages}' . ");
    let group =
        group.replace("LABELS(", &call).replace(")END", "}").replace("LABELS", &(call + "}"));
    let query = format!(
        "{PREFIXES} SELECT (COALESCE(STR(?{variable}), '-') AS ?v) {{ {group} }} ORDER BY ?n"
    );
    store().rows(&query).join("|").replace('"', "")
}

#[test]
fn the_first_language_that_has_a_value_gives_it() {
    let group = "?x :n ?n LABELS";
    assert_eq!(values("[AUTO_LANGUAGE],en, DE", "xLabel", group), "Munich|Bern|Q3");
    assert_eq!(values("de,en", "xLabel", group), "München|Bern|Q3");
    assert_eq!(values("[AUTO_LANGUAGE]", "xLabel", group), "Munich|plain|Q3");
    assert_eq!(values("de,en", "xDescription", group), "city|-|-");
    assert_eq!(values("en,de,it", "xAltLabel", group), "Isarstadt, Minga|-|-");
    assert_eq!(values("en", "nLabel", group), "1|2|3");
    assert_eq!(values("en", "otherLabel", group), "-|-|-");
}

#[test]
fn it_runs_after_the_rest_of_its_group() {
    assert_eq!(values("de", "yLabel", "LABELS ?x :n ?n OPTIONAL { ?x :likes ?y }"), "Bern|-|-");
    assert_eq!(
        values(
            "de",
            "yLabel",
            "?x :n ?n OPTIONAL { LABELS } { ?x :likes ?y } UNION { ?y :likes ?x }"
        ),
        "Bern|München"
    );
    assert_eq!(
        values("de", "yLabel", "?x :n ?n LABELS BIND(:b AS ?y) FILTER(?n < 3)"),
        "Bern|Bern"
    );
    assert_eq!(
        values("de", "xLabel", "{ SELECT ?x (MAX(?m) AS ?n) { ?x :n ?m } GROUP BY ?x } LABELS"),
        "München|Bern|Q3"
    );
    assert_eq!(
        values("de", "xLabel", "?x :n ?n FILTER(CONTAINS(?xLabel, 'n')) LABELS"),
        "München|Bern"
    );
    assert_eq!(
        values("de", "xLabel", "?x :n ?n OPTIONAL { ?x schema:description ?xLabel } LABELS"),
        "city|Bern|Q3"
    );
}

#[test]
fn patterns_in_the_call_name_the_variables_to_fill() {
    let group = "?x :n ?n LABELS( ?x rdfs:label ?name . :a schema:description ?what )END";
    assert_eq!(values("en", "name", group), "Munich|plain|Q3");
    assert_eq!(values("en", "what", group), "city|city|city");
    assert_eq!(values("en", "xLabel", group), "-|-|-");
}

#[test]
fn labels_can_be_grouped_and_sorted_by() {
    let query = format!(
        "{PREFIXES} SELECT ?xLabel (COUNT(*) AS ?c) {{ ?x :n|:likes ?o SERVICE wikibase:label {{
            bd:serviceParam wikibase:language 'de' }} }} GROUP BY ?xLabel ORDER BY DESC(?c) STR(?xLabel)"
    );
    let rows = store().rows(&query).join("|").replace(['"'], "").replace("@de", "");
    assert_eq!(rows, "München 2|Bern 1|Q3 1");
}

#[test]
fn a_call_without_languages_is_told_what_it_takes() {
    let failure = store().failure(&format!("{PREFIXES} ASK {{ SERVICE wikibase:label {{ }} }}"));
    assert!(failure.contains("no list of languages"), "{failure}");
}

#[test]
fn a_template_reads_labels_and_hints_are_passed_over() {
    let query = format!(
        "{PREFIXES} PREFIX hint: <http://www.bigdata.com/queryHints#> CONSTRUCT {{ ?x :name ?xLabel }} {{
            ?x :likes ?y . hint:Prior hint:runLast true
            SERVICE wikibase:label {{ bd:serviceParam wikibase:language '[AUTO_LANGUAGE],mul' }} }}"
    );
    assert!(matches!(&store().rows(&query)[..], [only] if only.contains("Munich")));
}

#[test]
fn other_engines_extensions_are_refused_by_name() {
    for (pattern, name) in [
        ("SERVICE wikibase:around { }", "#around>"),
        ("?l <http://jena.apache.org/ARQ/list#member> ?m", "#member>"),
    ] {
        let failure = store().failure(&format!("{PREFIXES} ASK {{ {pattern} }}"));
        assert!(failure.contains(name) && failure.contains("not supported"), "{failure}");
    }
}
