//! The scanner, the fast path and the repairs against `spargebra` alone, on seeded random requests.
//!
//! The grammar here leaves out what the two read differently on purpose, which `tests` covers, and
//! what `spargebra` gives random names, such as aggregates. Its chains of `||`, `&&`, `|` and
//! `UNION` are too short for balancing to change them.

use fastrand::Rng;

use super::*;

/// Each line is a rule and its alternatives. A word that starts with `%` names a rule.
const GRAMMAR: &str = r#"
%query = %simple ¦ SELECT %modifier ?a ( %expression AS ?z ) WHERE %group %order ¦ ASK FROM %iri %group ¦ CONSTRUCT { %template } %group %order
%simple = SELECT %modifier ?a ?b { %template } %limit
%update = INSERT DATA { %data } ¦ DELETE DATA { GRAPH %iri { %data } } ¦ DELETE WHERE { %template } ¦ WITH %iri DELETE { %template } INSERT { %template } WHERE %group ¦ CLEAR SILENT GRAPH %iri ¦ LOAD %iri INTO GRAPH %iri
%modifier = ¦ DISTINCT ¦ reduced
%order = %limit ¦ ORDER BY DESC ( %expression ) ?a %limit
%limit = ¦ LIMIT 5 ¦ OFFSET 2 LIMIT 0
%group = { %template } ¦ { %element } ¦ { %template . %element %element } ¦ { SELECT ?a %group }
%element = OPTIONAL %group ¦ MINUS %group ¦ GRAPH ?g %group ¦ { %template } UNION { %template . %element } ¦ { FILTER ( %expression ) } ¦ { BIND ( %expression AS ?c ) } ¦ VALUES ( ?a ?b ) { ( %literal UNDEF ) } ¦ %variable ( %path ) * %term .
%template = %variable %verb %term ¦ %iri %verb %term , %term ¦ %variable %verb %term ; %verb %term
%data = %iri %iri %literal ¦ %iri a %iri . %iri %iri %literal
%path = %iri ¦ ^ %iri ¦ ( %path ) / %iri ¦ ( %iri / %iri | %path ) + ¦ ! ( a | %iri )
%expression = %operand ¦ %operand %operator %operand ¦ %operand - %operand * %operand - %operand ¦ ! %operand ¦ %operand NOT IN ( %term , %term ) ¦ %variable || %variable && %variable
%operand = %term ¦ %variable ¦ %literal ¦ %call
%call = REGEX ( %expression , %literal ) ¦ SUBSTR ( %operand , 1 , 2 ) ¦ REPLACE ( %operand , 'a' , 'b' ) ¦ IF ( %expression , 1 , 2 ) ¦ bound ( ?a ) ¦ p:f ( %expression ) ¦ NOT EXISTS %group
%operator = + ¦ / ¦ = ¦ != ¦ >= ¦ && ¦ ||
%verb = a ¦ %iri ¦ %variable
%term = %variable ¦ %iri ¦ %literal
%variable = ?a ¦ $b ¦ ?é
%iri = <x:a> ¦ <../b> ¦ p:c ¦ p:d\.e ¦ p:
%literal = 1 ¦ 1.50 ¦ 2e3 ¦ true ¦ 'x' ¦ "\n\u00E9" ¦ """a"b""" ¦ 'x'@EN-gb ¦ "1"^^p:t
"#;

const PROLOGUE: &str = "BASE <x:/y/z> PREFIX p: <p#>";

/// Appends the tokens of a random expansion of `symbol`. Past some depth, each rule takes its first
/// alternative, which does not recurse.
fn expand(symbol: &'static str, depth: usize, rng: &mut Rng, tokens: &mut Vec<&'static str>) {
    let rule = |line: &'static str| line.strip_prefix(symbol)?.strip_prefix(" =");
    let Some(rule) = GRAMMAR.lines().find_map(rule) else { return tokens.push(symbol) };
    let alternatives: Vec<_> = rule.split('¦').collect();
    let chosen = alternatives[if depth > 8 { 0 } else { rng.usize(..alternatives.len()) }];
    chosen.split_whitespace().for_each(|word| expand(word, depth + 1, rng, tokens));
}

/// Random requests of the rule `start`, each with whether one of its brackets was left out.
fn requests(start: &'static str) -> impl Iterator<Item = (String, bool)> {
    let mut rng = Rng::with_seed(1);
    (0..2000).map(move |_| {
        let mut tokens = vec![PROLOGUE];
        expand(start, 0, &mut rng, &mut tokens);
        let position = rng.usize(..tokens.len());
        let is_broken = ["(", ")", "{", "}"].contains(&tokens[position]);
        if is_broken {
            tokens.remove(position);
        }
        (tokens.join(" "), is_broken)
    })
}

#[test]
fn a_query_gets_the_tree_that_spargebra_gives_it() {
    for (text, is_broken) in requests("%query") {
        let expected = SparqlParser::new().parse_query(&text).ok();
        assert_eq!(expected.is_none(), is_broken, "{text}");
        assert_eq!(
            parse_query(&text, None, SyntaxLimits::default()).ok().map(sorted),
            expected.map(sorted),
            "{text}"
        );
    }
}

/// Sorts the columns of a query that has no SELECT, which the two parsers order differently.
fn sorted(mut query: Query) -> Query {
    if let Query::Ask { pattern, .. } | Query::Construct { pattern, .. } = &mut query {
        repair::order_columns(pattern, &["a", "b", "c", "g", "é"]);
    }
    query
}

#[test]
fn the_fast_path_gives_the_tree_that_spargebra_does() {
    let mut taken = 0;
    for (text, _) in requests("%simple") {
        let mut scanner = Scanner::new(&text, None, SyntaxLimits::default());
        assert!(scanner.prologue().is_ok());
        if let Some(query) = scanner.simple_query() {
            assert_eq!(Some(query), SparqlParser::new().parse_query(&text).ok(), "{text}");
            taken += 1;
        }
    }
    assert!(taken > 200, "{taken}");
}

#[test]
fn an_update_gets_the_operations_that_spargebra_gives_it() {
    let algebra = |operation| match operation {
        Operation::Algebra(algebra, _) => algebra,
        Operation::Transfer(_) => panic!("the grammar has no ADD, COPY or MOVE"),
    };
    for (text, is_broken) in requests("%update") {
        let expected = SparqlParser::new().parse_update(&text).ok().map(|update| update.operations);
        assert_eq!(expected.is_none(), is_broken, "{text}");
        let found = parse_update(&text, None, SyntaxLimits::default()).ok();
        assert_eq!(found.map(|all| all.into_iter().map(algebra).collect()), expected, "{text}");
    }
}
