//! Our scanners agree with the full parsers, on good text and on bad, wherever blocks are cut.

use oxrdf::{GraphName, Literal, Quad, Term};
use oxttl::{NQuadsParser, NTriplesParser, TriGParser, TurtleParser, TurtleSyntaxError};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{Listing, read_all, source};
use crate::input::{ReadOptions, iri, is_language_tag};

const NODES: &[&str] = &[
    "<http://e/a>",
    "<http://e/b#c.d>",
    "<https://e.org/%41?q=1>",
    "<urn:x:é>",
    r"<http://e/\u0061>",
    "_:a",
    "_:a.b",
    "_:1-x",
    "_:é",
];

const LITERALS: &[&str] = &[
    r#""""#,
    r#""a. #b <c> {d}""#,
    r#""\t\"\\\u00E9\U0001F600'""#,
    r#""é"@fr-CA"#,
    r#""x"@EN"#,
    r#""@a-b"@zh-classical"#,
    r#""+01"^^<http://www.w3.org/2001/XMLSchema#int>"#,
    r#""a" ^^ <http://e/t>"#,
    r#""a"^^<http://www.w3.org/2001/XMLSchema#string>"#,
];

const TERSE_OBJECTS: &[&str] = &[
    ":a",
    ":a.b",
    r":a\.",
    "p:",
    "p:1.2",
    "<rel>",
    "1",
    "-1.5",
    ".5",
    "1.e3",
    "2E-1",
    "true",
    "'a\"'",
    "'''a.\n''b' # .'''",
    "\"\"\"\"q\"\n.\"\"\"",
    "[]",
    "[ :p 1 ; :q [ a :b ] ]",
    "( 1 () 2.5 )",
    "1, 2",
    "1 ; :q 2 ;",
    "# a . comment {\n:c",
];

const DIRECTIVES: &[&str] = &[
    "@prefix p: <http://one/> .",
    "@prefix p:<two#>.",
    "PREFIX p: <http://three/>",
    "prefix : <x/>",
    "@base <http://four/a/> .",
    "BASE<b/>",
    "base # .\n <http://five/>",
];

const JUNK: &[&str] = &[
    "",
    " ",
    ".",
    "<",
    ">",
    "\"",
    "'",
    "\\",
    "#",
    "@",
    "^",
    "_:",
    "-",
    "--",
    "%",
    "{",
    "}",
    "[",
    ")",
    "\n",
    "\r",
    "é",
    "\\uD800",
    "\\u+041",
    "GRAPH ",
    "e",
    "1",
    "^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>",
];

fn any_of(lists: &[&[&'static str]]) -> impl Strategy<Value = &'static str> + use<> {
    select(lists.concat())
}

fn line() -> impl Strategy<Value = String> {
    let blank = || select(&[" ", " ", " ", "\t ", ""][..]);
    let graph = prop::option::weighted(0.2, any_of(&[NODES]));
    let end = select(&["\n", "\r\n", "\r", " # c\n", "\n\n#\n"][..]);
    (select(NODES), blank(), select(&NODES[..5]), any_of(&[NODES, LITERALS]), blank(), graph, end)
        .prop_map(|(s, a, p, o, b, g, end)| {
            format!("{s}{a}{p}{b}{o}{a}{}{b}.{end}", g.unwrap_or(""))
        })
}

fn terse_triples() -> impl Strategy<Value = String> {
    let subject = any_of(&[NODES, &[":s", "[]", "[ :p 1 ]", "(1)", "base:x", "graph:y"]]);
    (subject, select(&["a", "p:q", "<r>"][..]), any_of(&[NODES, LITERALS, TERSE_OBJECTS]))
        .prop_map(|(s, p, o)| format!("{s} {p} {o}"))
}

fn trig_block() -> impl Strategy<Value = String> {
    let dot = || select(&[" .\n", ".\n", " .", ".", ". # }\n"][..]);
    let name = select(&["", ":g", "GRAPH <g>", "graph[]", "[ ]", "_:a ", "graph:g # c\n"][..]);
    let graph = (name, terse_triples(), dot(), prop::option::of(terse_triples()));
    prop_oneof![
        3 => (terse_triples(), dot()).prop_map(|(triples, dot)| triples + dot),
        1 => select(DIRECTIVES).prop_map(str::to_owned),
        1 => graph.prop_map(|(name, a, dot, b)| format!("{name}{{{a}{dot}{}}}", b.unwrap_or_default())),
    ]
}

/// Some parts in a row, half the time with one character replaced or put in.
fn document(part: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    let damage = prop::option::of((any::<Index>(), 0..2_usize, select(JUNK)));
    (prop::collection::vec(part, 1..6), damage).prop_map(|(parts, damage)| {
        let mut characters: Vec<char> = parts.concat().chars().collect();
        if let Some((at, length, junk)) = damage {
            let at = at.index(characters.len());
            characters.splice(at..at + length, junk.chars());
        }
        characters.into_iter().collect::<String>() + "\n"
    })
}

/// `oracle` parses a text strictly, or with `true` leniently.
#[track_caller]
fn agree(
    name: &str,
    text: &str,
    block_bytes: usize,
    oracle: impl Fn(&str, bool) -> Result<Vec<Quad>, TurtleSyntaxError>,
) {
    // The strict oracle takes only the tags of BCP 47. So it judges the text with every other tag
    // made `en`, and the lenient one then gives the statements.
    let has_other_tag = |quad: &Quad| {
        let Term::Literal(literal) = &quad.object else { return false };
        literal.language().is_some_and(|tag| Literal::new_language_tagged_literal("", tag).is_err())
    };
    let expected = oracle(text, false).or_else(|error| match oracle(text, true) {
        Ok(quads) if quads.iter().any(has_other_tag) => {
            oracle(&with_plain_tags(text), false).map(|_| quads)
        }
        _ => Err(error),
    });
    let expected = expected.map(|quads| {
        let mut listing = Listing::default();
        quads.iter().for_each(|quad| listing.add(quad.as_ref()));
        listing.lines
    });
    let read = |lenient| {
        let options = ReadOptions { block_bytes, lenient, ..ReadOptions::default() };
        read_all([source(name, text).with_base("http://base/").unwrap()], &options)
    };
    match (expected, read(false)) {
        (Ok(expected), Ok((actual, _))) => assert_eq!(actual, expected, "{text}"),
        (Err(_), Err(_)) => {
            assert!(read(true).ok().is_none_or(|(_, report)| report.skipped > 0), "{text}")
        }
        (expected, actual) => panic!("{text}\nexpected {expected:?}\nbut got {actual:?}"),
    }
}

/// The text with `en` for each run after an `@` that is a tag, and is not a directive.
fn with_plain_tags(text: &str) -> String {
    let mut parts = text.split('@');
    let mut plain = parts.next().unwrap().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '-');
        let run = &part[..part.len() - rest.len()];
        let is_tag = is_language_tag(run) && !matches!(run, "prefix" | "base");
        plain.extend(["@", if is_tag { "en" } else { run }, rest]);
    }
    plain
}

fn block_bytes() -> impl Strategy<Value = usize> {
    prop_oneof![1 => 1..100_usize, 2 => Just(1 << 12)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        cases: ProptestConfig::default().cases * 8,
        ..ProptestConfig::default()
    })]

    #[test]
    fn n_quads_read_as_oxttl_reads_them(text in document(line()), block in block_bytes()) {
        agree("a.nq", &text, block, |text, lenient| {
            let parser = NQuadsParser::new();
            if lenient { parser.lenient() } else { parser }.for_slice(text).collect()
        });
        agree("a.nt", &text, block, |text, lenient| {
            let parser = NTriplesParser::new();
            let triples = if lenient { parser.lenient() } else { parser }.for_slice(text);
            triples.map(|triple| Ok(triple?.in_graph(GraphName::DefaultGraph))).collect()
        });
    }

    #[test]
    fn turtle_and_trig_in_blocks_read_as_oxttl_reads_them_whole(body in document(trig_block()), block in block_bytes()) {
        // `oxttl` keeps the dot segments of a base; `bases` has the right values for those.
        prop_assume!(!body.contains("/./"));
        let text = format!("prefix :<http://e/> prefix p:<p/> prefix base:<b/> prefix graph:<g/>\n{body}");
        agree("a.trig", &text, block, |text, lenient| {
            let parser = TriGParser::new().with_base_iri("http://base/").unwrap();
            if lenient { parser.lenient() } else { parser }.for_slice(text).collect()
        });
        agree("a.ttl", &text, block, |text, lenient| {
            let parser = TurtleParser::new().with_base_iri("http://base/").unwrap();
            let triples = if lenient { parser.lenient() } else { parser }.for_slice(text);
            triples.map(|triple| Ok(triple?.in_graph(GraphName::DefaultGraph))).collect()
        });
    }

    #[test]
    fn the_quick_check_of_iris_agrees_with_oxiri(
        parts in prop::collection::vec(any_of(&[JUNK, &["/", "/", "?", ":", "a", "%4a", "80", "|", "]"]]), 0..6),
    ) {
        for start in ["http://", "https://e.org/"] {
            let text = start.to_owned() + &parts.concat();
            assert_eq!(iri::check(&text).is_ok(), oxiri::Iri::parse(text.as_str()).is_ok(), "{text}");
        }
    }

    #[test]
    fn any_name_makes_a_valid_iri(name in prop::collection::vec(any::<char>(), 0..6)) {
        let mut text = "http://e/#".to_owned();
        iri::push_encoded(&mut text, &name.into_iter().collect::<String>());
        assert!(oxiri::Iri::parse(text.as_str()).is_ok(), "{text}");
    }
}
