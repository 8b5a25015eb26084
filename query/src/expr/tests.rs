//! Expressions and aggregates against values from the SPARQL and XPath standards.

use std::time::Duration;

use hopgrid_storage::{Store, StoreOptions, TermId};
use oxrdf::Variable;
use spargebra::algebra::{AggregateFunction, Expression, GraphPattern};

use super::*;
use crate::{Limits, QueryError, syntax};

const XSD: &str = value::XSD;
const ERROR: &str = "error";

struct Fixture {
    terms: Terms,
    control: Control,
    _directory: tempfile::TempDir,
}

fn parse(text: &str) -> Expression {
    let query = syntax::parse_query(
        &format!("PREFIX : <{XSD}> ASK {{ FILTER({text}) }}"),
        None,
        Default::default(),
    );
    match query.unwrap_or_else(|error| panic!("{error}")) {
        spargebra::Query::Ask { pattern: GraphPattern::Project { inner, .. }, .. } => {
            match *inner {
                GraphPattern::Filter { expr, .. } => expr,
                other => panic!("{other}"),
            }
        }
        other => panic!("{other}"),
    }
}

impl Fixture {
    fn new(limits: Limits) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let snapshot = Store::open(directory.path(), StoreOptions::default()).unwrap().snapshot();
        let control = Control::new(limits);
        Self { terms: Terms::new(snapshot, &control), control, _directory: directory }
    }

    fn env(&self) -> Environment<'_> {
        static OPTIONS: std::sync::LazyLock<crate::Options> =
            std::sync::LazyLock::new(Default::default);
        static NOW: super::Now = super::Now::new(DateTime::now);
        Environment {
            terms: &self.terms,
            control: &self.control,
            options: &OPTIONS,
            now: &NOW,
            base: None,
        }
    }

    /// The value of `text`, with `?x` bound to `x`.
    fn evaluate(&self, text: &str, x: TermId) -> Result<TermId, QueryError> {
        let expr = Expr::compile(
            &parse(text),
            &|v: &Variable| (v.as_str() == "x").then_some(0),
            &self.env(),
        )?;
        let mut out = Vec::new();
        expr.evaluator().bind(&self.env(), &[vec![x]], 1, &mut out)?;
        Ok(out[0])
    }

    fn id(&self, text: &str) -> TermId {
        if text == ERROR { TermId::NONE } else { self.evaluate(text, TermId::NONE).unwrap() }
    }

    fn show(&self, id: TermId) -> String {
        if id.is_none() { ERROR.into() } else { self.terms.view(id).to_string() }
    }

    fn string(&self, text: &str) -> TermId {
        self.terms.intern(oxrdf::LiteralRef::new_simple_literal(text).into()).unwrap()
    }
}

/// Each line is an expression, `=>`, and the term that it must give.
fn assert_table(table: &str) {
    let fixture = Fixture::new(Limits::default());
    for (expression, expected) in table.lines().filter_map(|line| line.split_once("=>")) {
        let [found, expected] =
            [expression, expected].map(|text| fixture.show(fixture.id(text.trim())));
        assert_eq!(found, expected, "{expression}");
    }
}

#[test]
fn terms_keep_their_spelling_and_still_have_their_value() {
    assert_table(
        "'+01'^^:int = 1 => true
        sameTerm('+01'^^:int, 1) => false
        IF(true, '+01'^^:int, 0) => '+01'^^:int
        COALESCE(1/0, ?unbound, 1.50) => 1.50
        STR(-01) => '-01'
        DATATYPE('1'^^:byte) => :byte
        '1'^^:byte + '1'^^:byte => 2
        isNumeric('128'^^:byte) => false
        '18446744073709551615'^^:unsignedLong - 1 => 18446744073709551614",
    );
}

#[test]
fn arithmetic_follows_xpath() {
    assert_table(
        "10 - 3 - 2 => 5
        1 / 2 => 0.5
        1 / 0 => error
        -1 / 0e0 => '-INF'^^:double
        (1 / 3) * 0.5 => 0.166666666666666666665
        0.1234567890123456789012 < 0.2 => true
        1 + '0.5'^^:float => '1.5'^^:float
        ROUND(-2.5e0) => '-2'^^:double
        ROUND(2.5) => '3'^^:decimal
        'NaN'^^:double < 1 => false
        'NaN'^^:double != 'NaN'^^:double => true
        isNumeric('infinity'^^:double) => false
        '2000-03-01'^^:date - '2000-02-28'^^:date => 'P2D'^^:dayTimeDuration
        '2000-01-31T00:00:00Z'^^:dateTime + 'P1M'^^:yearMonthDuration => '2000-02-29T00:00:00Z'^^:dateTime",
    );
}

#[test]
fn errors_follow_three_valued_logic() {
    assert_table(
        "1/0 || true => true
        1/0 && false => false
        1/0 || false => error
        !'abc'^^:integer => true
        !<x:iri> => error
        2 IN (1/0, 2) => true
        2 IN (1/0, 3) => error
        ?unbound NOT IN () => true
        'a'^^<x:type> IN ('a') => error
        'a'^^<x:type> = 'b'^^<x:type> => error
        'a'@en = 'a' => false
        '2006-08-23'^^:date = '2006-08-23Z'^^:date => error",
    );
}

#[test]
fn casts_follow_xpath() {
    assert_table(
        ":integer(' 12 ') => 12
        :integer(-1.9) => -1
        :integer('1.0') => error
        :integer('INF'^^:double) => error
        :byte(128) => error
        :short('7') => '7'^^:short
        :decimal(1e-1) => 0.1
        :boolean('NaN'^^:double) => false
        :string('0'^^:boolean) => 'false'
        :date('2001-02-03T04:05:06Z'^^:dateTime) => '2001-02-03Z'^^:date
        YEAR('1999'^^:gYear) => 1999",
    );
}

#[test]
fn string_functions_follow_xpath() {
    assert_table(
        r"SUBSTR('12345', 0, 3) => '12'
        SUBSTR('añb😀c'@en, 2, 3) => 'ñb😀'@en
        SUBSTR('12345', 2, -1) => ''
        STRBEFORE('abc'@en, 'z') => ''
        STRAFTER('abc'@en, '') => 'abc'@en
        STRSTARTS('abc', 'a'@en) => error
        CONCAT('a'@en, 'b'@en, 'c') => 'abc'
        ENCODE_FOR_URI('~bébé 1') => '~b%C3%A9b%C3%A9%201'
        STRLANG('a', 'EN-gb') => 'a'@en-gb
        LANGMATCHES('deu', 'de') => false
        MD5('abc') => '900150983cd24fb0d6963f7d28e17f72'",
    );
}

#[test]
fn regular_expressions_follow_xpath() {
    assert_table(
        r"REGEX('a#b', 'a # b', 'x') => true
        REGEX('a b', 'a[ ]b', 'x') => true
        REGEX('a\rb', 'a.b') => false
        REGEX('a\nb', 'a.b', 's') => true
        REGEX('A.', 'a.', 'qi') => true
        REGEX('e', '[a-z-[aeiou]]') => false
        REGEX('x1', '^\\i\\c$') => true
        REGEX('a', '(') => error
        REGEX('a', 'a', 'z') => error
        REPLACE('abracadabra', 'a(.)', 'a$1$1') => 'abbraccaddabbra'
        REPLACE('abcd', '(ab)|(a)', '[1=$1][2=$2]') => '[1=ab][2=]cd'
        REPLACE('ab'@en, '(a)', '$1x$10\\$') => 'axa0$b'@en
        REPLACE('a.b', '.', '$', 'q') => 'a$b'
        REPLACE('ab', 'a', '$') => error",
    );
    let fixture = Fixture::new(Limits::default());
    let refusal = fixture.evaluate("REGEX('ac', 'a(?!b)')", TermId::NONE).unwrap_err();
    assert!(refusal.to_string().contains("look-around"));
}

#[test]
fn a_pattern_that_would_take_long_to_build_is_refused_by_its_limit() {
    let fixture = Fixture::new(Limits::default());
    for (piece, count) in
        [("a", 300_000), (r"\w", 2000), (r"(?i:[ -\x{10FFFF}])", 100), ("a{999}", 999)]
    {
        let refusal =
            fixture.evaluate("REGEX('a', ?x)", fixture.string(&piece.repeat(count))).unwrap_err();
        assert!(refusal.to_string().contains("past its limit"), "{piece}: {refusal}");
    }
}

#[test]
fn a_search_in_steps_finds_what_a_search_in_one_go_does() {
    let fixture = Fixture::new(Limits::default());
    let mut rng = fastrand::Rng::with_seed(1);
    let text: String = (0..3000).map(|_| ['a', 'b', 'é', '\n'][rng.usize(..4)]).collect();
    let text = fixture.string(&text);
    for pattern in ["a+", "(a|é)b", "^b+", "a$", "ab*", "zz"] {
        // The alternative never matches, but makes the pattern too heavy for one go.
        let calls = |pattern| {
            format!("CONCAT(REPLACE(?x, '{pattern}', '<$1>', 'm'), STR(REGEX(?x, '{pattern}')))")
        };
        let [light, heavy] = [pattern.into(), format!("{pattern}|y{{2000}}")]
            .map(|p: String| fixture.evaluate(&calls(p), text));
        assert_eq!(light.unwrap(), heavy.unwrap(), "{pattern}");
    }
}

#[test]
fn limits_hold_inside_one_expression_and_cannot_be_swallowed() {
    let fixture = Fixture::new(Limits { memory: Some(8 << 20), ..Limits::default() });
    let long = fixture.string(&"a".repeat(1 << 20));
    for text in [format!("CONCAT({})", ["?x"; 1000].join(",")), "REPLACE(?x, 'a', ?x)".into()] {
        let result = fixture.evaluate(&format!("COALESCE({text}, 1)"), long);
        assert!(matches!(result, Err(QueryError::MemoryLimit { .. })), "{text}");
    }

    let fixture =
        Fixture::new(Limits { time: Some(Duration::from_millis(300)), ..Limits::default() });
    let mut rng = fastrand::Rng::with_seed(2);
    let noise: String = (0..4 << 20).map(|_| if rng.bool() { 'a' } else { 'b' }).collect();
    let result = fixture.evaluate("REGEX(?x, 'a[ab]{5000}[^ab]') || true", fixture.string(&noise));
    assert!(matches!(result, Err(QueryError::Timeout { .. })));
}

#[test]
fn the_deepest_expression_evaluates_on_a_small_stack() {
    let fixture = Fixture::new(Limits::default());
    let text = ["REPLACE(".repeat(490), "?x".into(), ", 'a', 'b')".repeat(490)].concat();
    assert_eq!(fixture.evaluate(&text, fixture.string("cat")).unwrap(), fixture.string("cbt"));
}

#[test]
fn sort_keys_ascend_as_order_by_requires_and_equal_values_tie() {
    let fixture = Fixture::new(Limits::default());
    let ascending = "<x:a> <x:b> '-INF'^^:double -1 0.1 0.100000000000000001 '2'^^:int 1e1 9007199254740992 \
        9007199254740992.5 9007199254740993 false true '2000-01-01T12:00:00+05:00'^^:dateTime \
        '2000-01-01T08:00:00Z'^^:dateTime '' 'a' 'a'@en 'b' 'a'^^<x:type>";
    let key = |text| SortKey::of(fixture.terms.view(fixture.id(text)));
    let keys: Vec<_> =
        std::iter::once(SortKey::unbound()).chain(ascending.split(' ').map(key)).collect();
    keys.windows(2).for_each(|pair| assert!(pair[0] < pair[1], "{pair:?}"));
    assert!(key("1") == key("1.0") && key("0.1") == key("1e-1") && key("0") == key("-0e0"));
}

#[test]
fn aggregates_give_the_same_in_one_piece_and_merged() {
    use AggregateFunction as F;
    let fixture = Fixture::new(Limits::default());
    let env = fixture.env();
    for (function, values, expected) in [
        (F::Sum, "1 '+02'^^:int 0.5", "3.5"),
        (F::Sum, "1 'a'", ERROR),
        (F::Sum, "", "0"),
        (F::Avg, "1 2", "1.5"),
        (F::Avg, "", "0"),
        (F::Min, "10 '+02'^^:int 3e0", "'+02'^^:int"),
        (F::Max, "<x:z> 'a' 'b'", "'b'"),
        (F::Max, "", ERROR),
        (F::Sample, "error 1.50", "1.50"),
        (F::GroupConcat { separator: Some("|".into()) }, "'a'@en <x:b> 01", "'a|x:b|01'"),
    ] {
        let ids: Vec<_> = values.split_whitespace().map(|value| fixture.id(value)).collect();
        for cut in 0..=ids.len() {
            let part = |group: u32, ids: &[TermId]| {
                let mut part = Accumulators::new(&function).unwrap();
                part.resize(group as usize + 1);
                part.add(&env, &vec![group; ids.len()], ids).unwrap();
                part
            };
            let mut whole = part(1, &ids[..cut]);
            whole.merge(&env, part(0, &ids[cut..]), &[1]).unwrap();
            assert_eq!(
                fixture.show(whole.finish(&env).unwrap()[1]),
                fixture.show(fixture.id(expected)),
                "{function} {values}"
            );
        }
    }
}
